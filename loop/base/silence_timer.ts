/** A timer that is later than this was held up by a busy thread, which held up the input too. */
const TIMER_SLACK_MS = 2;

/** Tells when input has been silent for a while, and never takes a busy thread for a silence. */
export class SilenceTimer {
  readonly #catchUp: () => void | Promise<void>;
  readonly #onSilence: () => void;
  #quietSinceMs = 0;
  #cancelWait: (() => void) | undefined;
  #outcome: PromiseWithResolvers<void> | undefined;

  /** `catchUp` lets input that the OS has already come through. */
  constructor(readonly gapMs: number, catchUp: () => void | Promise<void>, onSilence: () => void) {
    this.#catchUp = catchUp;
    this.#onSilence = onSilence;
  }

  /** Call when input comes. */
  restart(): void {
    this.stop();
    this.#quietSinceMs = performance.now();
    this.#wait(this.gapMs, () => this.#expire());
  }

  stop(): void {
    this.#cancelWait?.();
    this.#outcome?.resolve();
    this.#cancelWait = this.#outcome = undefined;
  }

  /** If a silence that began at `sinceMs` or later is being timed, resolves when it is decided. */
  outcome(sinceMs: number): Promise<void> | undefined {
    if (this.#quietSinceMs < sinceMs) return undefined;
    return this.#cancelWait && (this.#outcome ??= Promise.withResolvers()).promise;
  }

  #expire(): void {
    const lateMs = performance.now() - this.#quietSinceMs - this.gapMs;
    // Timers count in whole milliseconds, so one can be early.
    if (lateMs < 0) return this.#wait(-lateMs, () => this.#expire());
    // Bytes may have come and not been read yet. After a hold-up they get as long again, up to one
    // more gap.
    if (lateMs > TIMER_SLACK_MS) this.#wait(Math.min(lateMs, this.gapMs), () => this.#confirm());
    else this.#confirm();
  }

  async #confirm(): Promise<void> {
    const wait = this.#cancelWait;
    await this.#catchUp();
    if (this.#cancelWait !== wait) return;
    this.stop();
    this.#onSilence();
  }

  #wait(delayMs: number, then: () => void): void {
    const timer = setTimeout(then, Math.ceil(delayMs));
    this.#cancelWait = () => clearTimeout(timer);
  }
}
