// Deno completes a read or write of a ready socket or pipe in a microtask, so a fast peer could
// hold the thread for seconds. Its connections therefore share slices of time, in rotation.

import { setImmediate } from "node:timers";
import { LinkedQueue } from "./base/linked_queue.ts";

/** How long completions may follow one another before timers and other I/O are served. */
const SLICE_MS = 3;
/**
 * While it has work to do, Deno asks the OS about sockets and pipes only once in 61 turns of the
 * event loop (Tokio's `event_interval`). The answer takes a few more to reach JavaScript.
 */
const TURNS_PER_POLL = 68;

const PORTION = { least: 4 * 1024, most: 256 * 1024 };

let portionBytes = PORTION.most;
const waiting = new LinkedQueue<() => void>();
let serving = false;
/** Undefined until something completes in this turn of the event loop. */
let sliceEndMs: number | undefined;
/** The wait for a poll that began in this turn, for later callers to share. */
let nextPoll: Promise<void> | undefined;

/** Resolves when Deno has completed the operations whose sockets and pipes are ready now. */
export function polled(): Promise<void> {
  return nextPoll ??= new Promise((resolve) => {
    const turn = (left: number): void => {
      if (left === TURNS_PER_POLL) nextPoll = undefined;
      if (left === 0) resolve();
      else setImmediate(turn, left - 1);
    };
    setImmediate(turn, TURNS_PER_POLL);
  });
}

/** Calls `complete` at once or, if the slice is used up, after all that has been kept waiting. */
export function inTurn(complete: () => void): void {
  if (waiting.size === 0 && hasTime()) return complete();
  waiting.push(complete);
  if (!serving) serve();
}

/** The most input to hand over at once. It shrinks while consumers run far over their slice. */
export function portion(): number {
  return portionBytes;
}

function hasTime(): boolean {
  if (sliceEndMs !== undefined) return performance.now() < sliceEndMs;
  sliceEndMs = performance.now() + SLICE_MS;
  setImmediate(endSlice);
  return true;
}

function endSlice(): void {
  const overrunMs = performance.now() - sliceEndMs!;
  sliceEndMs = undefined;
  if (overrunMs > SLICE_MS) portionBytes = Math.max(portionBytes / 4, PORTION.least);
  else if (overrunMs < SLICE_MS / 3) portionBytes = Math.min(2 * portionBytes, PORTION.most);
}

async function serve(): Promise<void> {
  serving = true;
  while (waiting.size > 0) {
    await polled();
    sliceEndMs = performance.now() + SLICE_MS;
    do {
      waiting.shift()!();
      // Most of what a completion costs is in the promise continuations that it sets off.
      await new Promise((resolve) => setImmediate(resolve));
    } while (waiting.size > 0 && hasTime());
    endSlice();
  }
  serving = false;
}
