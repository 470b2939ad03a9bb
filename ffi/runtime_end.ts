// Under `deno run --watch` and `deno test`, a runtime ends while its process lives on. Deno then
// frees its own resources, but knows nothing of the descriptors and handles that came through FFI.

import process from "node:process";

/** `unload` is not fired after an uncaught error, so those are listened for too. */
const LAST_EVENTS = ["unload", "error", "unhandledrejection"];

/** Whether this is `deno test`. Elsewhere `Deno.test` is a stub with no parameters, or is missing. */
export const isUnderTest = Deno.test?.length > 0;

const releases = new Set<() => void>();
let listening = false;

/** Whether the releases have run. A `process.on("exit")` listener can still run after them. */
export let runtimeEnded = false;

/** Whether the program goes on after an event whose default action nobody prevented. */
function survives(event: Event): boolean {
  // A test that calls `Deno.exit` fires `unload` and then only fails.
  if (event.type === "unload") return isUnderTest && /\bexit \(/.test(new Error().stack!);
  return !event.cancelable || /\$deno\$(repl|jupyter)\./.test(Deno.mainModule) ||
    (event.type === "unhandledrejection" && process.listenerCount("unhandledRejection") > 0) ||
    process.listenerCount("uncaughtException") > 0 ||
    process.hasUncaughtExceptionCaptureCallback?.();
}

/**
 * A later listener may still write to a port, or handle the error. No callback follows the last
 * listener, but `dispatchEvent` then reads `defaultPrevented` to make its result.
 */
function releaseAfterListeners(event: Event): void {
  Object.defineProperty(event, "defaultPrevented", {
    configurable: true,
    get(): boolean {
      const prevented = Reflect.get(Event.prototype, "defaultPrevented", event);
      if (event.eventPhase === Event.NONE && !prevented && !survives(event)) releaseAll();
      return prevented;
    },
  });
}

function releaseAll(): void {
  runtimeEnded = true;
  for (const release of [...releases].reverse()) {
    try {
      if (releases.delete(release)) release();
    } catch {
      // The rest must still run, and the program's own error must be the one that is shown.
    }
  }
}

/**
 * Calls `release` if the runtime ends before the result is disposed: by a restart, a return,
 * `Deno.exit` or an uncaught error, but not by a signal or as a Worker. Only synchronous work in it
 * runs. The last one registered runs first.
 */
export function atRuntimeEnd(release: () => void): Disposable {
  if (!listening && !("WorkerGlobalScope" in globalThis)) {
    listening = true;
    for (const type of LAST_EVENTS) addEventListener(type, releaseAfterListeners);
  }
  const entry = (): void => release();
  releases.add(entry);
  return { [Symbol.dispose]: (): void => void releases.delete(entry) };
}
