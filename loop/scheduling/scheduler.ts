import { clearImmediate, setImmediate } from "node:timers";
import { LONGEST_DELAY_MS } from "../base/checks.ts";
import { type Callback, runCallback } from "./callbacks.ts";
import { TimerHeap } from "./timer_heap.ts";

/** A scheduled callback, which can be cancelled. */
export interface Handle {
  /** Keeps the callback from running. It does nothing to one that has run. */
  cancel(): void;
  /** Whether `cancel` was called before the callback ran. */
  cancelled(): boolean;
}

/** A callback that is scheduled for a time. */
export interface TimerHandle extends Handle {
  /** When it is due, on the clock of `loop.time()`. */
  when(): number;
}

class Call implements TimerHandle {
  #job: { callback: Callback; args: readonly unknown[] } | "ran" | "cancelled";
  readonly #when: number;
  readonly #onCancel: ((call: Call) => void) | undefined;

  constructor(
    callback: Callback,
    args: readonly unknown[],
    when = 0,
    onCancel?: (call: Call) => void,
  ) {
    this.#job = { callback, args };
    this.#when = when;
    this.#onCancel = onCancel;
  }

  when(): number {
    return this.#when;
  }

  cancel(): void {
    if (typeof this.#job === "string") return;
    this.#job = "cancelled";
    this.#onCancel?.(this);
  }

  cancelled(): boolean {
    return this.#job === "cancelled";
  }

  run(): void {
    const job = this.#job;
    if (typeof job === "string") return;
    this.#job = "ran";
    runCallback(job.callback, job.args, { handle: this });
  }
}

/**
 * Callbacks in batches, with I/O getting a turn between them. One native timer serves every delayed
 * call: native timers count whole milliseconds, so they may fire early or out of order.
 */
export class Scheduler {
  #ready: Call[] = [];
  readonly #delayed = new TimerHeap<Call>();
  #immediate: ReturnType<typeof setImmediate> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #batch: Call[] = [];
  /** Called once, when the batch that is running has ended, or else the next. */
  #afterBatch: (() => void) | undefined;

  soon(callback: Callback, args: readonly unknown[]): Handle {
    const call = new Call(callback, args);
    this.#ready.push(call);
    this.#immediate ??= setImmediate(this.#runBatch);
    return call;
  }

  at(when: number, callback: Callback, args: readonly unknown[]): TimerHandle {
    const call = new Call(callback, args, when, this.#forget);
    this.#delayed.add(call, when);
    if (this.#delayed.first === call) this.#setTimer();
    return call;
  }

  afterBatch(callback: () => void): void {
    this.#afterBatch = callback;
    if (this.#batch.length === 0) this.#immediate ??= setImmediate(this.#runBatch);
  }

  /** Cancels everything that has not run. */
  clear(): void {
    const delayed = this.#delayed.takeUpTo(Infinity);
    for (const call of [...this.#batch, ...this.#ready.splice(0), ...delayed]) call.cancel();
    clearImmediate(this.#immediate);
    clearTimeout(this.#timer);
  }

  readonly #forget = (call: Call): void => {
    const wasFirst = this.#delayed.first === call;
    this.#delayed.remove(call);
    if (wasFirst) this.#setTimer();
  };

  #setTimer(): void {
    clearTimeout(this.#timer);
    const { first } = this.#delayed;
    if (first === undefined) return;
    const delayMs = Math.ceil(first.when() - performance.now());
    this.#timer = setTimeout(this.#timerFired, Math.min(Math.max(delayMs, 0), LONGEST_DELAY_MS));
  }

  readonly #timerFired = (): void => {
    this.#setTimer();
    this.#runBatch();
  };

  readonly #runBatch = (): void => {
    clearImmediate(this.#immediate);
    this.#immediate = undefined;
    const due = this.#delayed.takeUpTo(performance.now());
    if (due.length > 0) this.#setTimer();
    this.#batch = this.#ready.concat(due);
    this.#ready = [];
    for (const call of this.#batch) call.run();
    this.#batch = [];
    const afterBatch = this.#afterBatch;
    this.#afterBatch = undefined;
    afterBatch?.();
  };
}
