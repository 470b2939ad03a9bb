import { show } from "./base/checks.ts";
import { toError } from "./base/errors.ts";
import { type Callback, runCallback } from "./scheduling/callbacks.ts";

/** One handler for each signal. */
export class SignalHandlers {
  readonly #listeners = new Map<Deno.Signal, () => void>();

  add(signal: Deno.Signal, callback: Callback, args: readonly unknown[]): void {
    if (typeof signal !== "string") {
      throw new TypeError(`signal must be a name such as "SIGINT": got ${show(signal)}`);
    }
    const listener = (): void => runCallback(callback, args);
    try {
      Deno.addSignalListener(signal, listener);
    } catch (cause) {
      const reason = show(toError(cause).message);
      throw new RangeError(`Cannot handle ${show(signal)}: Deno says ${reason}`, { cause });
    }
    // Second, so that the signal is never left to its default action.
    this.remove(signal);
    this.#listeners.set(signal, listener);
  }

  remove(signal: Deno.Signal): boolean {
    const listener = this.#listeners.get(signal);
    if (listener) Deno.removeSignalListener(signal, listener);
    return this.#listeners.delete(signal);
  }

  clear(): void {
    for (const signal of this.#listeners.keys()) this.remove(signal);
  }
}
