import { setImmediate } from "node:timers";
import { LONGEST_DELAY_MS } from "../base/checks.ts";
import type { Scheduler } from "./scheduler.ts";

/**
 * `runForever` and `stop`. JavaScript's loop always runs, so to run ours is only to keep the program
 * alive and to wait.
 */
export class Runner {
  readonly #scheduler: Scheduler;
  #stopped: (() => void) | undefined;
  #stopAsked = false;

  constructor(scheduler: Scheduler) {
    this.#scheduler = scheduler;
  }

  get running(): boolean {
    return this.#stopped !== undefined;
  }

  /** Refuses what cannot be done to a loop that is running. */
  checkIdle(action: string): void {
    if (this.running) throw new Deno.errors.Busy(`Cannot ${action}: it is running`);
  }

  /** Gives the result of `work`, or null if `stop` comes first. */
  async run<T>(work?: PromiseLike<T>): Promise<{ value: T } | null> {
    const { promise, resolve, reject } = Promise.withResolvers<{ value: T } | null>();
    const keepAlive = setInterval(() => {}, LONGEST_DELAY_MS);
    // Work that stops the loop as its last act is given a turn to settle.
    this.#stopped = work ? () => void setImmediate(resolve, null) : () => resolve(null);
    work?.then((value) => resolve({ value }), reject);
    if (this.#stopAsked) this.stop();
    try {
      return await promise;
    } finally {
      clearInterval(keepAlive);
      this.#stopped = undefined;
      this.#stopAsked = false;
    }
  }

  stop(): void {
    this.#stopAsked = true;
    const stopped = this.#stopped;
    if (stopped) this.#scheduler.afterBatch(stopped);
  }
}
