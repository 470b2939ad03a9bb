export { DisconnectedError } from "./base/errors.ts";
export { getEventLoop } from "./event_loop.ts";
export type { ExceptionContext } from "./base/exceptions.ts";
export {
  createWorkerPool,
  type Executor,
  type WorkerPool,
  type WorkerPoolOptions,
} from "./threads/executor.ts";
export type { AddressInfo, LookupOptions, NameInfo } from "./sockets/dns.ts";
export type { AbortOptions } from "./base/checks.ts";
export type { Handle, TimerHandle } from "./scheduling/scheduler.ts";
export type { SockAddress } from "./sockets/operations.ts";
export type { Task, TaskFunction, TaskOptions } from "./scheduling/task.ts";
export type { ThreadsafeCallback } from "./threads/threadsafe.ts";
export type { EventLoop, ExceptionHandler, TaskFactory } from "./types.ts";
