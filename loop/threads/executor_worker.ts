// One Worker of a pool, and the program that it runs.

import type { Worker } from "node:worker_threads";
import { toError } from "../base/errors.ts";
import { reportException } from "../base/exceptions.ts";

/** A function as its source, and its arguments. */
export interface Call {
  source: string;
  args: unknown[];
}

/** Cloning drops an error's `code`, and any class but JavaScript's own. */
interface Failure {
  error: unknown;
  name?: string;
  code?: unknown;
}

/** `job` counts the Worker's calls from 1. */
type Reply = { job: number } & ({ value: unknown } | Failure);

/**
 * In a data URL, since a Worker from a file or a server would take a permission. An uncaught error
 * is put down to the job that set it off. Deno forgets that before it reports a timer's error.
 */
const PROGRAM = `
import { AsyncLocalStorage } from "node:async_hooks";
import { parentPort } from "node:worker_threads";
const origin = new AsyncLocalStorage();
let latest = 0;
function compile(source) {
  try {
    return (0, eval)('"use strict"; (' + source + ")");
  } catch {
    return Object.values((0, eval)('"use strict"; ({' + source + "})"))[0];
  }
}
function fail(error) {
  const job = origin.getStore() ?? latest;
  try {
    parentPort.postMessage({ job, error, name: error?.name, code: error?.code });
  } catch (notCloned) {
    parentPort.postMessage({ job, error: new Error(notCloned.message) });
  }
}
for (const name of ["setTimeout", "setInterval", "setImmediate"]) {
  const start = globalThis[name];
  if (!start) continue;
  const guarded = (callback) => typeof callback !== "function" ? callback : function (...args) {
    try {
      callback.apply(this, args);
    } catch (error) {
      if (name === "setInterval") clearInterval(this);
      fail(error);
    }
  };
  globalThis[name] = (callback, ...rest) => start(guarded(callback), ...rest);
}
addEventListener("error", (event) => (event.preventDefault(), fail(event.error)));
addEventListener("unhandledrejection", (event) => (event.preventDefault(), fail(event.reason)));
parentPort.on("message", ({ job, source, args }) => origin.run(latest = job, async () => {
  try {
    parentPort.postMessage({ job, value: await compile(source)(...args) });
  } catch (error) {
    fail(error);
  }
}));`;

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

/** Runs one call at a time, and keeps the program alive only meanwhile. */
export class ExecutorWorker {
  /** Whether it can take no more calls. */
  ended = false;
  readonly #worker: Worker;
  #job = 0;
  #result: PromiseWithResolvers<unknown> | undefined;

  static async start(): Promise<ExecutorWorker> {
    // Node's kind, which alone can be kept without keeping the program alive.
    const { Worker } = await import("node:worker_threads");
    const url = new URL(`data:text/javascript,${encodeURIComponent(PROGRAM)}`);
    return new ExecutorWorker(new Worker(url));
  }

  private constructor(worker: Worker) {
    const died = (error: unknown): void => {
      this.ended = true;
      this.#finish()?.reject(toError(error));
    };
    this.#worker = worker
      .on("message", (reply) => this.#replied(reply))
      .on("error", died)
      .on("exit", () => died(new Error("The executor's Worker ended before its work did")));
    worker.unref();
  }

  /** Whether a call is under way. */
  get busy(): boolean {
    return this.#result !== undefined;
  }

  run(call: Call): Promise<unknown> {
    this.#worker.postMessage({ ...call, job: ++this.#job });
    this.#worker.ref();
    return (this.#result = Promise.withResolvers()).promise;
  }

  /** Lets it go, and ends it as soon as it yields. The call under way, if any, never settles. */
  async terminate(): Promise<void> {
    this.ended = true;
    this.#result = undefined;
    await this.#worker.terminate();
  }

  #replied(reply: Reply): void {
    const result = reply.job === this.#job ? this.#finish() : undefined;
    if (!("error" in reply)) result?.resolve(reply.value);
    else if (result) result.reject(restore(reply));
    else if (!this.ended) {
      const message = "Something that an executor's job left running threw";
      reportException({ message, exception: restore(reply) });
    }
  }

  #finish(): PromiseWithResolvers<unknown> | undefined {
    const result = this.#result;
    this.#result = undefined;
    this.#worker.unref();
    return result;
  }
}
