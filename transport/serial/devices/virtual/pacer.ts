/** Lets bytes through no sooner than a wire would, on a clock that late timers do not slow. */
export class Pacer {
  readonly #onDue: () => void;
  /** When the next byte began to leave. Undefined while nothing is leaving. */
  #startedMs: number | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  /** `onDue` is called when another byte has had its time. */
  constructor(onDue: () => void) {
    this.#onDue = onDue;
  }

  /** How many of `ready` bytes have crossed by now. With none ready, the clock stops. */
  take(ready: number, byteMs: number): number {
    const now = performance.now();
    const startedMs = this.#startedMs ?? now;
    const count = Math.min(ready, Math.max(0, Math.floor((now - startedMs) / byteMs)));
    this.stop();
    if (count < ready) {
      this.#startedMs = startedMs + count * byteMs;
      this.#timer = setTimeout(this.#onDue, Math.ceil(this.#startedMs + byteMs - now));
    }
    return count;
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#startedMs = undefined;
  }
}
