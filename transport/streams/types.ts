import type { AbortOptions } from "../../loop/base/checks.ts";
import type { Transport } from "../core/types.ts";

/** Options of everything that gives a StreamReader. */
export interface StreamOptions {
  /** How many unread bytes pause the transport, and the longest line. Default 64 KiB. */
  limit?: number;
}

/** Options of `read`. */
export interface ReadOptions extends AbortOptions {
  /** The most bytes to give. */
  max?: number;
}

/**
 * Awaitable reads. Concurrent ones are served in call order, an aborted one consumes nothing, and
 * bytes received before a failure come before its error.
 */
export interface StreamReader {
  /** The same bytes as a byte stream. It reads nothing ahead, so it mixes with the methods. */
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  /** Gives what has come, at least one byte, or null at the end. */
  read(options?: ReadOptions): Promise<Uint8Array<ArrayBuffer> | null>;
  /** Gives `count` bytes. If the stream ends first, the error's `partial` has those that came. */
  readExactly(count: number, options?: AbortOptions): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * Gives the bytes up to and including `delimiter`. If the stream ends first, the error's `partial`
   * has those that came. More than `limit` bytes before the delimiter is a RangeError, and the next
   * call starts after that delimiter.
   */
  readUntil(
    delimiter: Uint8Array | string,
    options?: AbortOptions,
  ): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * Gives a line of UTF-8 text without its `\n` or `\r\n`, or null at the end. A stream that ends
   * cleanly need not end its last line. Long lines and failures are as for `readUntil`.
   */
  readLine(options?: AbortOptions): Promise<string | null>;
}

/** Awaitable writes, with backpressure. */
export interface StreamWriter {
  /** The same as a stream. Closing it half-closes a socket or pipe, and drains a serial port. */
  readonly writable: WritableStream<Uint8Array | string>;
  /** Sends bytes, or text as UTF-8, and waits for as long as the write buffer is too full. */
  write(data: Uint8Array | string): Promise<void>;
  /** Resolves when everything written before the call has left. */
  drain(options?: AbortOptions): Promise<void>;
  /**
   * Sends what is buffered and closes, whoever holds a lock. It rejects only if a failure meanwhile
   * leaves some of that unsent, with the count as `bytesUnsent`.
   */
  close(): Promise<void>;
}

/** Both directions of a transport. */
export interface Connection extends StreamReader, StreamWriter, AsyncDisposable {
  /** The transport beneath. */
  readonly transport: Transport;
  /** Resolves, once the OS handle is closed, to the error that ended it or null. It never rejects. */
  readonly closed: Promise<Error | null>;
  /** Closes at once and discards what is buffered. It resolves when the OS handle is closed. */
  abort(): Promise<void>;
}
