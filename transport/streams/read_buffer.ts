import { ByteQueue } from "../../loop/base/byte_queue.ts";

/** What a request gives while it needs more bytes. */
export const MORE: unique symbol = Symbol("more");

/**
 * Tries to serve one read from the buffer: gives its result, throws its error, or gives MORE. It
 * consumes nothing unless it settles, and it settles once the buffer has an `end`.
 */
export type Request<T> = (buffer: ReadBuffer) => T | typeof MORE;

/** Why no more bytes will come: the far end said so, this end closed, or something failed. */
export type End = "eof" | "closed" | Error;

/** The source that a buffer slows down. */
export interface Pausable {
  pauseReading(): void;
  resumeReading(): void;
}

interface Waiter {
  request: Request<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Received bytes, and the reads that wait for them in call order. */
export class ReadBuffer {
  readonly bytes = new ByteQueue();
  readonly limit: number;
  readonly name: string;
  end: End | undefined;
  /** The delimiter of a frame that was too long, and whose rest is to be skipped. */
  overlong: Uint8Array | undefined;
  /** Changes when bytes vanish beneath a waiting request. */
  generation = 0;

  readonly #source: Pausable;
  readonly #waiters = new Set<Waiter>();
  #paused = false;

  constructor(source: Pausable, name: string, limit: number) {
    this.#source = source;
    this.name = name;
    this.limit = limit;
  }

  feed(chunk: Uint8Array<ArrayBuffer>): void {
    this.bytes.adopt(chunk);
    this.serve();
  }

  finish(end: End): void {
    this.end ??= end;
    this.serve();
  }

  discard(): void {
    this.bytes.skip();
    this.overlong = undefined;
    this.generation++;
    this.serve();
  }

  /** Serves `request` in its turn. */
  submit<T>(request: Request<T>, signal?: AbortSignal): Promise<T> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const waiter: Waiter = { request, resolve, reject };
      if (signal) this.#abortWith(signal, waiter);
      this.#waiters.add(waiter);
      if (this.#waiters.size === 1) this.serve();
    });
  }

  #abortWith(signal: AbortSignal, waiter: Waiter): void {
    const { resolve, reject } = waiter;
    const abort = (): void => {
      this.#waiters.delete(waiter);
      reject(signal.reason);
      // Later, since the reads behind this one may be about to abort with the same signal.
      queueMicrotask(() => this.serve());
    };
    const unlistening = (settle: (value: unknown) => void) => (value: unknown): void => {
      signal.removeEventListener("abort", abort);
      settle(value);
    };
    signal.addEventListener("abort", abort, { once: true });
    waiter.resolve = unlistening(resolve);
    waiter.reject = unlistening(reject);
  }

  /** Gives the waiting requests another try, in order. */
  serve(): void {
    for (const waiter of this.#waiters) {
      try {
        const result = waiter.request(this);
        if (result === MORE) break;
        waiter.resolve(result);
      } catch (error) {
        waiter.reject(error);
      }
      this.#waiters.delete(waiter);
    }
    // A read that waits needs more, even past the limit.
    const pause = this.bytes.length > this.limit && this.#waiters.size === 0;
    if (pause === this.#paused) return;
    this.#paused = pause;
    if (pause) this.#source.pauseReading();
    else this.#source.resumeReading();
  }
}
