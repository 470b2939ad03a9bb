// Ways to measure what code keeps and costs by counting, which a loaded machine does not change.

import { clearImmediate, setImmediate } from "node:timers";

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

/** tests/run.ts exposes it. */
declare const gc: () => void;

/** How many of the objects are still reachable. */
export async function countAlive(references: WeakRef<object>[]) {
  let alive = references.length;
  // The optimizing compiler's thread can hold a closure for a while.
  for (let tries = 0; tries < 40 && alive > 0; tries++) {
    // A WeakRef holds its target until the end of the turn.
    await nextTurn();
    gc();
    alive = references.filter((reference) => reference.deref()).length;
  }
  return alive;
}

/** Starts 20 waits and gives each up. The result counts the signals that something still holds. */
export async function keptAfterAbort(wait: (signal: AbortSignal) => Promise<unknown>) {
  const giveUp = async () => {
    const stop = new AbortController();
    const waiting = wait(stop.signal);
    await nextTurn();
    stop.abort();
    await waiting.then(() => Promise.reject(new Error("It did not have to wait")), () => {});
    return new WeakRef(stop.signal);
  };
  const references = [];
  while (references.length < 20) references.push(await giveUp());
  return await countAlive(references);
}

/**
 * Counts the elements that `work` has searched or moved, in arrays and in `signal`'s listeners.
 * That is where a queue's cost turns quadratic.
 */
export async function countSteps(work: (signal: AbortSignal) => Promise<unknown>) {
  let steps = 0;
  using spies = new DisposableStack();
  const spy = (target: object, name: string, costOf: (self: unknown[]) => number) => {
    const original = Reflect.get(target, name);
    Reflect.set(target, name, function (this: unknown[], ...args: unknown[]) {
      steps += costOf(this);
      return original.apply(this, args);
    });
    spies.defer(() => void Reflect.set(target, name, original));
  };
  for (const name of ["shift", "unshift", "splice", "indexOf", "findIndex", "filter"]) {
    spy(Array.prototype, name, ({ length }) => length);
  }
  const { signal } = new AbortController();
  let listeners = 0;
  spy(signal, "addEventListener", () => ++listeners);
  spy(signal, "removeEventListener", () => listeners--);
  await work(signal);
  return { steps, listeners };
}

/** Holds the thread, as slow code does, without using a processor. */
export function holdThread(ms: number) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** Counts the turns of the event loop until it is disposed. */
export function countTurns() {
  let immediate: ReturnType<typeof setImmediate>;
  const counter = { turns: 0, [Symbol.dispose]: () => clearImmediate(immediate) };
  const next = () => void (immediate = setImmediate(() => (counter.turns++, next())));
  next();
  return counter;
}
