import {
  checkBoolean,
  checkFunction,
  checkNumber,
  checkText,
  show,
  signalOf,
} from "./base/checks.ts";
import { debug, resetDebug } from "./base/debug.ts";
import { usedAfterClose } from "./base/errors.ts";
import {
  type ExceptionContext,
  exceptions,
  printException,
  reportException,
} from "./base/exceptions.ts";
import { ABORT_KEYS, timeoutOf } from "./base/timeout.ts";
import { waiting } from "./completion/busy_poll.ts";
import { Watchers } from "./descriptor_watchers.ts";
import type { Callback } from "./scheduling/callbacks.ts";
import { Runner } from "./scheduling/runner.ts";
import { type Handle, Scheduler, type TimerHandle } from "./scheduling/scheduler.ts";
import { LoopTask, type Task, type TaskFunction, type TaskOptions } from "./scheduling/task.ts";
import { SignalHandlers } from "./signal_handlers.ts";
import { getaddrinfo, getnameinfo } from "./sockets/dns.ts";
import { sockAccept, sockConnect, sockRecv, sockSendall } from "./sockets/operations.ts";
import { checkExecutor, createWorkerPool, type Executor } from "./threads/executor.ts";
import { Mailboxes, type ThreadsafeCallback } from "./threads/threadsafe.ts";
import type { EventLoop, ExceptionHandler, TaskFactory } from "./types.ts";

const DEFAULT_MAX_BLOCK_MS = waiting.maxBlockMs;

class Loop implements EventLoop {
  readonly sockRecv = sockRecv;
  readonly sockSendall = sockSendall;
  readonly sockConnect = sockConnect;
  readonly sockAccept = sockAccept;
  readonly getaddrinfo = getaddrinfo;
  readonly getnameinfo = getnameinfo;

  readonly #scheduler = new Scheduler();
  readonly #runner = new Runner(this.#scheduler);
  readonly #tasks = new Set<Task<unknown>>();
  readonly #mailboxes = new Mailboxes();
  readonly #readers = new Watchers("read");
  readonly #writers = new Watchers("write");
  readonly #signals = new SignalHandlers();
  #executor: Executor | undefined;
  /** The pool that the loop made for itself, which nothing else could shut down. */
  #ownPool: Executor | undefined;
  #taskFactory: TaskFactory | null = null;
  #inTaskFactory = false;
  #exceptionHandler: ExceptionHandler | null = null;
  #closed = false;

  async runForever(): Promise<void> {
    this.#checkCanRun();
    await this.#runner.run();
  }

  async runUntilComplete<T>(work: PromiseLike<T> | TaskFunction<T>): Promise<T> {
    this.#checkCanRun();
    const promise = typeof work === "function" ? this.createTask(work) : work;
    if (typeof promise?.then !== "function") {
      throw new TypeError(`work must be a promise or a function: got ${show(work)}`);
    }
    const result = await this.#runner.run(promise);
    if (result) return result.value;
    throw new Deno.errors.Interrupted("The loop was stopped before the work was done");
  }

  stop(): void {
    this.#runner.stop();
  }

  isRunning(): boolean {
    return this.#runner.running;
  }

