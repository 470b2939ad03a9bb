import { onAbort } from "../../loop/base/abortable.ts";
import { ByteQueue } from "../../loop/base/byte_queue.ts";
import { LinkedQueue } from "../../loop/base/linked_queue.ts";
import { SilenceTimer } from "../../loop/base/silence_timer.ts";
import { isTimeout } from "../../loop/base/timeout.ts";
import { EndingHalf } from "./ending_half.ts";
import { readTimedOut } from "./errors.ts";
import type { StreamSettings } from "./settings.ts";

/** What a request gives while it needs more bytes. */
export const MORE: unique symbol = Symbol("more");
/** Ends a look at the driver's input, which a flood would keep up for ever. */
const MOST_LOOKS = 64;

/** One read. */
export interface Request<T> {
  /**
   * Tries to serve it: gives its result, throws its error, or gives MORE. It consumes nothing of
   * its own unless it settles, and it settles once the buffer has an `end`.
   */
  take(buffer: ReadBuffer): T | typeof MORE;
  /** What it waits for, reading on from "Cannot read". */
  wanted(): string;
}

/** Why no more bytes will come: the far end said so, this end closed, or something failed. */
export type End = "eof" | "closed" | Error;

/** The transport that feeds a buffer. */
export interface Source {
  readonly name: string;
  pauseReading(): void;
  resumeReading(): void;
  catchUp(): void | Promise<void>;
}

interface Waiter {
  request: Request<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** One reader's waiting reads, in call order. */
export class ReadQueue extends LinkedQueue<Waiter> {
  /** How long the latest read to end had waited, if it timed out. */
  timedOutMs: number | undefined;
}

/** Received bytes, and the reads that wait for them. A position counts the bytes before it. */
export class ReadBuffer {
  readonly bytes = new ByteQueue();
  readonly settings: StreamSettings;
  /** The connection's own reads come first. Only the last queue is served. */
  readonly queues: ReadQueue[] = [new ReadQueue()];
  /** Set when the connection is made. */
  source!: Source;
  end: End | undefined;
  /** The position after the last byte. */
  received = 0;
  /** Drops the rest of a frame that was too long, and says whether its end has come. */
  skipOverlong: (() => boolean) | undefined;
  readonly endingHalf: EndingHalf = new EndingHalf(this);
  /** Collects the chunks that are fed, for an error to show. */
  tap: Uint8Array[] | undefined;
  /** Counts the discards. */
  generation = 0;
  /** The positions after which the input fell silent, if that is being timed. */
  readonly gaps = new LinkedQueue<number>();

  #silence: SilenceTimer | undefined;
  #paused = false;
  #state: "idle" | "serving" | "serve again" = "idle";

  constructor(settings: StreamSettings) {
    this.settings = settings;
  }

  get name(): string {
    return this.source.name;
  }

  /** The position of the first unread byte. */
  get position(): number {
    return this.received - this.bytes.length;
  }

