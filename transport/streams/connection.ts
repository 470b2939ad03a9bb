import { setImmediate } from "node:timers";
import { abortable } from "../../loop/base/abortable.ts";
import { type AbortOptions, checkInteger, show, signalOf } from "../../loop/base/checks.ts";
import { usedAfterClose } from "../../loop/base/errors.ts";
import type { StreamTransport } from "../core/stream_transport.ts";
import type { Protocol } from "../core/types.ts";
import { ReadBuffer, type Request } from "./read_buffer.ts";
import { readableOf } from "./readable.ts";
import { exactly, line, takeSome, until } from "./requests.ts";
import type { Connection, ReadOptions, StreamOptions } from "./types.ts";

type Bytes = Uint8Array<ArrayBuffer>;

const DEFAULT_LIMIT = 64 * 1024;
/** How many writes may follow one another without a wait before the event loop gets a turn. */
const WRITES_PER_TURN = 256;
const READ_KEYS = ["max", "signal"];
const encoder = new TextEncoder();

/** Checks the `limit` option, or gives its default. */
export function limitOf(options: StreamOptions | undefined): number {
  return options?.limit === undefined ? DEFAULT_LIMIT : checkInteger("limit", options.limit, 1);
}

function toBytes(name: string, data: Uint8Array | string): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data === "string") return encoder.encode(data);
  throw new TypeError(`${name} must be a Uint8Array or a string: got ${show(data)}`);
}

/** The adapter from a transport to Web Streams and awaitable reads. Give the transport `protocol`. */
export class StreamConnection<T extends StreamTransport = StreamTransport> implements Connection {
  readonly #closed = Promise.withResolvers<Error | null>();
  readonly #limit: number;
  #transport!: T;
  #buffer!: ReadBuffer;
  #readable: ReadableStream<Bytes> | undefined;
  #writable: WritableStream<Uint8Array | string> | undefined;
  #writableController: WritableStreamDefaultController | undefined;
  /** Present from `pauseWriting` until `resumeWriting`. */
  #resumed: PromiseWithResolvers<void> | undefined;
  #writesThisTurn = 0;
  #endedBy: "close" | "abort" | undefined;
  #writeEnded = false;