  close(): void {
    if (this.#closed) return;
    this.#runner.checkIdle("close the loop");
    this.#closed = true;
    this.#mailboxes.close();
    this.#executor?.shutdown?.();
    for (const part of [this.#scheduler, this.#readers, this.#writers, this.#signals]) part.clear();
    exceptions.handler = printException;
    waiting.maxBlockMs = DEFAULT_MAX_BLOCK_MS;
    resetDebug();
    // Last, as it runs the user's abort listeners, which may already want the next loop.
    for (const task of this.#tasks) task.cancel();
  }

  isClosed(): boolean {
    return this.#closed;
  }

  callSoon(callback: Callback, ...args: unknown[]): Handle {
    this.#checkCallback(callback);
    return this.#scheduler.soon(callback, args);
  }

  callLater(delay: number, callback: Callback, ...args: unknown[]): TimerHandle {
    const when = this.time() + checkNumber("delay", delay, -Infinity, Infinity);
    return this.callAt(when, callback, ...args);
  }

  callAt(when: number, callback: Callback, ...args: unknown[]): TimerHandle {
    checkNumber("when", when, -Infinity, Infinity);
    this.#checkCallback(callback);
    return this.#scheduler.at(when, callback, args);
  }

  time(): number {
    return performance.now();
  }

  threadsafe<A extends unknown[]>(callback: (...args: A) => unknown): ThreadsafeCallback<A> {
    this.#checkCallback(callback);
    return this.#mailboxes.open((args) => this.#scheduler.soon(callback as Callback, args));
  }

  callSoonThreadsafe(callback: Callback, ...args: unknown[]): Handle;
  callSoonThreadsafe(callback: ThreadsafeCallback, ...args: unknown[]): void;
  callSoonThreadsafe(callback: Callback | ThreadsafeCallback, ...args: unknown[]): Handle | void {
    return typeof callback === "function"
      ? this.callSoon(callback, ...args)
      : this.#mailboxes.send(callback, args);
  }

  createTask<T>(work: TaskFunction<T>, options: TaskOptions = {}): Task<T> {
    this.#checkOpen();
    if (work instanceof Promise) {
      throw new TypeError("work must be a function: pass (signal) => f(signal), not f()");
    }
    checkFunction("work", work);
    signalOf(options, [...ABORT_KEYS, "name"]);
    timeoutOf(options);
    if (options.name !== undefined) checkText("name", options.name);
    if (this.#taskFactory === null || this.#inTaskFactory) {
      return new LoopTask(work, options, this.#scheduler, this.#tasks);
    }
    this.#inTaskFactory = true;
    try {
      return this.#taskFactory(this, work, options);
    } finally {
      this.#inTaskFactory = false;
    }
  }

  setTaskFactory(factory: TaskFactory | null): void {
    if (factory !== null) checkFunction("factory", factory);
    this.#taskFactory = factory;
  }

  getTaskFactory(): TaskFactory | null {
    return this.#taskFactory;
  }

  async runInExecutor<A extends unknown[], R>(
    executor: Executor | null,
    work: (...args: A) => R,
    ...args: A
  ): Promise<Awaited<R>> {
    this.#checkOpen();
    const chosen = executor ?? (this.#executor ??= this.#ownPool = createWorkerPool());
    return await checkExecutor(chosen).submit(work, ...args);
  }

  setDefaultExecutor(executor: Executor): void {
    this.#checkOpen();
    this.#executor = checkExecutor(executor);
    this.#ownPool?.shutdown();
  }

  addReader(fd: number, callback: Callback, ...args: unknown[]): void {
    this.#checkCallback(callback);
    this.#readers.add(fd, callback, args);
  }

  removeReader(fd: number): boolean {
    return this.#readers.remove(fd);
  }

  addWriter(fd: number, callback: Callback, ...args: unknown[]): void {
    this.#checkCallback(callback);
    this.#writers.add(fd, callback, args);
  }

  removeWriter(fd: number): boolean {
    return this.#writers.remove(fd);
  }

  addSignalHandler(signal: Deno.Signal, callback: Callback, ...args: unknown[]): void {
    this.#checkCallback(callback);
    this.#signals.add(signal, callback, args);
  }

  removeSignalHandler(signal: Deno.Signal): boolean {
    return this.#signals.remove(signal);
  }

  setExceptionHandler(handler: ExceptionHandler | null): void {
    this.#checkOpen();
    if (handler !== null) checkFunction("handler", handler);
    this.#exceptionHandler = handler;
    exceptions.handler = handler ? (context) => handler(this, context) : printException;
  }

  getExceptionHandler(): ExceptionHandler | null {
    return this.#exceptionHandler;
  }

  defaultExceptionHandler(context: ExceptionContext): void {
    printException(context);
  }

  callExceptionHandler(context: ExceptionContext): void {
    checkText("context.message", context?.message);
    reportException(context);
  }

  getDebug(): boolean {
    return debug.enabled;
  }

  setDebug(enabled: boolean): void {
    this.#checkOpen();
    debug.enabled = checkBoolean("enabled", enabled);
  }

  get slowCallbackDuration(): number {
    return debug.slowCallbackMs;
  }

  set slowCallbackDuration(value: number) {
    debug.slowCallbackMs = checkNumber("slowCallbackDuration", value, 0, Infinity);
  }

  get maxBlockMs(): number {
    return waiting.maxBlockMs;
  }

  set maxBlockMs(value: number) {
    waiting.maxBlockMs = checkNumber("maxBlockMs", value, 0, 60_000);
  }

  #checkOpen(): void {
    if (this.#closed) throw usedAfterClose("use the loop");
  }

  #checkCallback(callback: unknown): void {
    this.#checkOpen();
    checkFunction("callback", callback);
  }

  #checkCanRun(): void {
    this.#checkOpen();
    this.#runner.checkIdle("run the loop");
  }
}

let loop: EventLoop | undefined;

/**
 * Gives this thread's loop, which is made on first use and again after it has been closed.
 *
 * @example
 * ```ts
 * import { getEventLoop } from "@proactor/io";
 *
 * const loop = getEventLoop();
 * loop.callLater(10, () => loop.stop());
 * await loop.runForever();
 * loop.close();
 * ```
 */
export function getEventLoop(): EventLoop {
  if (loop === undefined || loop.isClosed()) loop = new Loop();
  return loop;
}