  feed(chunk: Uint8Array<ArrayBuffer>): void {
    this.tap?.push(chunk);
    this.bytes.adopt(chunk);
    this.received += chunk.length;
    if (!this.#paused && !this.end) this.#silence?.restart();
    this.endingHalf.drop("any read");
    this.serve();
  }

  finish(end: End): void {
    this.end ??= end;
    this.#silence?.stop();
    this.serve();
  }

  discard(): void {
    this.bytes.skip();
    this.skipOverlong = undefined;
    this.generation++;
    this.serve();
  }

  /** From now on notes each silence of `gapMs`, whether or not a read is waiting. */
  timeGaps(gapMs: number | undefined): void {
    if (gapMs === this.#silence?.gapMs) return;
    this.#silence?.stop();
    while (this.gaps.size > 0) this.gaps.shift();
    this.#silence = gapMs === undefined
      ? undefined
      : new SilenceTimer(gapMs, () => this.source.catchUp(), () => {
        while (this.gaps.first! < this.position) this.gaps.shift();
        if (this.gaps.last !== this.received) this.gaps.push(this.received);
        this.serve();
      });
    if (!this.#paused && !this.end && this.bytes.length > 0) this.#silence?.restart();
  }

  /** Takes in what the OS has already, for as long as `wanted` says so after each piece. */
  async catchUp(wanted: () => boolean): Promise<void> {
    for (let looks = 0, before = -1; before !== this.received && looks < MOST_LOOKS; looks++) {
      before = this.received;
      if (!wanted() || this.end) return;
      await this.source.catchUp();
    }
  }

  /**
   * Comes before a timeout, since a reply may have come in time while the thread was busy. That goes
   * for all input that was read from `dueMs` on, so a frame in it gets its gap. Says whether it may
   * have served a read.
   */
  async lastLook(wanted: () => boolean, dueMs: number): Promise<boolean> {
    const before = this.received;
    const sinceMs = Math.min(dueMs, performance.now());
    await this.catchUp(wanted);
    const gap = wanted() ? this.#silence?.outcome(sinceMs) : undefined;
    if (gap) await gap;
    return gap !== undefined || this.received !== before;
  }

  /** Serves `request` in its turn, unless the signal aborts or the time runs out first. */
  submit<T>(
    request: Request<T>,
    queue: ReadQueue = this.queues[0],
    signal?: AbortSignal,
    timeoutMs?: number,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const waiter: Waiter = { request, resolve, reject };
      const place = queue.push(waiter);
      if (queue.size === 1) this.serve();
      if (!place.queued || (!signal && timeoutMs === undefined)) return;

      const giveUp = (error: unknown): void => {
        if (!queue.remove(place)) return;
        waiter.reject(error);
        // Later, since the reads behind this one may be about to abort with the same signal.
        queueMicrotask(() => this.serve());
      };
      const start = performance.now();
      const timeOut = async (waitedMs: number, errorOf: () => unknown): Promise<void> => {
        await this.lastLook(() => place.queued, start + waitedMs);
        if (!place.queued) return;
        queue.timedOutMs = waitedMs;
        giveUp(errorOf());
      };
      const timer = timeoutMs === undefined ? undefined : setTimeout(
        () => timeOut(timeoutMs, () => this.timeoutError(request.wanted(), queue, timeoutMs)),
        timeoutMs,
      );
      let listening: Disposable | undefined = undefined;
      const tidily = (settle: (value: unknown) => void) => (value: unknown): void => {
        clearTimeout(timer);
        listening?.[Symbol.dispose]();
        settle(value);
      };
      waiter.resolve = tidily(waiter.resolve);
      waiter.reject = tidily(reject);
      listening = onAbort(signal, () => {
        const { reason } = signal!;
        if (isTimeout(reason)) timeOut(performance.now() - start, () => reason);
        else giveUp(reason);
      });
    });
  }

  /** The error for a read of `queue` whose time ran out. */
  timeoutError(wanted: string, queue: ReadQueue, timeoutMs: number): Error {
    const unread = queue === this.queues.at(-1) ? this.bytes.peek() : undefined;
    return readTimedOut(wanted, this.name, timeoutMs, unread, this.settings.lineEnding);
  }

  /** Gives the input back to the queue beneath `queue`, whose waiting reads reject. */
  release(queue: ReadQueue, errorOf: () => unknown): void {
    const index = this.queues.indexOf(queue);
    if (index === -1) return;
    this.queues.splice(index, 1);
    for (let waiter; (waiter = queue.shift());) waiter.reject(errorOf());
    this.serve();
  }

  /** Gives the waiting requests another try, in order. */
  serve(): void {
    // A framer's callback is the user's code, and may call anything.
    if (this.#state !== "idle") return void (this.#state = "serve again");
    do {
      this.#state = "serving";
      this.#serveQueue(this.queues.at(-1)!);
    } while (this.#state !== "serving");
    this.#state = "idle";
    // A read that waits needs more, even past the limit.
    const pause = this.bytes.length > this.settings.limit && this.queues.at(-1)!.size === 0;
    if (pause === this.#paused) return;
    this.#paused = pause;
    // Silence proves nothing while the rest of a frame may be waiting in the driver.
    if (pause || this.end) this.#silence?.stop();
    else this.#silence?.restart();
    if (pause) this.source.pauseReading();
    else this.source.resumeReading();
  }

  #serveQueue(queue: ReadQueue): void {
    for (let waiter; (waiter = queue.first);) {
      try {
        const result = waiter.request.take(this);
        if (result === MORE) return;
        queue.timedOutMs = undefined;
        waiter.resolve(result);
      } catch (error) {
        waiter.reject(error);
      }
      if (queue.first === waiter) queue.shift();
    }
  }
}
