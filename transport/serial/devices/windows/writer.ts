import { IOCTL, SERIAL } from "../../../../ffi/windows/serial.ts";
import { isSuccess, STATUS } from "../../../../ffi/windows/status.ts";
import { usedAfterClose } from "../../../../loop/base/errors.ts";
import type { WriteDone } from "../../../../loop/completion/channel.ts";
import type { OverlappedChannel } from "../../../../loop/completion/windows/channel.ts";
import { deviceStatusError } from "../../../../loop/completion/windows/errors.ts";
import type { Operation } from "../../../../loop/completion/windows/operation.ts";
import { type Comm, ulong } from "./comm.ts";
import { LONGEST_WRITE, type Pacing } from "./pacing.ts";
import { type Progress, SentCounter } from "./sent_counter.ts";

/** A write that should complete this soon is left to, where a cancel would lose its count. */
const LONGEST_GRACE_MS = 750;
/** How much longer than the wire a driver may take over a write that is flowing. */
const LATENCY_MS = 50;
/** How long a driver is given to obey a cancel, and then a purge. */
const CANCEL_TIMEOUT_MS = 500;

type Result = { status: number; count: number };

/** The writing half of a port. Each count is exact, or `bytesUncertain` says how far off it can be. */
export class PortWriter {
  readonly counter: SentCounter;
  bytesUncertain = 0;
  /** The sizes of all writes so far, added up. */
  issued = 0;
  /** The same, less that of the write in flight. */
  settled = 0;

  readonly #file: OverlappedChannel;
  readonly #pacing: Pacing;
  readonly #operation: Operation;
  #done: WriteDone | undefined;
  /** Bytes that wait for the end of a write which was given up. */
  #parked: Uint8Array | undefined;
  #size = 0;
  #isLongest = false;
  #start = 0;
  /** While a write is being withdrawn, its result goes here. */
  #onResult: ((result: Result) => void) | undefined;
  #withdrawing: Promise<void> | undefined;
  /** Whether the driver has been seen to give the count of a cancelled write. */
  #countsCancels = false;
  #stopped = false;

  constructor(file: OverlappedChannel, comm: Comm, pacing: Pacing) {
    this.counter = new SentCounter(comm);
    this.#file = file;
    this.#pacing = pacing;
    this.#operation = file.operation(LONGEST_WRITE, this.#completed);
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    if (this.#stopped) {
      return queueMicrotask(() => done(0, usedAfterClose(`write to ${this.#file.name}`)));
    }
    this.bytesUncertain = 0;
    this.#done = done;
    if (this.#operation.busy) this.#parked = bytes;
    else this.#issue(bytes);
  }

  cancel(): void {
    if (this.#done) this.#withdrawing ??= this.#withdraw();
  }

  /** Takes no more writes, and resolves when the last one has been reported. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.cancel();
    await this.#withdrawing;
  }

  #issue(bytes: Uint8Array): void {
    const longest = this.#pacing.writeSize;
    this.#parked = undefined;
    this.#isLongest = bytes.length >= longest;
    this.issued += this.#size = Math.min(bytes.length, longest);
    this.#start = performance.now();
    this.#operation.write(this.#isLongest ? bytes.subarray(0, longest) : bytes);
  }

  readonly #completed = (status: number, count: number): void => {
    this.settled = this.issued;
    if (this.#onResult) this.#onResult({ status, count });
    else if (this.#parked) this.#issue(this.#parked);
    else if (this.#done && !this.#withdrawing) this.#report({ status, count });
  };

  /** An abort that nobody asked for is an unplug. Trying again could repeat bytes. */
  #report({ status, count }: Result): void {
    const cancelled = status === STATUS.CANCELLED && this.#operation.cancelled;
    const error = isSuccess(status) || cancelled
      ? null
      : deviceStatusError(`write to ${this.#file.name}`, status);
    this.counter.add(count);
    this.#finish(count, error && count === 0 ? this.#size : count, error);
  }

  #finish(least: number, most: number, error: Error | null = null): void {
    const done = this.#done!;
    this.#done = this.#withdrawing = this.#onResult = undefined;
    this.bytesUncertain = most - least;
    if (most > 0) this.#pacing.wrote(most, this.#start, this.#isLongest && least === this.#size);
    done(least, error);
  }

  /** Ends the write in bounded time, by the gentlest means that the driver obeys. */
  async #withdraw(): Promise<void> {
    if (this.#parked) {
      this.#parked = undefined;
      return await Promise.resolve().then(() => this.#finish(0, 0));
    }
    const size = this.#size;
    let result: Result | undefined;
    const ended = new Promise((resolve) => this.#onResult = (got) => resolve(result = got));
    const waitFor = (ms: number): Promise<boolean> => this.#file.endsWithin(ended, ms);

    let progress: Progress | undefined;
    if (!this.#countsCancels) {
      progress = await this.counter.progress(size);
      const dueMs = this.#start + this.#pacing.wireMs(size) + LATENCY_MS - performance.now();
      if (!progress && dueMs > 0 && dueMs < LONGEST_GRACE_MS && !await waitFor(dueMs)) {
        progress = await this.counter.progress(size);
      }
    }
    this.#operation.cancel();
    if (!await waitFor(CANCEL_TIMEOUT_MS)) {
      // Remote Desktop passes no cancel on.
      this.#file.control({ code: IOCTL.PURGE, input: ulong(SERIAL.PURGE_TXABORT), slow: true });
      await waitFor(CANCEL_TIMEOUT_MS);
    }

    if (result === undefined) {
      this.counter.add(undefined);
      return this.#finish(0, size);
    }
    this.#countsCancels ||= result.count > 0 && result.count < size;
    if (result.status !== STATUS.CANCELLED || result.count > 0 || this.#countsCancels) {
      return this.#report(result);
    }
    this.#finish(...await this.counter.settle(size, progress));
  }
}
