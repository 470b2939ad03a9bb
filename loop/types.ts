import type { AbortOptions } from "./base/checks.ts";
import type { ExceptionContext } from "./base/exceptions.ts";
import type { Handle, TimerHandle } from "./scheduling/scheduler.ts";
import type { Task, TaskFunction, TaskOptions } from "./scheduling/task.ts";
import type { AddressInfo, LookupOptions, NameInfo } from "./sockets/dns.ts";
import type { SockAddress } from "./sockets/operations.ts";
import type { Executor } from "./threads/executor.ts";
import type { ThreadsafeCallback } from "./threads/threadsafe.ts";

/** Is told of errors that have no caller to go to, such as one thrown by a protocol's callback. */
export type ExceptionHandler = (loop: EventLoop, context: ExceptionContext) => void;

/** Makes the tasks of `createTask`. Inside it, `loop.createTask` makes an ordinary one. */
export type TaskFactory = <T>(
  loop: EventLoop,
  work: TaskFunction<T>,
  options: TaskOptions,
) => Task<T>;

/**
 * One thread's loop. It runs on JavaScript's event loop, so callbacks and I/O go on whether or not
 * `runForever` was called. Times are in milliseconds. What a callback throws goes to the exception
 * handler.
 */
export interface EventLoop {
  /** Keeps the program alive until `stop`, and then resolves. */
  runForever(): Promise<void>;
  /** Runs until a promise, or a new task, gives its result. It rejects if `stop` comes first. */
  runUntilComplete<T>(work: PromiseLike<T> | TaskFunction<T>): Promise<T>;
  /**
   * Ends `runForever` after the current batch of callbacks. If none is running, it ends the next
   * one.
   */
  stop(): void;
  /** Whether `runForever` or `runUntilComplete` is pending. */
  isRunning(): boolean;
  /**
   * Cancels callbacks and tasks, removes watchers and signal handlers, and shuts the default
   * executor down. Transports stay open. `getEventLoop` then gives a fresh loop.
   */
  close(): void;
  /** Whether `close` was called. */
  isClosed(): boolean;

  /** Calls `callback` in the next batch. Callbacks run in the order in which they were given. */
  callSoon<A extends unknown[]>(callback: (...args: A) => unknown, ...args: A): Handle;
  /** Calls `callback` after `delay`, and never sooner. */
  callLater<A extends unknown[]>(
    delay: number,
    callback: (...args: A) => unknown,
    ...args: A
  ): TimerHandle;
  /** Calls `callback` once `time()` has reached `when`. */
  callAt<A extends unknown[]>(
    when: number,
    callback: (...args: A) => unknown,
    ...args: A
  ): TimerHandle;
  /** The loop's clock, which is `performance.now()`. */
  time(): number;

  /** Gives `callback` a form that can be posted to a Worker, for `callSoonThreadsafe` there. */
  threadsafe<A extends unknown[]>(callback: (...args: A) => unknown): ThreadsafeCallback<A>;
  /** For a function of this thread, the same as `callSoon`. */
  callSoonThreadsafe<A extends unknown[]>(callback: (...args: A) => unknown, ...args: A): Handle;
  /**
   * Has the loop that made `callback` call it soon, with copies of `args`. While 1 MiB of calls is
   * waiting for that loop, this thread waits too.
   */
  callSoonThreadsafe<A extends unknown[]>(callback: ThreadsafeCallback<A>, ...args: A): void;

  /** Starts `work` in the next batch. A failure that nothing awaits goes to the exception handler. */
  createTask<T>(work: TaskFunction<T>, options?: TaskOptions): Task<T>;
  /** Sets the task factory, or with null restores the default. */
  setTaskFactory(factory: TaskFactory | null): void;
  /** The task factory, or null if the default is in use. */
  getTaskFactory(): TaskFactory | null;

