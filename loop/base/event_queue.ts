/** The most events that wait for a slow consumer. */
const CAPACITY = 4096;

/** Where a source puts its events. */
export interface EventSink<T> {
  emit(event: T): void;
  /** Ends the events with an error, after those already emitted. */
  fail(error: Error): void;
}

/** Stops a source. It may be called once, and never rejects. */
export type StopWatching = () => void | Promise<void>;

/**
 * Events as an async iterator. The source starts at once, not at the first `next`, so that nothing
 * after the call is missed. It stops when a signal aborts or the consumer leaves its loop.
 */
export class EventQueue<T> implements AsyncIterableIterator<T> {
  readonly #events: T[] = [];
  readonly #waiters: (() => void)[] = [];
  readonly #signals: readonly AbortSignal[];
  readonly #started: Promise<StopWatching | void>;
  #stopped: Promise<void> | undefined;
  #error: unknown;

  constructor(
    start: (sink: EventSink<T>) => Promise<StopWatching>,
    ...signals: (AbortSignal | undefined)[]
  ) {
    this.#signals = signals.filter((signal) => signal !== undefined);
    if (this.#signals.some((signal) => signal.aborted)) {
      this.#started = this.#stopped = Promise.resolve();
      return;
    }
    for (const signal of this.#signals) signal.addEventListener("abort", this.#aborted);
    // Deferred, because a source may fail before `#started` is set.
    const fail = (error: unknown): void => queueMicrotask(() => this.#stop(error));
    this.#started = start({ emit: (event) => this.#emit(event), fail }).catch(fail);
  }

  async next(): Promise<IteratorResult<T, undefined>> {
    while (this.#events.length === 0 && !this.#stopped) {
      await new Promise<void>((resolve) => this.#waiters.push(resolve));
    }
    if (this.#events.length > 0) return { done: false, value: this.#events.shift()! };
    await this.#stopped;
    const error = this.#error;
    this.#error = undefined;
    if (error !== undefined) throw error;
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorResult<T, undefined>> {
    this.#stop();
    this.#events.length = 0;
    this.#error = undefined;
    await this.#stopped;
    return { done: true, value: undefined };
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  #emit(event: T): void {
    if (this.#stopped) return;
    if (this.#events.length === CAPACITY) {
      return this.#stop(new RangeError(`Stopped watching: ${CAPACITY} events were left unread`));
    }
    this.#events.push(event);
    this.#wake();
  }

  /** A signal can carry the failure that ended the source, as an `EndedBy` reason. */
  readonly #aborted = (event: Event): void => {
    const { reason } = event.target as AbortSignal;
    this.#stop(reason instanceof EndedBy ? reason.error ?? undefined : undefined);
  };

  #stop(error?: unknown): void {
    if (this.#stopped) return;
    this.#error = error;
    for (const signal of this.#signals) signal.removeEventListener("abort", this.#aborted);
    this.#stopped = Promise.resolve().then(async () => await (await this.#started)?.());
    this.#wake();
  }

  #wake(): void {
    for (const resolve of this.#waiters.splice(0)) resolve();
  }
}

/** An abort reason that ends an EventQueue with `error`, or quietly if that is null. */
export class EndedBy {
  constructor(readonly error: Error | null) {}
}
