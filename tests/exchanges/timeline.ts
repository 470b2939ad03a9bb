import { nextTick } from "node:process";
import { setImmediate } from "node:timers";

interface Event {
  at: number;
  run(): void;
  isTimer: boolean;
}

/** Replaces timers and `performance.now` with time that jumps from one event to the next. */
export class Timeline {
  now = 0;
  /** Set when the library may be waiting for a turn of the real event loop, which takes no time. */
  needsTurn = false;
  /** The next one is last. */
  #events: Event[] = [];
  #real = { setTimeout, clearTimeout };

  constructor() {
    Object.assign(globalThis, {
      setTimeout: (run: () => void, ms = 0) => this.at(this.now + Math.max(ms, 1), run, true),
      clearTimeout: (event: Event) => {
        const index = this.#events.indexOf(event);
        if (index !== -1) this.#events.splice(index, 1);
      },
    });
    performance.now = () => this.now;
  }

  get pendingTimers() {
    return this.#events.filter(({ isTimer }) => isTimer).length;
  }

  /** Events at the same time run in the order of these calls. */
  at(at: number, run: () => void, isTimer = false) {
    const event = { at: Math.max(at, this.now), run, isTimer };
    this.#events.splice(this.#events.findLastIndex((other) => other.at > event.at) + 1, 0, event);
    return event;
  }

  /** Runs events, and all that follows from each, until `done` or until there are none. */
  async run(done: () => boolean) {
    while (true) {
      // From inside a microtask, this comes after all other microtasks.
      await new Promise((resolve) => nextTick(resolve));
      while (this.needsTurn) {
        this.needsTurn = false;
        await new Promise((resolve) => setImmediate(resolve));
      }
      const event = done() ? undefined : this.#events.pop();
      if (!event) return;
      this.now = event.at;
      event.run();
    }
  }

  [Symbol.dispose]() {
    Object.assign(globalThis, this.#real);
    Reflect.deleteProperty(performance, "now");
  }
}
