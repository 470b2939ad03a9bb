import { endTiming, startTiming } from "../base/debug.ts";
import { reportException } from "../base/exceptions.ts";

/** A user's function, with its arguments forgotten. */
export type Callback = (...args: never[]) => unknown;

/** Calls a user's callback. What it throws, or rejects with, goes to the exception handler. */
export function runCallback(callback: Callback, args: readonly unknown[], context?: object): void {
  const name = callback.name || "(anonymous)";
  const threw = (exception: unknown): void =>
    reportException({ message: `The callback ${name} threw`, exception, ...context });
  const start = startTiming();
  try {
    const result = callback(...args as never[]);
    if (result instanceof Promise) result.catch(threw);
  } catch (exception) {
    threw(exception);
  } finally {
    endTiming(start, name);
  }
}
