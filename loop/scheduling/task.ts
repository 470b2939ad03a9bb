import { setImmediate } from "node:timers";
import { onAbort } from "../base/abortable.ts";
import type { AbortOptions } from "../base/checks.ts";
import { reportException } from "../base/exceptions.ts";
import { timedOut } from "../base/timeout.ts";
import type { Handle, Scheduler } from "./scheduler.ts";

/** The work of a task. It is cancelled through `signal`, which it passes to whatever it awaits. */
export type TaskFunction<T> = (signal: AbortSignal) => T | PromiseLike<T>;

/** Options of `createTask`. */
export interface TaskOptions extends AbortOptions {
  /** What messages call it. The default is the function's name. */
  name?: string;
}

/** A running function that can be cancelled. Await it for its result. */
export interface Task<T> extends Promise<T> {
  /** What messages call it. */
  readonly name: string;
  /** The signal that its function is given. */
  readonly signal: AbortSignal;
  /**
   * Aborts `signal`. A task that has not started will not run. Gives false if it had already ended.
   */
  cancel(reason?: unknown): boolean;
  /** Whether it has ended, in whatever way. */
  done(): boolean;
  /** Whether it ended by rejecting with the reason for which it was cancelled. */
  cancelled(): boolean;
}

/** Not a native promise, which could not tell whether anyone has asked for its result. */
export class LoopTask<T> implements Task<T> {
  readonly name: string;
  readonly [Symbol.toStringTag] = "Task";
  readonly #controller = new AbortController();
  readonly #result = Promise.withResolvers<T>();
  readonly #untilDone = new DisposableStack();
  #start: Handle | undefined;
  #state: "pending" | "finished" | "cancelled" = "pending";
  #awaited = false;

  /** It is in `pending` until it is done. */
  constructor(
    work: TaskFunction<T>,
    { name, signal, timeout = Infinity }: TaskOptions,
    scheduler: Scheduler,
    pending: Set<Task<unknown>>,
  ) {
    this.name = name ?? (work.name || "(anonymous)");
    this.#result.promise.catch(() => {});
    // Named, for the warning of a slow callback.
    const run = Object.defineProperty(() => this.#run(work), "name", { value: this.name });
    this.#start = scheduler.soon(run, []);
    pending.add(this);
    this.#untilDone.defer(() => void pending.delete(this));
    if (timeout !== Infinity) {
      const timeOut = (): void =>
        void this.cancel(timedOut(`finish the task ${this.name}`, timeout));
      this.#untilDone.adopt(setTimeout(timeOut, timeout), clearTimeout);
    }
    if (signal?.aborted) this.cancel(signal.reason);
    else this.#untilDone.use(onAbort(signal, () => this.cancel(signal!.reason)));
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  cancel(reason?: unknown): boolean {
    if (this.done()) return false;
    this.#controller.abort(reason);
    if (this.#start) {
      this.#start.cancel();
      this.#fail(this.signal.reason);
    }
    return true;
  }

  done(): boolean {
    return this.#state !== "pending";
  }

  cancelled(): boolean {
    return this.#state === "cancelled";
  }

  then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.#awaited = true;
    return this.#result.promise.then(onFulfilled, onRejected);
  }

  catch<B = never>(onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null): Promise<T | B> {
    return this.then(undefined, onRejected);
  }

  finally(onFinally?: (() => void) | null): Promise<T> {
    return this.then().finally(onFinally);
  }

  #run(work: TaskFunction<T>): void {
    this.#start = undefined;
    Promise.try(work, this.signal).then((value) => {
      this.#end("finished");
      this.#result.resolve(value);
    }, (error) => this.#fail(error));
  }

  #fail(exception: unknown): void {
    const { aborted, reason } = this.signal;
    // Some calls reject with an error of their own, which has the reason as its cause.
    const cancelled = aborted &&
      (exception === reason || (exception instanceof Error && exception.cause === reason));
    this.#end(cancelled ? "cancelled" : "finished");
    this.#result.reject(exception);
    if (cancelled || this.#awaited) return;
    setImmediate(() => {
      const message = `The task ${this.name} failed, and nothing awaits it`;
      if (!this.#awaited) reportException({ message, exception, task: this });
    });
  }

  #end(state: "finished" | "cancelled"): void {
    this.#state = state;
    this.#untilDone.dispose();
  }
}
