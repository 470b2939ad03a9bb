/** Wakes one waiter. Notifications that come while nobody waits count as one, and are kept. */
export class Notifier {
  #notified = false;
  #wake: (() => void) | undefined;

  readonly notify = (): void => {
    this.#notified = true;
    this.#wake?.();
  };

  /** Resolves at a notification, after `ms`, which may be Infinity, or when the signal aborts. */
  async wait(ms: number, signal: AbortSignal): Promise<void> {
    if (!this.#notified && !signal.aborted) {
      const timer = ms === Infinity ? undefined : setTimeout(this.notify, Math.max(ms, 0));
      signal.addEventListener("abort", this.notify);
      await new Promise<void>((resolve) => this.#wake = resolve);
      signal.removeEventListener("abort", this.notify);
      clearTimeout(timer);
    }
    this.#notified = false;
  }
}