  /**
   * Runs `work(...args)` in an executor, or with null in the default pool of Workers. There it sees
   * no variable from outside, and its arguments and result are cloned.
   */
  runInExecutor<A extends unknown[], R>(
    executor: Executor | null,
    work: (...args: A) => R,
    ...args: A
  ): Promise<Awaited<R>>;
  /** Replaces the default executor. */
  setDefaultExecutor(executor: Executor): void;

  /** Calls `callback` for as long as `fd` can be read, in place of any earlier one. POSIX only. */
  addReader<A extends unknown[]>(fd: number, callback: (...args: A) => unknown, ...args: A): void;
  /** Stops watching `fd` for reading, and says whether it was watched. */
  removeReader(fd: number): boolean;
  /** Calls `callback` for as long as `fd` can be written, in place of any earlier one. POSIX only. */
  addWriter<A extends unknown[]>(fd: number, callback: (...args: A) => unknown, ...args: A): void;
  /** Stops watching `fd` for writing, and says whether it was watched. */
  removeWriter(fd: number): boolean;

  /**
   * Reads from 1 to `max` bytes from a SerialHandle or a Deno.Conn, or none at the end of the
   * stream. Concurrent reads are served in call order, and an aborted one consumes nothing.
   */
  sockRecv(handle: object, max: number, options?: AbortOptions): Promise<Uint8Array<ArrayBuffer>>;
  /**
   * Writes all of `bytes`, which must stay unchanged until it settles. Any rejection has
   * `bytesWritten`, so sending the rest delivers every byte once. That count is exact unless the
   * error also has `bytesUncertain`, the most that may have been sent beyond it.
   */
  sockSendall(handle: object, bytes: Uint8Array, options?: AbortOptions): Promise<void>;
  /** Connects a new socket, as Deno has no unconnected ones. */
  sockConnect(address: SockAddress, options?: AbortOptions): Promise<Deno.Conn>;
  /** Accepts a connection. Calls are served in order, and an aborted one loses no connection. */
  sockAccept<C extends Deno.Conn>(
    listener: Deno.Listener<C>,
    options?: AbortOptions,
  ): Promise<{ conn: C; address: C["remoteAddr"] }>;

  /** The addresses of a host, from the system's resolver. */
  getaddrinfo(hostname: string, port?: number, options?: LookupOptions): Promise<AddressInfo[]>;
  /** The names of an IP address and a port, from the system's resolver. */
  getnameinfo(address: { hostname: string; port: number }): Promise<NameInfo>;

  /**
   * Calls `callback` at each `signal`, in place of any earlier one. It does not keep the program
   * running.
   */
  addSignalHandler<A extends unknown[]>(
    signal: Deno.Signal,
    callback: (...args: A) => unknown,
    ...args: A
  ): void;
  /** Removes the handler of `signal`, and says whether there was one. */
  removeSignalHandler(signal: Deno.Signal): boolean;

  /** Sets the exception handler, or with null restores the default. */
  setExceptionHandler(handler: ExceptionHandler | null): void;
  /** The exception handler, or null if the default is in use. */
  getExceptionHandler(): ExceptionHandler | null;
  /** Prints the context to standard error. */
  defaultExceptionHandler(context: ExceptionContext): void;
  /** Calls the exception handler. */
  callExceptionHandler(context: ExceptionContext): void;

  /**
   * Whether debug mode is on. It is on from the start if PROACTOR_DEBUG is set and `--allow-env`
   * covers it.
   */
  getDebug(): boolean;
  /** Turns debug mode, which warns of slow callbacks, on or off. */
  setDebug(enabled: boolean): void;
  /** How long a callback may take in debug mode before it is called slow. The default is 100. */
  slowCallbackDuration: number;

  /**
   * How long the loop may hold this thread waiting for a completion before it hands the wait to the
   * helper thread. The default, 0.1, is spent only while recent waits were that short. From 1 up
   * the loop sleeps on this thread, which saves CPU and delays timers by up to that long.
   */
  maxBlockMs: number;
}
