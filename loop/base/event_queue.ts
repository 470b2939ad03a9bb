import { onAbort } from "./abortable.ts";
import { timedOut } from "./timeout.ts";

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
  readonly #listening = new DisposableStack();
  readonly #started: Promise<StopWatching | void>;
  #stopped: Promise<void> | undefined;
  #error: unknown;
  #timeout: { action: string; ms: number } | undefined;

  constructor(
    start: (sink: EventSink<T>) => Promise<StopWatching>,
    ...signals: (AbortSignal | undefined)[]
  ) {
    if (signals.some((signal) => signal?.aborted)) {
      this.#started = this.#stopped = Promise.resolve();
      return;
    }
    for (const signal of signals) {
      this.#listening.use(onAbort(signal, () => this.#aborted(signal!)));
    }
    // Deferred, because a source may fail before `#started` is set.
    const fail = (error: unknown): void => queueMicrotask(() => this.#stop(error));
    this.#started = start({ emit: (event) => this.#emit(event), fail }).catch(fail);
  }

  /** Ends it with a TimeoutError once a `next` has waited `ms`. `action` reads on from "Cannot". */
  timeOutAfter(ms: number | undefined, action: string): this {
    this.#timeout = ms === undefined ? undefined : { action, ms };
    return this;
  }

  async next(): Promise<IteratorResult<T, undefined>> {
    const timeout = this.#timeout;
    const timer = timeout &&
      setTimeout(() => this.#stop(timedOut(timeout.action, timeout.ms)), timeout.ms);
    while (this.#events.length === 0 && !this.#stopped) {
      await new Promise<void>((resolve) => this.#waiters.push(resolve));
    }
    clearTimeout(timer);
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
  #aborted({ reason }: AbortSignal): void {
    this.#stop(reason instanceof EndedBy ? reason.error ?? undefined : undefined);
  }

  #stop(error?: unknown): void {
    if (this.#stopped) return;
    this.#error = error;
    this.#listening.dispose();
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
