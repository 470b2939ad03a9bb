import { ByteQueue, NO_BYTES } from "../../../../loop/base/byte_queue.ts";
import { usedAfterClose } from "../../../../loop/base/errors.ts";
import type { ReadDone } from "../../../../loop/completion/channel.ts";
import type { OverlappedChannel } from "../../../../loop/completion/windows/channel.ts";
import { Batching, LONGEST_GATHER_MS } from "./batching.ts";
import type { Comm } from "./comm.ts";
import { Receiver } from "./receiver.ts";

/** How much input is taken from the driver while nobody reads. */
const READ_AHEAD = 64 * 1024;
/** A device that never stops sending cannot be caught up with. */
const MOST_CATCH_UP_STEPS = 8;
const STEP_TIMEOUT_MS = 4 * LONGEST_GATHER_MS;

/** What a PortReader tells its channel. */
export interface ReaderEvents {
  /** Reading has failed, with no read pending to say so. */
  failed(error: Error): void;
  /** So much is unread that no request is pending any more. */
  filled(): void;
}

/**
 * The reading half of a port. It keeps a request pending whether or not anyone reads, since some
 * drivers store little or nothing without one. That request is never cancelled: Remote Desktop
 * cannot do it, and serial.sys drops what the request had gathered.
 */
export class PortReader {
  readonly #file: OverlappedChannel;
  readonly #events: ReaderEvents;
  readonly #batching: Batching;
  readonly #receiver: Receiver;
  readonly #input = new ByteQueue();
  readonly #stepWaiters: (() => void)[] = [];
  #state: "new" | "reading" | "discarding" | "stopped" = "new";
  #failure: Error | undefined;
  #done: ReadDone | undefined;
  #max = 0;
  #cancelled = false;
  /** Counts requests that ended and chunks that were delivered. */
  #steps = 0;
  #batchTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(file: OverlappedChannel, comm: Comm, batchMs: number, events: ReaderEvents) {
    this.#file = file;
    this.#events = events;
    this.#batching = new Batching(batchMs);
    this.#receiver = new Receiver(file, comm, this.#batching.gatherMs, {
      received: (bytes) => this.#input.adopt(bytes),
      failed: (error) => {
        this.#failure = error;
        if (!this.#done || this.unread > 0) events.failed(error);
      },
      stepped: this.#stepped,
    });
  }

  /** How many bytes have been taken from the driver and not read. */
  get unread(): number {
    return this.#input.length;
  }

  get full(): boolean {
    return this.unread >= READ_AHEAD;
  }

  async start(action: string): Promise<void> {
    await this.#receiver.start(action);
    this.#resume();
  }

  read(max: number, done: ReadDone): void {
    this.#done = done;
    this.#max = max;
    this.#cancelled = false;
    if (this.#state === "stopped") queueMicrotask(this.#offer);
    else if (this.unread > 0 || this.#failure) this.#file.soon(this.#offer);
  }

  cancel(): void {
    if (!this.#done) return;
    this.#cancelled = true;
    queueMicrotask(this.#offer);
  }

  /** Has input delivered as it comes for a while, whatever `batchMs` is. */
  hurry(): void {
    this.#batching.suspend();
    if (this.unread > 0) queueMicrotask(this.#offer);
  }

  /** Resolves when the input that the driver had has been offered. */
  async catchUp(): Promise<void> {
    this.hurry();
    for (let round = 0; round < MOST_CATCH_UP_STEPS; round++) {
      const receiver = this.#receiver;
      const steps = this.#steps;
      if (this.#state === "stopped") return;
      if (receiver.waiting || !receiver.step) await this.#file.catchUp();
      else if (!await this.#nextStep()) return;
      if (this.#steps === steps && (receiver.waiting || !receiver.step)) return;
    }
  }

  /** Throws input away. `purge` empties the driver, and gives false if the driver cannot do that. */
  async discard(purge: () => Promise<boolean>): Promise<void> {
    if (this.#state === "reading") this.#state = "discarding";
    this.#receiver.expectPurge();
    try {
      // No request is made meanwhile: one that the purge overtook could wait for bytes that are gone.
      if (await purge()) await this.#file.catchUp();
      else await this.#readOff(purge);
      this.#input.skip();
    } finally {
      this.#resume();
    }
  }

  /** Makes no more requests, and ends the pending read. */
  stop(): void {
    this.#state = "stopped";
    this.#receiver.stop();
    clearTimeout(this.#batchTimer);
    this.cancel();
    this.#wakeStepWaiters();
  }

  /** Reads until nothing comes in the time that the driver takes to answer `ask`. */
  async #readOff(ask: () => Promise<unknown>): Promise<void> {
    for (let round = 0, steps = -1; round < MOST_CATCH_UP_STEPS && steps < this.#steps; round++) {
      steps = this.#steps;
      this.#input.skip();
      this.#receiver.next(false);
      await ask();
      await this.#file.catchUp();
    }
  }

  #resume(): void {
    if (this.#state === "stopped") return;
    this.#state = "reading";
    this.#request();
    queueMicrotask(this.#offer);
  }

  #request(): void {
    if (this.#state === "reading" && !this.full) this.#receiver.next(this.#batching.gathers);
  }

  readonly #stepped = (): void => {
    this.#steps++;
    // A full-size read is made first, so that the time spent on the input is no gap. A read of one
    // byte would cover little, and it is slow enough to delay a reply.
    if (this.#receiver.honoursTimeouts) this.#request();
    this.#offer();
    this.#request();
    if (this.full) this.#events.filled();
    if (this.#stepWaiters.length > 0) this.#wakeStepWaiters();
  };

  readonly #offer = (): void => {
    const done = this.#done;
    if (!done) return;
    const ready = this.unread > 0 && this.#state !== "discarding" && this.#isDue();
    const error = this.unread > 0 ? null : this.#failure ?? null;
    if (!ready && !error && !this.#cancelled && this.#state !== "stopped") return;
    this.#done = undefined;
    if (!ready) {
      const closed = this.#state === "stopped" && !this.#cancelled;
      return done(NO_BYTES, closed ? usedAfterClose(`read from ${this.#file.name}`) : error);
    }
    this.#steps++;
    const chunk = this.#input.take(this.#max);
    if (this.unread === 0) this.#batching.delivered();
    done(chunk, null);
    this.#request();
  };

  /** Whether the batch should be delivered. If not, something will offer it again. */
  #isDue(): boolean {
    const { waitMs, gatherMs } = this.#batching;
    if (waitMs <= 0 || this.#failure || this.full || this.#state === "stopped") return true;
    if (this.#receiver.step === "gather") return waitMs < gatherMs / 2;
    this.#batchTimer ??= setTimeout(() => {
      this.#batchTimer = undefined;
      this.#offer();
    }, Math.ceil(waitMs));
    return false;
  }

  #nextStep(): Promise<boolean> {
    const stepped = new Promise<void>((resolve) => this.#stepWaiters.push(resolve));
    return this.#file.endsWithin(stepped, STEP_TIMEOUT_MS);
  }

  #wakeStepWaiters(): void {
    for (const resolve of this.#stepWaiters.splice(0)) resolve();
  }
}
