import { onAbort } from "../base/abortable.ts";
import { LinkedQueue } from "../base/linked_queue.ts";

/** Runs jobs one at a time, in call order. A job that is given up while it waits never runs. */
export class JobQueue {
  readonly #waiting = new LinkedQueue<() => void>();
  #idle: PromiseWithResolvers<void> | undefined;
  busy = false;

  async take<T>(
    signal: AbortSignal | undefined,
    job: () => Promise<T>,
  ): Promise<T> {
    signal?.throwIfAborted();
    if (this.busy) await this.#wait(signal);
    this.busy = true;
    try {
      signal?.throwIfAborted();
      return await job();
    } finally {
      this.#next();
    }
  }

  idle(): Promise<void> | undefined {
    return this.busy ? (this.#idle ??= Promise.withResolvers()).promise : undefined;
  }

  async #wait(signal: AbortSignal | undefined): Promise<void> {
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const place = this.#waiting.push(resolve);
    using _listening = onAbort(signal, () => this.#waiting.remove(place) && reject(signal!.reason));
    await promise;
  }

  #next(): void {
    const start = this.#waiting.shift();
    if (start) return start();
    this.busy = false;
    this.#idle?.resolve();
    this.#idle = undefined;
  }
}
