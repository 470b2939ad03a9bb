import { NO_BYTES } from "../../loop/base/byte_queue.ts";
import { Notifier } from "../../loop/base/notifier.ts";
import type { Channel, ReadDone, WriteDone } from "../../loop/completion/channel.ts";
import { polled } from "../../loop/fairness.ts";

const LONGEST_TRANSFER = 64 * 1024;
/** The pause before a call that moved nothing is made again, and between interrupts. */
const RETRY_MS = 10;

/** Calls that each wait in their own way, and give a count, which is 0 for "try again later". */
export interface Calls {
  /** Null is the end. */
  read(buffer: Uint8Array<ArrayBuffer>, cancelled: AbortSignal): Promise<number | null | Error>;
  write(bytes: Uint8Array, cancelled: AbortSignal): Promise<number | Error>;
  /** Writes what can be written at once. */
  tryWrite?(bytes: Uint8Array): number;
  /** Makes a waiting read try at once. */
  hurry?(): void;
  /** Ends the wait of a call, where that could be long. */
  interrupt?(): void;
  dispose(): void | Promise<void>;
}

/** The channel of what the loop cannot simply read or write. It goes one way only. */
export class CallChannel implements Channel {
  readonly name: string;
  onHangUp: ((error: Error) => void) | undefined;

  readonly #calls: Calls;
  readonly #retry = new Notifier();
  #buffer: Uint8Array<ArrayBuffer> | undefined;
  #cancel: AbortController | undefined;
  #interrupts: ReturnType<typeof setInterval> | undefined;
  #running: Promise<void> = Promise.resolve();
  #closed: Promise<void> | undefined;

  constructor(calls: Calls, name: string) {
    this.#calls = calls;
    this.name = name;
  }

  read(max: number, done: ReadDone): void {
    const buffer = (this.#buffer ??= new Uint8Array(LONGEST_TRANSFER)).subarray(0, max);
    this.#running = this.#run((cancelled) => this.#calls.read(buffer, cancelled)).then((result) => {
      if (result instanceof Error) done(NO_BYTES, result);
      else done(result === null ? null : buffer.slice(0, result), null);
    });
  }

  catchUp(): Promise<void> {
    this.#calls.hurry?.();
    this.#retry.notify();
    return polled();
  }

  tryWrite(bytes: Uint8Array): number {
    return this.#calls.tryWrite?.(bytes.subarray(0, LONGEST_TRANSFER)) ?? 0;
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    const slice = bytes.subarray(0, LONGEST_TRANSFER);
    this.#running = this.#run((cancelled) => this.#calls.write(slice, cancelled))
      .then((result) => result instanceof Error ? done(0, result) : done(result, null));
  }

  cancelRead(): void {
    if (this.#cancel === undefined || this.#cancel.signal.aborted) return;
    this.#cancel.abort();
    const { interrupt } = this.#calls;
    interrupt?.();
    // An interrupt misses a call that has not begun yet.
    this.#interrupts = interrupt && setInterval(interrupt, RETRY_MS);
  }

  cancelWrite(): void {
    this.cancelRead();
  }

  close(): Promise<void> {
    this.cancelRead();
    return this.#closed ??= this.#running.then(() => this.#calls.dispose());
  }

  async #run<T>(call: (cancelled: AbortSignal) => Promise<T>): Promise<T> {
    const { signal } = this.#cancel = new AbortController();
    let result = await call(signal);
    while (result === 0 && !signal.aborted) {
      await this.#retry.wait(RETRY_MS, signal);
      if (!signal.aborted) result = await call(signal);
    }
    clearInterval(this.#interrupts);
    this.#cancel = undefined;
    return result;
  }
}
