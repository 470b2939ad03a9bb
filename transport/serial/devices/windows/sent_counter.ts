import { IOCTL, SerialStats } from "../../../../ffi/windows/serial.ts";
import { isSuccess } from "../../../../ffi/windows/status.ts";
import type { Comm } from "./comm.ts";

/** A cancel waits for these answers, so it does not wait long. */
const ANSWER_TIMEOUT_MS = 250;

/** What a driver says of a write in flight. */
export interface Progress {
  /** By its counter of bytes sent, which includes any XON and XOFF of its own. */
  counted: number;
  /** By what it says is left of the write. */
  taken: number;
}

/**
 * Counts a cancelled write on drivers such as serial.sys and com0com, which report 0 for it however
 * much was sent. Their counter of bytes sent knows better. Other drivers' counters move only when a
 * write completes, or never, so a counter is believed once it has been seen to move inside a write.
 */
export class SentCounter {
  /** Whether the driver may have sent XON or XOFF since the port was opened. */
  countsFlowCharacters = false;

  readonly #comm: Comm;
  /** What the counter read before the write in flight, if the driver has one. */
  #before: number | undefined;
  #believed = false;

  constructor(comm: Comm) {
    this.#comm = comm;
  }

  /** Reads the counter. No write is in flight. */
  async start(): Promise<void> {
    this.#before = await this.#read();
  }

  /** Notes a write whose count the driver gave. Undefined is a write that nobody could count. */
  add(count: number | undefined): void {
    if (this.#before !== undefined) {
      this.#before = count === undefined ? count : this.#before + count;
    }
  }

  /** How far the write in flight, of `size` bytes, has come. Undefined if that is not known. */
  async progress(size: number): Promise<Progress | undefined> {
    const before = this.#before;
    const now = before === undefined ? undefined : await this.#read();
    if (now === undefined) return undefined;
    const status = await this.#comm.probe(this.#action, ANSWER_TIMEOUT_MS).catch(() => {});
    const left = status?.AmountInOutQueue ?? 0;
    if (left === 0 || left > size) return undefined;
    const progress = { counted: (now - before!) >>> 0, taken: size - left };
    this.#believed ||= progress.taken > 0 && progress.counted > 0 && progress.counted < size;
    return this.#believed ? progress : undefined;
  }

  /** The least and the most that a write can have sent, which was cancelled just after `last`. */
  async settle(size: number, last: Progress | undefined): Promise<[number, number]> {
    const before = this.#before;
    if (before !== undefined) await this.start();
    if (last === undefined || this.#before === undefined) return [0, size];
    const counted = (this.#before - before!) >>> 0;
    if (counted < Math.max(last.taken, last.counted)) return [0, size];
    if (!this.countsFlowCharacters) return counted <= size ? [counted, counted] : [0, size];
    return [last.taken, Math.min(last.taken + counted - last.counted, counted, size)];
  }

  get #action(): string {
    return `count the bytes written to ${this.#comm.name}`;
  }

  async #read(): Promise<number | undefined> {
    const stats = SerialStats.create();
    const request = { code: IOCTL.GET_STATS, output: stats.bytes, slow: true };
    const status = await this.#comm.send(this.#action, request, ANSWER_TIMEOUT_MS).catch(() => {});
    return status !== undefined && isSuccess(status) ? stats.TransmittedCount : undefined;
  }
}
