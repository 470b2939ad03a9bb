import { type AbortOptions, signalOf } from "../../../loop/base/checks.ts";
import { ABORT_KEYS, timedOut } from "../../../loop/base/timeout.ts";
import type { StreamTransport } from "../../core/stream_transport.ts";
import { type ReadBuffer, ReadQueue } from "../read_buffer.ts";
import { Reader } from "../reader.ts";
import { toBytes } from "../settings.ts";
import type { Turn, WriteOptions } from "../types.ts";
import { hasWriteOptions, withWriteOptions } from "../write_options.ts";
import type { Attempt } from "./queue.ts";
import { Sender } from "./sender.ts";

/** One attempt of an exchange. It has the connection's input from when it runs until it ends. */
export class ExchangeAttempt<T> implements Attempt<T> {
  readonly queue = new ReadQueue();
  readonly sender: Sender;

  readonly #work: (turn: Turn) => T | PromiseLike<T>;
  #over = false;

  constructor(
    readonly buffer: ReadBuffer,
    readonly transport: StreamTransport,
    work: (turn: Turn) => T | PromiseLike<T>,
  ) {
    this.sender = new Sender(transport);
    this.#work = work;
  }

  get readTimedOutMs(): number | undefined {
    return this.queue.timedOutMs;
  }

  async run(): Promise<T> {
    const { buffer } = this;
    // Until the driver is empty, input still goes to a read that waits for it.
    await buffer.catchUp(() => {
      if (!this.#over && buffer.bytes.length > 0) buffer.discard();
      return !this.#over;
    });
    this.check();
    buffer.queues.push(this.queue);
    buffer.discard();
    return await this.#work(new ExchangeTurn(this));
  }

  end(failure?: { error: unknown }): void {
    this.#over = true;
    if (failure) this.sender.fail(failure.error);
    this.buffer.release(this.queue, () => failure ? failure.error : this.#overError());
  }

  timeoutError(timeoutMs: number): Error {
    const wanted = this.queue.first?.request.wanted();
    const { buffer } = this;
    if (wanted && !this.sender.busy) return buffer.timeoutError(wanted, this.queue, timeoutMs);
    const stage = this.sender.busy
      ? "Its request could not be sent: check flow control"
      : "It was not waiting to read. Inside an exchange, read and write only through its turn";
    const error = timedOut(`finish an exchange with ${buffer.name}`, timeoutMs, stage);
    return Object.assign(error, { partial: buffer.bytes.peek().slice() });
  }

  /** Throws once it is over. */
  check(): void {
    if (this.#over) throw this.#overError();
  }

  #overError(): Error {
    return new Deno.errors.BadResource(
      `Cannot use this turn on ${this.buffer.name}: its attempt is over`,
    );
  }
}

class ExchangeTurn extends Reader implements Turn {
  readonly #attempt: ExchangeAttempt<unknown>;

  constructor(attempt: ExchangeAttempt<unknown>) {
    super(attempt.buffer, attempt.queue);
    this.#attempt = attempt;
  }

  async write(data: BufferSource | Uint8Array | string, options?: WriteOptions): Promise<void> {
    const { buffer, sender } = this.#attempt;
    const bytes = toBytes("data", data, buffer.settings.encoding);
    this.#attempt.check();
    const sending = hasWriteOptions(options)
      ? withWriteOptions(
        options,
        buffer.name,
        async (signal, pacing) => await sender.write(bytes, signal, pacing),
      )
      : sender.write(bytes);
    if (sending) await sending;
  }

  async drain(options?: AbortOptions): Promise<void> {
    const { sender, transport } = this.#attempt;
    this.#attempt.check();
    await sender.wait(
      signalOf(options, ABORT_KEYS),
      (signal) => transport.drain({ ...options, signal }),
    );
  }

  protected get wasClosed(): boolean {
    return false;
  }

  protected checkCanRead(): void {
    this.#attempt.check();
  }
}