  readonly protocol: Protocol = {
    connectionMade: (transport) => {
      this.#transport = transport as T;
      this.#buffer = new ReadBuffer(transport, this.#transport.name, this.#limit);
    },
    dataReceived: (bytes) => {
      this.#writesThisTurn = 0;
      this.#buffer.feed(bytes);
    },
    eofReceived: () => {
      this.#buffer.finish("eof");
      return !this.#writeEnded;
    },
    pauseWriting: () => void (this.#resumed = Promise.withResolvers()),
    resumeWriting: () => {
      this.#resumed?.resolve();
      this.#resumed = undefined;
    },
    connectionLost: (error) => {
      this.#buffer.finish(error ?? "closed");
      const writeError = this.#writeError();
      this.#resumed?.promise.catch(() => {});
      this.#resumed?.reject(writeError);
      // Ends a pipe into it even while that pipe's source is silent.
      if (!this.#writeEnded) this.#writableController?.error(writeError);
      this.#closed.resolve(error);
    },
  };

  constructor(limit: number) {
    this.#limit = limit;
  }

  get transport(): T {
    return this.#transport;
  }

  get closed(): Promise<Error | null> {
    return this.#closed.promise;
  }

  get readable(): ReadableStream<Bytes> {
    return this.#readable ??= readableOf(this.#buffer, () => this.readableCancelled());
  }

  get writable(): WritableStream<Uint8Array | string> {
    return this.#writable ??= new WritableStream({
      start: (controller) => {
        this.#writableController = controller;
        if (this.#transport.isClosing()) controller.error(this.#writeError());
      },
      // An abort waits for the write or close in flight, which a stalled port would never finish.
      write: (data, { signal }) => {
        const resumed = this.#send(this.#checkChunk(data));
        return resumed && abortable(resumed, signal);
      },
      close: async () => {
        const { signal } = this.#writableController!;
        try {
          // A pipe from `readable` comes here because of `close()`, which sends everything too.
          const closing = this.#endedBy === "close" ? this.#closedCleanly() : this.writableClosed();
          await abortable(closing, signal);
        } finally {
          if (signal.aborted) await this.writableAborted();
        }
      },
      abort: () => this.writableAborted(),
    });
  }

  read(options?: ReadOptions): Promise<Bytes | null> {
    return this.#read(options, READ_KEYS, () => {
      const max = options?.max === undefined ? Infinity : checkInteger("max", options.max, 1);
      return (buffer) => takeSome(buffer, max);
    });
  }

  readExactly(count: number, options?: AbortOptions): Promise<Bytes> {
    return this.#read(options, undefined, () => exactly(checkInteger("count", count, 0)));
  }

  readUntil(delimiter: Uint8Array | string, options?: AbortOptions): Promise<Bytes> {
    return this.#read(options, undefined, () => {
      const bytes = new Uint8Array(toBytes("delimiter", delimiter));
      if (bytes.length === 0) throw new RangeError("delimiter must not be empty");
      return until(bytes);
    });
  }

  readLine(options?: AbortOptions): Promise<string | null> {
    return this.#read(options, undefined, line);
  }

  async write(data: Uint8Array | string): Promise<void> {
    const resumed = this.#send(toBytes("data", data));
    if (resumed) await resumed;
  }

  async drain(options?: AbortOptions): Promise<void> {
    const signal = signalOf(options);
    await abortable(this.#transport.drain(), signal);
  }

  async close(): Promise<void> {
    const wasOpen = !this.#transport.isClosing();
    this.#stopReading("close");
    this.#transport.close();
    const error = await this.closed;
    if (wasOpen && error && "bytesUnsent" in error) throw error;
  }

  async abort(): Promise<void> {
    this.#stopReading("abort");
    this.#transport.abort();
    await this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The received bytes, for a subclass to discard. */
  protected get buffer(): ReadBuffer {
    return this.#buffer;
  }

  /** Makes the next use of a property give a fresh stream. */
  protected renew(stream: "readable" | "writable"): void {
    if (stream === "readable") this.#readable = undefined;
    else this.#writable = this.#writableController = undefined;
  }

  protected readableCancelled(): void {
    // Closing a pipe that nobody will read tells its writer so.
    if (this.#transport.direction === "read") this.#transport.close();
  }

  protected async writableClosed(): Promise<void> {
    if (this.#transport.isClosing()) throw this.#writeError();
    this.#writeEnded = true;
    const halfCloses = this.#transport.direction === "both" && this.#transport.canWriteEof();
    if (halfCloses && this.#buffer.end === undefined) {
      this.#transport.writeEof();
      return await this.#transport.drain();
    }
    // Unlike `close()`, this leaves unread input readable.
    this.#transport.close();
    await this.#closedCleanly();
  }

  protected writableAborted(): Promise<void> {
    return this.abort();
  }

  #read<R>(
    options: AbortOptions | undefined,
    keys: string[] | undefined,
    make: () => Request<R>,
  ): Promise<R> {
    try {
      if (this.#endedBy) throw usedAfterClose(`read from ${this.#transport.name}`);
      const signal = signalOf(options, keys);
      return this.#buffer.submit(make(), signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** A bad chunk errors its stream, but need not be the end of writing. */
  #checkChunk(data: Uint8Array | string): Uint8Array {
    try {
      return toBytes("data", data);
    } catch (error) {
      this.renew("writable");
      throw error;
    }
  }

  /** Writes, and gives what the writer must wait for, if anything. */
  #send(bytes: Uint8Array): Promise<void> | undefined {
    if (this.#transport.isClosing()) throw this.#writeError();
    this.#transport.write(bytes);
    if (this.#resumed) return this.#resumed.promise;
    // A far end that keeps up never pauses a loop of writes, which would then starve everything.
    if (++this.#writesThisTurn < WRITES_PER_TURN) return undefined;
    this.#writesThisTurn = 0;
    return new Promise((resolve) => setImmediate(resolve));
  }

  async #closedCleanly(): Promise<void> {
    const error = await this.closed;
    if (error) throw error;
  }

  #writeError(): Error {
    return this.#transport.failure ?? usedAfterClose(`write to ${this.#transport.name}`);
  }

  #stopReading(by: "close" | "abort"): void {
    this.#endedBy = by;
    this.#buffer.finish("closed");
  }
}
