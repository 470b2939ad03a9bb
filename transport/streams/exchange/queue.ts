// Takes exchanges, commands and the writes between them in call order, and limits each attempt.

import { setImmediate } from "node:timers/promises";
import { onAbort, sleepUntil } from "../../../loop/base/abortable.ts";
import { checkInteger, checkMilliseconds, signalOf } from "../../../loop/base/checks.ts";
import { LinkedQueue } from "../../../loop/base/linked_queue.ts";
import { ABORT_KEYS, isTimeout, timeoutOf } from "../../../loop/base/timeout.ts";
import type { ReadBuffer } from "../read_buffer.ts";
import type { ExchangeOptions } from "../types.ts";

/** The keys of ExchangeOptions. */
export const EXCHANGE_KEYS: readonly string[] = [...ABORT_KEYS, "retries", "settle"];

/** ExchangeOptions that have been checked. */
export interface Limits {
  signal: AbortSignal | undefined;
  timeoutMs: number | undefined;
  settleMs: number | undefined;
  retries: number;
}

/** Checks options whose keys are `known`. */
export function limitsOf(options: ExchangeOptions | undefined, known: readonly string[]): Limits {
  const signal = signalOf(options, known);
  const { settle, retries = 0 } = options ?? {};
  return {
    signal,
    timeoutMs: timeoutOf(options),
    settleMs: settle === undefined ? undefined : checkMilliseconds("settle", settle),
    retries: retries === Infinity ? retries : checkInteger("retries", retries, 0),
  };
}

/** One try at a request and its reply. */
export interface Attempt<T> {
  run(): Promise<T>;
  /** Called once, when it has settled or been given up. With a failure, unsent output is withdrawn. */
  end(failure?: { error: unknown }): void;
  timeoutError(timeoutMs: number): Error;
  /** How long its last read had waited, if that timed out by a limit of its own. */
  readonly readTimedOutMs?: number;
}

interface Job {
  isWrite: boolean;
  start(): void;
}

/** Who may use a connection next. */
export class ExchangeQueue {
  readonly #buffer: ReadBuffer;
  readonly #jobs = new LinkedQueue<Job>();
  #busy = false;
  #writesWaiting = 0;
  /** Until when a reply may still come that nobody waits for. */
  #settledAtMs = 0;
  /** Ends the wait for that time. */
  #settling: AbortController | undefined;
  /** Gives up the attempt that is running. */
  #giveUp: ((error: unknown) => void) | undefined;

  constructor(buffer: ReadBuffer) {
    this.#buffer = buffer;
  }

  /** Whether a write has to wait. */
  get busy(): boolean {
    return this.#busy;
  }

  get hasWrites(): boolean {
    return this.#writesWaiting > 0;
  }

  /** Calls `write` between two exchanges, or as soon as the signal aborts. Call it only if `busy`. */
  defer(write: () => void | Promise<void>, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve) => {
      this.#writesWaiting++;
      this.#enqueue(true, signal, () => {
        this.#writesWaiting--;
        resolve(Promise.try(write));
      });
    });
  }

  /** Lets every waiting write go now, for `close` to send or `discard` to throw away. */
  releaseWrites(): void {
    for (const job of this.#jobs.toArray()) if (job.isWrite) job.start();
  }

  /** Call when the connection has ended. With an error, the attempt that is running fails too. */
  stop(error?: Error): void {
    this.#settling?.abort();
    if (error) this.#giveUp?.(error);
    this.releaseWrites();
  }

  /** Runs the attempts that `begin` makes, in their turn. `begin` throws if there can be none. */
  async run<T>(limits: Limits, begin: () => Attempt<T>): Promise<T> {
    const { signal } = limits;
    signal?.throwIfAborted();
    if (this.#busy) {
      await new Promise<void>((resolve, reject) => {
        this.#enqueue(false, signal, (isTurn) => isTurn ? resolve() : reject(signal!.reason));
      });
    }
    this.#busy = true;
    try {
      for (let retries = limits.retries;; retries--) {
        if (this.#settledAtMs > 0) await this.#settle(signal);
        signal?.throwIfAborted();
        try {
          return await this.#attempt(limits, begin());
        } catch (error) {
          if (retries === 0 || !isTimeout(error) || signal?.aborted) throw error;
        }
      }
    } finally {
      while (this.#jobs.first?.isWrite) this.#jobs.first.start();
      this.#busy = this.#jobs.size > 0;
      this.#jobs.first?.start();
    }
  }

  #enqueue(isWrite: boolean, signal: AbortSignal | undefined, go: (isTurn: boolean) => void): void {
    let listening: Disposable | undefined = undefined;
    const start = (isTurn = true): void => {
      listening?.[Symbol.dispose]();
      if (this.#jobs.remove(place)) go(isTurn);
    };
    const place = this.#jobs.push({ isWrite, start });
    listening = onAbort(signal, () => start(false));
  }

  async #settle(signal: AbortSignal | undefined): Promise<void> {
    if (this.#buffer.end) return;
    const settling = this.#settling = new AbortController();
    using _listening = onAbort(signal, () => settling.abort());
    await sleepUntil(this.#settledAtMs, settling.signal);
    if (!settling.signal.aborted) this.#settledAtMs = 0;
  }

  #attempt<T>({ signal, timeoutMs, settleMs }: Limits, attempt: Attempt<T>): Promise<T> {
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    const startMs = performance.now();
    let over = false;
    let listening: Disposable | undefined = undefined;

    /** `owedMs` is the default of `settle`, if a reply may still be on its way. */
    const end = (owedMs: number | undefined, failure?: { error: unknown }): void => {
      if (over) return;
      over = true;
      this.#giveUp = undefined;
      clearTimeout(timer);
      listening?.[Symbol.dispose]();
      if (owedMs !== undefined) this.#settledAtMs = performance.now() + (settleMs ?? owedMs);
      attempt.end(failure);
      if (failure) reject(failure.error);
    };
    const allowedMs = (): number => timeoutMs ?? performance.now() - startMs;
    const timeOut = async (errorOf: () => unknown): Promise<void> => {
      // The attempt may need several steps to read what the look brings.
      if (await this.#buffer.lastLook(() => !over, startMs + allowedMs())) await setImmediate();
      if (!over) end(allowedMs(), { error: errorOf() });
    };

    const timer = timeoutMs === undefined
      ? undefined
      : setTimeout(() => timeOut(() => attempt.timeoutError(timeoutMs)), timeoutMs);
    this.#giveUp = (error) => end(undefined, { error });
    listening = onAbort(signal, () => {
      const error = signal!.reason;
      if (isTimeout(error)) timeOut(() => error);
      else end(timeoutMs ?? 0, { error });
    });
    attempt.run().then((value) => {
      end(attempt.readTimedOutMs);
      resolve(value);
    }, (error) => {
      end(attempt.readTimedOutMs ?? (isTimeout(error) ? allowedMs() : 0), { error });
    });
    return promise;
  }
}
