/** The longest spell of busy polling. Beyond this, sleeping costs less than it saves. */
const POLL_MS = 0.1;
/** After polling has failed time and again, it is tried anew at one chance in this many. */
const LONGEST_BACKOFF = 64;

/** This thread's `loop.maxBlockMs`. */
export const waiting = { maxBlockMs: POLL_MS };

/** Short spells of polling, which grow rare while they find nothing. */
export class BusyPoll {
  #backoff = 0;
  #chancesToSkip = 0;

  /** Each call counts as one chance to poll. */
  isWorthTrying(): boolean {
    return waiting.maxBlockMs > 0 && this.#chancesToSkip-- <= 0;
  }

  /** Calls `look` for one spell from `now`. Gives its first result above 0, or else 0. */
  run(look: () => number, now: number = performance.now()): number {
    const end = now + Math.min(POLL_MS, waiting.maxBlockMs);
    do {
      const found = look();
      if (found > 0) {
        this.#backoff = 0;
        return found;
      }
    } while (performance.now() < end);
    this.#chancesToSkip = this.#backoff;
    this.#backoff = Math.min(2 * this.#backoff + 1, LONGEST_BACKOFF);
    return 0;
  }
}
