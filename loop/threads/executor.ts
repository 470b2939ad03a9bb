import { abortable, onAbort } from "../base/abortable.ts";
import { type AbortOptions, checkFunction, checkInteger, checkKeys, show } from "../base/checks.ts";
import { usedAfterClose } from "../base/errors.ts";
import { LinkedQueue } from "../base/linked_queue.ts";
import { withTimeout } from "../base/timeout.ts";
import { type Call, ExecutorWorker } from "./executor_worker.ts";

/** Runs functions off this thread. Disposing it calls `shutdown`. */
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

/** An executor whose work can be given up. */
export interface WorkerPool extends Executor {
  /**
   * Like `submit`, with a signal or a timeout, which counts from this call. A job that is given up
   * while it waits never runs. One that is running has its Worker ended, which Deno does only
   * once the job awaits or returns.
   */
  run<A extends unknown[], R>(
    work: (...args: A) => R,
    args: Readonly<A>,
    options?: AbortOptions,
  ): Promise<Awaited<R>>;
  /**
   * Takes no more jobs, and waits for the rest. After a timeout or an abort, it calls `terminate`.
   */
  shutdown(options?: AbortOptions): Promise<void>;
  /** Ends the Workers without waiting. Jobs that are waiting or running reject with `Interrupted`. */
  terminate(): Promise<void>;
}

interface Job extends PromiseWithResolvers<unknown> {
  call: Call;
}

function sourceOf(work: unknown): string {
  checkFunction("work", work);
  const source = Function.prototype.toString.call(work);
  if (!/\{\s*\[native code\]\s*\}$/.test(source)) return source;
  throw new TypeError(`Cannot send ${show(work)} to a Worker: it is bound or built in. Wrap it`);
}

class Pool implements WorkerPool {
  readonly #maxWorkers: number;
  readonly #queue = new LinkedQueue<Job>();
  readonly #idle: ExecutorWorker[] = [];
  /** Each runs jobs one after another, until none waits. */
  readonly #lanes = new Set<Promise<void>>();
  readonly #terminated = new AbortController();
  #running = 0;
  #shutDown: Promise<void> | undefined;

  constructor(maxWorkers: number) {
    this.#maxWorkers = maxWorkers;
  }

  submit<A extends unknown[], R>(work: (...args: A) => R, ...args: A): Promise<Awaited<R>> {
    return this.run(work, args);
  }

  run<A extends unknown[], R>(
    work: (...args: A) => R,
    args: Readonly<A>,
    options?: AbortOptions,
  ): Promise<Awaited<R>> {
    return withTimeout(
      options,
      "finish the executor's job",
      async (signal): Promise<Awaited<R>> => {
        if (this.#shutDown) throw usedAfterClose("give work to the executor");
        if (!Array.isArray(args)) throw new TypeError(`args must be an array: got ${show(args)}`);
        // Copied now, so that the caller may change them while the job waits.
        const call = { source: sourceOf(work), args: structuredClone(args) };
        signal?.throwIfAborted();
        const job = { call, ...Promise.withResolvers<unknown>() };
        const place = this.#queue.push(job);
        using listening = new DisposableStack();
        for (const each of [signal, this.#terminated.signal]) {
          listening.use(onAbort(each, () => {
            this.#queue.remove(place);
            job.reject(each!.reason);
          }));
        }
        if (this.#running < this.#maxWorkers) {
          const lane = this.#work().then(() => void this.#lanes.delete(lane));
          this.#lanes.add(lane);
        }
        return await job.promise as Awaited<R>;
      },
    );
  }

  shutdown(options?: AbortOptions): Promise<void> {
    return withTimeout(options, "shut the executor down", async (signal) => {
      this.#shutDown ??= Promise.all(this.#lanes).then(async () => {
        await Promise.all(this.#idle.splice(0).map((worker) => worker.terminate()));
      });
      await abortable(this.#shutDown, signal).catch(async (reason) => {
        await this.terminate();
        throw reason;
      });
    });
  }

  terminate(): Promise<void> {
    const message = "Cannot finish the executor's job: the pool was terminated";
    this.#terminated.abort(new Deno.errors.Interrupted(message));
    return this.shutdown();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.shutdown();
  }

  async #work(): Promise<void> {
    this.#running++;
    for (let job; (job = this.#queue.shift());) await this.#run(job).catch(job.reject);
    this.#running--;
  }

  async #run({ call, promise, resolve, reject }: Job): Promise<void> {
    let worker = this.#idle.pop();
    while (worker?.ended) worker = this.#idle.pop();
    // Before the Worker has the job, only giving it up can settle it.
    let givenUp = false;
    const settled = promise.catch(() => givenUp = true);
    worker ??= await ExecutorWorker.start();
    if (!givenUp) worker.run(call).then(resolve, reject);
    await settled;
    if (worker.busy) await worker.terminate();
    else this.#idle.push(worker);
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
export function createWorkerPool(options: WorkerPoolOptions = {}): WorkerPool {
  checkKeys(options, ["maxWorkers"]);
  const { maxWorkers = navigator.hardwareConcurrency } = options;
  return new Pool(checkInteger("maxWorkers", maxWorkers, 1));
}

/** Refuses anything but an executor. */
export function checkExecutor(executor: Executor): Executor {
  if (typeof executor?.submit === "function") return executor;
  throw new TypeError(`executor must come from createWorkerPool: got ${show(executor)}`);
}
