import { setImmediate } from "node:timers";

/** Far from the ids of real timers. */
const FIRST_ID = 2 ** 30;

/** Replaces timers and `performance.now` with time that passes only when told to. */
export class Clock {
  #lastId = FIRST_ID;
  #timers = new Map<number, { at: number; run(): void }>();
  #real = { setTimeout, clearTimeout };
  #realWait = Atomics.wait;

  constructor(public now = 0) {
    Object.assign(globalThis, {
      setTimeout: (run: () => void, ms = 0) => this.at(this.now + Math.max(ms, 1), run),
      clearTimeout: (id: number) => this.clear(id),
    });
    // Looking at the clock takes time, or busy polling would never end.
    performance.now = () => this.now += 0.02;
    // This is how a test holds the thread.
    Atomics.wait = (_array, _index, _value, ms = 0) => (this.now += ms, "timed-out");
  }

  get pendingTimers() {
    return this.#timers.size;
  }

  /** When the first timer is due. */
  get nextAt() {
    let at = Infinity;
    for (const timer of this.#timers.values()) at = Math.min(at, timer.at);
    return at;
  }

  at(at: number, run: () => void) {
    this.#timers.set(++this.#lastId, { at, run });
    return this.#lastId;
  }

  clear(id: number) {
    this.#timers.delete(id);
  }

  /** Moves on, and runs the first timer that is then due. */
  advance(ms: number) {
    this.now += ms;
    const { nextAt } = this;
    if (nextAt > this.now) return;
    for (const [id, { at, run }] of this.#timers) {
      if (at !== nextAt) continue;
      this.#timers.delete(id);
      return run();
    }
  }

  [Symbol.dispose]() {
    this.#timers.clear();
    Object.assign(globalThis, this.#real);
    Atomics.wait = this.#realWait;
    Reflect.deleteProperty(performance, "now");
  }
}

/** A jump of more than this waits for a few turns, in case work is queued that nobody knows of. */
const SHORT_JUMP_MS = 2;
const QUIET_TURNS = 3;
const TURN_MS = 0.005;

/** A clock that jumps to its next timer whenever nothing else is going on. */
class RunningClock extends Clock {
  readonly users = new Set<() => boolean>();
  #turning = false;
  #quietTurns = 0;

  override at(at: number, run: () => void) {
    if (!this.#turning) setImmediate(this.#turn);
    this.#turning = true;
    return super.at(at, run);
  }

  #turn = () => {
    this.#turning = this.pendingTimers > 0;
    if (!this.#turning) return;
    setImmediate(this.#turn);
    const { nextAt } = this;
    const busy = this.users.values().some((isBusy) => isBusy());
    this.now += TURN_MS;
    this.#quietTurns = busy ? 0 : this.#quietTurns + 1;
    const turnsNeeded = nextAt <= this.now
      ? 0
      : nextAt - this.now > SHORT_JUMP_MS
      ? QUIET_TURNS
      : 1;
    if (this.#quietTurns < turnsNeeded) return;
    this.#quietTurns = 0;
    this.now = Math.max(this.now, nextAt);
    this.advance(0);
  };
}

let running: RunningClock | undefined;

/** Has simulated time run by itself, but not while `isBusy`, until every user has disposed of it. */
export function runningClock(isBusy: () => boolean) {
  const clock = running ??= new RunningClock(performance.now());
  clock.users.add(isBusy);
  return {
    get now() {
      return clock.now;
    },
    get pendingTimers() {
      return clock.pendingTimers;
    },
    at: (at: number, run: () => void) => clock.at(at, run),
    clear: (id: number) => clock.clear(id),
    [Symbol.dispose]() {
      if (!clock.users.delete(isBusy) || clock.users.size > 0) return;
      clock[Symbol.dispose]();
      running = undefined;
    },
  };
}
