import type { AbortOptions } from "../../loop/base/checks.ts";
import type { Transport } from "../core/types.ts";

/** Options for buffering and text, on every call that opens a port, socket or process. */
export interface StreamOptions {
  /** The size of the read buffer in bytes, which is also the longest line. Default 64 KiB. */
  limit?: number;
  /**
   * What ends a line for `readLine` and `lines`. With "lf", the default, that is LF or CR LF. With
   * "any", CR, LF, CR LF and LF CR each end one line.
   */
  lineEnding?: "lf" | "cr" | "any";
  /** The encoding of text read and written. In "latin1" each byte is that code point. Default "utf-8". */
  encoding?: "utf-8" | "latin1";
}

/** Options of `read`. */
export interface ReadOptions extends AbortOptions {
  /** The most bytes to give. */
  max?: number;
}

/** Options of `write`. */
export interface WriteOptions extends AbortOptions {
  /** Milliseconds of silence on the wire after each byte. */
  byteDelay?: number;
  /** Milliseconds of silence on the wire after each line, which ends with LF, CR LF or CR. */
  lineDelay?: number;
}

/** Options of `exchange`. Its `timeout` is for each attempt, and counts from that attempt's start. */
export interface ExchangeOptions extends AbortOptions {
  /** How many times to repeat an attempt that timed out. Default 0. */
  retries?: number;
  /**
   * After an attempt fails, how many milliseconds the next one waits, so that a late reply is not
   * taken for its own. The default is the timeout if it timed out or was aborted, and otherwise 0.
   */
  settle?: number;
}

/**
 * Awaitable reads. Concurrent ones are served in call order, and bytes received before a failure come
 * before its error. A read that is aborted or times out consumes nothing. The error of a `timeout`
 * has a copy of the unread bytes as `partial`.
 */
export interface StreamReader {
  /**
   * The input as a ReadableStream. It does not read ahead, so you can switch between it and the
   * methods.
   */
  readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  /** How many bytes have been received and not yet read. */
  readonly bytesAvailable: number;
  /**
   * Gives the bytes that have arrived, waiting for at least one, or null at the end of the stream.
   */
  read(options?: ReadOptions): Promise<Uint8Array<ArrayBuffer> | null>;
  /** Gives `count` bytes. If the stream ends first, the error's `partial` has those that came. */
  readExactly(count: number, options?: AbortOptions): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * Gives the bytes up to and including `delimiter`, or whichever of several ends first. If the
   * stream ends first, the error's `partial` has those that came. More than `limit` bytes before the
   * delimiter is a RangeError, and the next call starts after that delimiter.
   */
  readUntil(
    delimiter: Uint8Array | string | readonly (Uint8Array | string)[],
    options?: AbortOptions,
  ): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * Gives a line of text without its ending, or null at the end. If the stream ends cleanly, a last
   * line with no ending is given too. A line longer than `limit` is a RangeError.
   */
  readLine(options?: AbortOptions): Promise<string | null>;
  /** Yields what `readLine` gives, until the stream ends. A `timeout` is for each line. */
  lines(options?: AbortOptions): AsyncIterableIterator<string>;
  /**
   * Waits until the unread text matches, and consumes it through the end of the match. The result's
   * `input` is all that was consumed. More than `limit` bytes with no match is a RangeError.
   */
  readMatch(pattern: RegExp, options?: AbortOptions): Promise<RegExpExecArray>;
  /**
   * Gives the next frame as a decoder from `@proactor/io/framing` defines it, or null at the end. The
   * decoder's own streams are not used, so one decoder can serve any number of calls and connections.
   */
  readFrame(
    decoder: TransformStream<Uint8Array, Uint8Array<ArrayBuffer>>,
    options?: AbortOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null>;
}

/** Awaitable writes, with backpressure. */
export interface StreamWriter {
  /**
   * The output as a WritableStream. Closing it half-closes a socket or pipe, and drains a serial
   * port.
   */
  readonly writable: WritableStream<Uint8Array | string>;
  /**
   * Sends bytes or text, and waits for as long as the write buffer is too full. If you pass any
   * option, it waits until the OS has taken all of the data. After a timeout or an abort the rest
   * is not sent, and the error's `bytesWritten` says how much was taken.
   */
  write(data: Uint8Array | BufferSource | string, options?: WriteOptions): Promise<void>;
  /** Resolves when everything written before the call has left. */
  drain(options?: AbortOptions): Promise<void>;
  /**
   * Sends what is buffered and closes, even if a stream is locked. It rejects only if a failure
   * during the close leaves output unsent, and the error's `bytesUnsent` says how much.
   */
  close(): Promise<void>;
}

/**
 * A connection's read and write methods, for one attempt of an exchange. Once that is over they
 * reject. Its `write` always waits until none of the data is left in the write buffer.
 */
export interface Turn
  extends Omit<StreamReader, "readable">, Pick<StreamWriter, "write" | "drain"> {}

/** An open port or socket, with methods and streams for reading and writing. */
export interface Connection extends StreamReader, StreamWriter, AsyncDisposable {
  /** The transport beneath. */
  readonly transport: Transport;
  /** Resolves, once the OS handle is closed, to the error that ended it or null. It never rejects. */
  readonly closed: Promise<Error | null>;
  /**
   * Runs a request and its reply with the connection to itself, and gives what `work` returns.
   * Exchanges run one at a time, in call order. Each attempt starts with old input discarded. While it
   * runs, input goes to `turn` alone and other writes wait.
   */
  exchange<T>(work: (turn: Turn) => T | PromiseLike<T>, options?: ExchangeOptions): Promise<T>;
  /** Closes at once and discards what is buffered. It resolves when the OS handle is closed. */
  abort(): Promise<void>;
}
