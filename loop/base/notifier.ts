/** Wakes one waiter. Rings that come while nobody waits count as one, and are kept. */
export class Bell {
  #rung = false;
  #wake: (() => void) | undefined;

  readonly ring = (): void => {
    this.#rung = true;
    this.#wake?.();
  };

  /** Resolves at a ring, after `ms`, which may be Infinity, or when the signal aborts. */
  async wait(ms: number, signal: AbortSignal): Promise<void> {
    if (!this.#rung && !signal.aborted) {
      const timer = ms === Infinity ? undefined : setTimeout(this.ring, Math.max(ms, 0));
      signal.addEventListener("abort", this.ring);
      await new Promise<void>((resolve) => this.#wake = resolve);
      signal.removeEventListener("abort", this.ring);
      clearTimeout(timer);
    }
    this.#rung = false;
  }
}
