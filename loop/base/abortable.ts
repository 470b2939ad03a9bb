import { LinkedQueue } from "./linked_queue.ts";

/** An EventTarget searches its listeners at each change, which is quadratic for many waits. */
const waits = new WeakMap<EventTarget, LinkedQueue<() => void>>();

function runWaits({ target }: Event): void {
  const callbacks = waits.get(target!)!;
  for (let callback; (callback = callbacks.shift());) callback();
}

/**
 * Calls `callback` when the signal aborts, or at once if it has, unless the result is disposed
 * first. However many share a signal, it gets one listener. The callback must not throw.
 */
export function onAbort(
  signal: AbortSignal | undefined,
  callback: () => void,
): Disposable | undefined {
  if (signal === undefined) return undefined;
  if (signal.aborted) return void callback();
  let callbacks = waits.get(signal);
  if (callbacks === undefined) waits.set(signal, callbacks = new LinkedQueue());
  if (callbacks.size === 0) signal.addEventListener("abort", runWaits, { once: true });
  const place = callbacks.push(callback);
  return {
    [Symbol.dispose](): void {
      callbacks.remove(place);
      if (callbacks.size === 0) signal.removeEventListener("abort", runWaits);
    },
  };
}

const settling = new WeakMap<Promise<unknown>, LinkedQueue<() => void>>();

/** What to call when `promise` settles. A `then` for each wait could never be taken back. */
function onSettled(promise: Promise<unknown>): LinkedQueue<() => void> {
  if (settling.has(promise)) return settling.get(promise)!;
  const callbacks = new LinkedQueue<() => void>();
  const settled = (): void => {
    settling.delete(promise);
    for (let callback; (callback = callbacks.shift());) callback();
  };
  promise.then(settled, settled);
  settling.set(promise, callbacks);
  return callbacks;
}

/**
 * Settles as `promise` does, or rejects with the signal's reason if that comes first. A result that
 * comes too late goes to `onLate`, to be closed.
 */
export function abortable<T>(
  promise: Promise<T>,
  signal: AbortSignal | undefined,
  onLate?: (value: T) => void,
): Promise<T> {
  if (signal === undefined) return promise;
  return new Promise((resolve, reject) => {
    const callbacks = onSettled(promise);
    const place = callbacks.push(() => {
      promise
        .then((value) => signal.aborted ? onLate?.(value) : resolve(value), reject)
        .finally(() => listening?.[Symbol.dispose]());
    });
    const listening = onAbort(signal, () => {
      if (!onLate) callbacks.remove(place);
      reject(signal.reason);
    });
  });
}

/** Resolves after `ms`, or sooner if the signal aborts. It leaves no timer behind. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      listening?.[Symbol.dispose]();
      resolve();
    };
    if (signal?.aborted) return resolve();
    const timer = setTimeout(wake, ms);
    const listening = onAbort(signal, wake);
  });
}

/** Like `sleep`, up to a time on `performance.now()`, which a timer alone may fall short of. */
export async function sleepUntil(timeMs: number, signal?: AbortSignal): Promise<void> {
  for (let leftMs; !signal?.aborted && (leftMs = timeMs - performance.now()) > 0;) {
    await sleep(Math.ceil(leftMs), signal);
  }
}
