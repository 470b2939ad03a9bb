import type { Worker } from "node:worker_threads";
import { checkFunction, checkInteger, checkKeys, show } from "../base/checks.ts";
import { toError, usedAfterClose } from "../base/errors.ts";

/** Runs functions off this thread. Disposing it is `shutdown`. */
export interface Executor extends AsyncDisposable {
  /** Runs `work(...args)`, and gives its result. */
  submit<A extends unknown[], R>(work: (...args: A) => R, ...args: A): Promise<Awaited<R>>;
  /** Takes no more work, and resolves when what it has is done. */
  shutdown(): Promise<void>;
}

/** Options of `createWorkerPool`. */
export interface WorkerPoolOptions {
  /** The most Workers at once. The default is one for each core. */
  maxWorkers?: number;
}

interface Job extends PromiseWithResolvers<unknown> {
  message: { source: string; args: unknown[] };
}

/** Cloning drops an error's `code`, and any class but JavaScript's own. */
interface Failure {
  error: unknown;
  name?: string;
  code?: unknown;
}

type Reply = { value: unknown } | Failure;

/** In a data URL, since a Worker from a file or a server would take a permission. */
const WORKER = `
import { parentPort } from "node:worker_threads";
function compile(source) {
  try {
    return (0, eval)('"use strict"; (' + source + ")");
  } catch {
    return Object.values((0, eval)('"use strict"; ({' + source + "})"))[0];
  }
}
parentPort.on("message", async ({ source, args }) => {
  try {
    parentPort.postMessage({ value: await compile(source)(...args) });
  } catch (error) {
    parentPort.postMessage({ error, name: error?.name, code: error?.code });
  }
});`;

function sourceOf(work: unknown): string {
  checkFunction("work", work);
  const source = Function.prototype.toString.call(work);
  if (!/\{\s*\[native code\]\s*\}$/.test(source)) return source;
  throw new TypeError(`Cannot send ${show(work)} to a Worker: it is bound or built in. Wrap it`);
}

function restore({ error, name = "", code }: Failure): unknown {
  if (!(error instanceof Error)) return error;
  if (Object.hasOwn(Deno.errors, name)) {
    Object.setPrototypeOf(error, Deno.errors[name as keyof typeof Deno.errors].prototype);
    error.name = name;
  }
  if (typeof code === "string") Reflect.set(error, "code", code);
  if (error instanceof ReferenceError) {
    error.message += ". In an executor a function sees only its arguments and the globals";
  }
  return error;
}

class WorkerPool implements Executor {
  readonly #maxWorkers: number;
  readonly #queue: Job[] = [];
  readonly #idle: Worker[] = [];
  readonly #lanes = new Set<Promise<void>>();
  #running = 0;
  #shutDown: Promise<void> | undefined;

  constructor(maxWorkers: number) {
    this.#maxWorkers = maxWorkers;
  }

  async submit<A extends unknown[], R>(work: (...args: A) => R, ...args: A): Promise<Awaited<R>> {
    if (this.#shutDown) throw usedAfterClose("give work to the executor");
    // Copied now, so that the caller may change them while the job waits.
    const message = { source: sourceOf(work), args: structuredClone(args) };
    const job = { message, ...Promise.withResolvers<unknown>() };
    this.#queue.push(job);
    if (this.#running < this.#maxWorkers) {
      const lane = this.#work().then(() => void this.#lanes.delete(lane));
      this.#lanes.add(lane);
    }
    return await job.promise as Awaited<R>;
  }

  shutdown(): Promise<void> {
    return this.#shutDown ??= Promise.all(this.#lanes).then(async () => {
      await Promise.all(this.#idle.splice(0).map((worker) => worker.terminate()));
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }

  /** Runs jobs one after another until none waits. */
  async #work(): Promise<void> {
    this.#running++;
    for (let job; (job = this.#queue.shift());) {
      try {
        const reply = await this.#run(this.#idle.pop() ?? await this.#spawn(), job);
        if ("error" in reply) job.reject(restore(reply));
        else job.resolve(reply.value);
      } catch (error) {
        job.reject(error);
      }
    }
    this.#running--;
  }

  async #spawn(): Promise<Worker> {
    // Node's kind, which alone can be kept without keeping the program alive.
    const { Worker } = await import("node:worker_threads");
    const worker = new Worker(new URL(`data:text/javascript,${encodeURIComponent(WORKER)}`));
    const retire = (): void => {
      const index = this.#idle.indexOf(worker);
      if (index !== -1) this.#idle.splice(index, 1);
    };
    return worker.on("error", retire).on("exit", retire);
  }

  #run(worker: Worker, { message }: Job): Promise<Reply> {
    return new Promise((resolve) => {
      const finish = (reply: Reply): void => {
        worker.off("message", replied).off("error", died).off("exit", exited).unref();
        resolve(reply);
      };
      const replied = (reply: Reply): void => {
        this.#idle.push(worker);
        finish(reply);
      };
      const died = (error: unknown): void => finish({ error: toError(error) });
      const exited = (): void => died(new Error("The executor's Worker ended before its work did"));
      worker.on("message", replied).on("error", died).on("exit", exited).ref();
      worker.postMessage(message);
    });
  }
}

/**
 * Makes a pool of Workers, which start when needed and never keep an idle program alive. A function
 * is sent as its source, so it sees no variable from outside. Arguments and results are cloned.
 *
 * @example
 * ```ts
 * import { createWorkerPool, getEventLoop } from "@proactor/io";
 *
 * await using pool = createWorkerPool({ maxWorkers: 2 });
 * console.log(await getEventLoop().runInExecutor(pool, (n: bigint) => 2n ** n, 100n));
 * ```
 */
export function createWorkerPool(options: WorkerPoolOptions = {}): Executor {
  checkKeys(options, ["maxWorkers"]);
  const { maxWorkers = navigator.hardwareConcurrency } = options;
  return new WorkerPool(checkInteger("maxWorkers", maxWorkers, 1));
}

/** Refuses anything but an executor. */
export function checkExecutor(executor: Executor): Executor {
  if (typeof executor?.submit === "function") return executor;
  throw new TypeError(`executor must come from createWorkerPool: got ${show(executor)}`);
}
