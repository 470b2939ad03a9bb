// The `timeout` option, which every call with a `signal` option also has.

import { onAbort } from "./abortable.ts";
import { type AbortOptions, checkMilliseconds, signalOf } from "./checks.ts";

/** The keys of AbortOptions. */
export const ABORT_KEYS: readonly string[] = ["signal", "timeout"];

/** Checks the `timeout` option. Infinity is the same as none. */
export function timeoutOf(options: AbortOptions | undefined): number | undefined {
  const timeout = options?.timeout;
  if (timeout === undefined || timeout === Infinity) return undefined;
  return checkMilliseconds("timeout", timeout);
}

/** The error for time that ran out. `action` reads on from "Cannot", and `more` is a sentence. */
export function timedOut(action: string, timeoutMs: number, more?: string): DOMException {
  const message = `Cannot ${action}: timed out after ${timeoutMs} ms`;
  return new DOMException(more ? `${message}. ${more}` : message, "TimeoutError");
}

/** Whether an error or an abort's reason says that time ran out. */
export function isTimeout(reason: unknown): boolean {
  return reason instanceof DOMException && reason.name === "TimeoutError";
}

/**
 * Checks options whose keys are `known`, and runs `work` with one signal for both their `signal` and
 * their `timeout`. That signal never aborts once `work` has settled, if there is a timeout.
 */
export async function withTimeout<T>(
  options: AbortOptions | undefined,
  action: string,
  work: (signal: AbortSignal | undefined) => Promise<T>,
  known: readonly string[] = ABORT_KEYS,
): Promise<T> {
  const signal = signalOf(options, known);
  const timeoutMs = timeoutOf(options);
  if (timeoutMs === undefined) return await work(signal);
  const controller = new AbortController();
  using _listening = onAbort(signal, () => controller.abort(signal!.reason));
  const timer = setTimeout(() => controller.abort(timedOut(action, timeoutMs)), timeoutMs);
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(timer);
  }
}
