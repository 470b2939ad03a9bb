import { abortable } from "../../loop/base/abortable.ts";
import { type AbortOptions, checkFunction } from "../../loop/base/checks.ts";
import { usedAfterClose } from "../../loop/base/errors.ts";
import { withTimeout } from "../../loop/base/timeout.ts";
import { polled } from "../../loop/fairness.ts";
import type { StreamTransport } from "../core/stream_transport.ts";
import type { Protocol } from "../core/types.ts";
import { EXCHANGE_KEYS, ExchangeQueue, limitsOf } from "./exchange/queue.ts";
import { ExchangeAttempt } from "./exchange/turn.ts";
import { ReadBuffer } from "./read_buffer.ts";
import { readableOf } from "./readable.ts";
import { Reader } from "./reader.ts";
import { streamSettingsOf, toBytes } from "./settings.ts";
import type { Connection, ExchangeOptions, StreamOptions, Turn, WriteOptions } from "./types.ts";
import { hasWriteOptions, withWriteOptions } from "./write_options.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** How many writes may follow one another without a wait before the event loop gets a turn. */
const WRITES_PER_TURN = 256;

/** The adapter from a transport to Web Streams and awaitable reads. Give the transport `protocol`. */
export class StreamConnection<T extends StreamTransport = StreamTransport> extends Reader
  implements Connection {
  readonly buffer: ReadBuffer;
  readonly exchanges: ExchangeQueue;
  hasCommander = false;

  readonly #closed = Promise.withResolvers<Error | null>();
  #transport!: T;
  #readable: ReadableStream<Bytes> | undefined;
  #writable: WritableStream<Uint8Array | string> | undefined;
  #writableController: WritableStreamDefaultController | undefined;
  /** Present from `pauseWriting` until `resumeWriting`. */
  #resumed: PromiseWithResolvers<void> | undefined;
  #writesThisTurn = 0;
  #endedBy: "close" | "abort" | undefined;
  #writeEnded = false;
  /** Whether the function of an exchange is running, up to its first `await`. */
  #inExchange = false;

  readonly protocol: Protocol = {
    connectionMade: (transport) => {
      this.buffer.source = this.#transport = transport as T;
    },
    dataReceived: (bytes) => {
      this.#writesThisTurn = 0;
      this.buffer.feed(bytes);
    },
    eofReceived: () => {
      this.buffer.finish("eof");
      return !this.#writeEnded;
    },
    pauseWriting: () => void (this.#resumed = Promise.withResolvers()),
    resumeWriting: () => {
      this.#resumed?.resolve();
      this.#resumed = undefined;
    },
    connectionLost: (error) => {
      this.buffer.finish(error ?? "closed");
      this.exchanges.stop();
      const writeError = this.#transport.writeError();
      this.#resumed?.promise.catch(() => {});
      this.#resumed?.reject(writeError);
      // Ends a pipe into it even while that pipe's source is silent.
      if (!this.#writeEnded) this.#writableController?.error(writeError);
      this.#closed.resolve(error);
    },
  };

  constructor(options?: StreamOptions) {
    const buffer = new ReadBuffer(streamSettingsOf(options));
    super(buffer, buffer.queues[0]);
    this.buffer = buffer;
    this.exchanges = new ExchangeQueue(buffer);
  }

  get transport(): T {
    return this.#transport;
  }

  get closed(): Promise<Error | null> {
    return this.#closed.promise;
  }

  get readable(): ReadableStream<Bytes> {
    return this.#readable ??= readableOf(this.buffer, () => this.readableCancelled());
  }

  get writable(): WritableStream<Uint8Array | string> {
    return this.#writable ??= new WritableStream({
      start: (controller) => {
        this.#writableController = controller;
        if (this.#transport.isClosing()) controller.error(this.#transport.writeError());
      },
      // An abort waits for the write or close in flight, which a stalled port would never finish.
      write: (data, { signal }) => {
        const resumed = this.#inOrder(this.#checkChunk(data), this.#send);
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

  async write(data: BufferSource | Uint8Array | string, options?: WriteOptions): Promise<void> {
    const bytes = toBytes("data", data, this.buffer.settings.encoding);
    if (!hasWriteOptions(options)) {
      const resumed = this.#inOrder(bytes, this.#send);
      if (resumed) await resumed;
      return;
    }
    await withWriteOptions(options, this.#transport.name, async (signal, pacing) => {
      const send = (bytes: Uint8Array): Promise<void> =>
        this.#transport.send(bytes, signal, pacing);
      await this.#inOrder(bytes, send, signal);
      await this.#countWrite();
    });
  }

  drain(options?: AbortOptions): Promise<void> {
    const transport = this.#transport;
    if (!this.exchanges.hasWrites) return transport.drain(options);
    return withTimeout(
      options,
      `drain ${transport.name}`,
      (signal) => this.exchanges.defer(() => transport.drain({ signal }), signal),
    );
  }

  async exchange<R>(
    work: (turn: Turn) => R | PromiseLike<R>,
    options?: ExchangeOptions,
  ): Promise<R> {
    checkFunction("work", work);
    this.checkNotInExchange("another exchange would wait for this one");
    const marked = (turn: Turn): R | PromiseLike<R> => {
      this.#inExchange = true;
      try {
        return work(turn);
      } finally {
        this.#inExchange = false;
      }
    };
    return await this.exchanges.run(limitsOf(options, EXCHANGE_KEYS), () => {
      this.checkOpen("start an exchange with");
      return new ExchangeAttempt(this.buffer, this.#transport, marked);
    });
  }

  async close(): Promise<void> {
    const wasOpen = !this.#transport.isClosing();
    this.#stopReading("close");
    this.#transport.close();
    const error = await this.closed;
    if (wasOpen && error && "bytesUnsent" in error) throw error;
  }

  async abort(): Promise<void> {
    this.#transport.abort();
    this.#stopReading("abort");
    await this.closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Throws once it has failed or is closing. `action` reads on from "Cannot", up to the name. */
  checkOpen(action: string): void {
    const transport = this.#transport;
    if (transport.isClosing()) {
      throw transport.failure ?? usedAfterClose(`${action} ${transport.name}`);
    }
  }

  /** Catches the commonest way to deadlock: a call on the connection where `turn` was meant. */
  checkNotInExchange(cure: string): void {
    if (!this.#inExchange) return;
    throw new TypeError(`Cannot use ${this.#transport.name} itself inside an exchange: ${cure}`);
  }

  protected get wasClosed(): boolean {
    return this.#endedBy !== undefined;
  }

  protected checkCanRead(): void {
    if (this.#endedBy) throw usedAfterClose(`read from ${this.#transport.name}`);
    this.checkNotInExchange("read from its turn");
    if (this.hasCommander) {
      throw new Deno.errors.Busy(
        `Cannot read from ${this.#transport.name}: a Commander has its input until it is disposed`,
      );
    }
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
    if (this.exchanges.hasWrites) await this.exchanges.defer(() => {});
    this.checkOpen("write to");
    this.#writeEnded = true;
    const halfCloses = this.#transport.direction === "both" && this.#transport.canWriteEof();
    if (halfCloses && this.buffer.end === undefined) {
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

  /** A bad chunk errors its stream, but need not be the end of writing. */
  #checkChunk(data: Uint8Array | string): Uint8Array {
    try {
      return toBytes("data", data, this.buffer.settings.encoding);
    } catch (error) {
      this.renew("writable");
      throw error;
    }
  }

  /** Calls `send` at once, or with a copy of `bytes` when the exchanges before it are over. */
  #inOrder(
    bytes: Uint8Array,
    send: (bytes: Uint8Array) => Promise<void> | undefined,
    signal?: AbortSignal,
  ): Promise<void> | undefined {
    if (!this.exchanges.busy || this.#transport.isClosing()) return send(bytes);
    this.checkNotInExchange("write to its turn");
    const copy = new Uint8Array(bytes);
    return this.exchanges.defer(() => send(copy), signal);
  }

  /** Writes, and gives what the writer must wait for, if anything. */
  readonly #send = (bytes: Uint8Array): Promise<void> | undefined => {
    this.checkOpen("write to");
    this.#transport.write(bytes);
    return this.#resumed?.promise ?? this.#countWrite();
  };

  /** A far end that keeps up never pauses a loop of writes, which would then starve everything. */
  #countWrite(): Promise<void> | undefined {
    if (++this.#writesThisTurn < WRITES_PER_TURN) return undefined;
    this.#writesThisTurn = 0;
    return polled();
  }

  async #closedCleanly(): Promise<void> {
    const error = await this.closed;
    if (error) throw error;
  }

  #stopReading(by: "close" | "abort"): void {
    this.#endedBy = by;
    const { name, failure } = this.#transport;
    if (this.exchanges.busy) {
      this.exchanges.stop(failure ?? usedAfterClose(`finish an exchange with ${name}`));
    }
    this.buffer.finish("closed");
  }
}
