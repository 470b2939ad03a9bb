// Two connections on a clock that moves only while both wait, so that timeouts take no real time.

import { stub } from "@std/testing/mock";
import type { Connection } from "../../../mod.ts";

/** Gives the bytes that arrive in place of those written. `from` is 0 or 1. */
export type Fault = (bytes: number[], from: number) => number[];

interface End {
  /** Bytes on their way here, in order, each with the time when it arrives. */
  input: { byte: number; atMs: number }[];
  waiting?: { untilMs: number; wake(): void };
  done: boolean;
}

/** Runs a program at each end of a line, and gives how each ended and all that it wrote. */
export async function simulate<A, B>(
  programs: [(end: Connection) => Promise<A>, (end: Connection) => Promise<B>],
  { fault = ((bytes) => bytes) as Fault, delayMs = (_from: number): number => 1 } = {},
) {
  let nowMs = 0;
  using _clock = stub(performance, "now", () => nowMs);
  const ends: End[] = [0, 1].map(() => ({ input: [], done: false }));
  const written: number[][][] = [[], []];

  function advance() {
    const live = ends.filter((end) => !end.done);
    if (live.length === 0 || !live.every((end) => end.waiting)) return;
    const dueMs = (end: End) => Math.min(end.waiting!.untilMs, end.input[0]?.atMs ?? Infinity);
    const [next] = live.toSorted((a, b) => dueMs(a) - dueMs(b));
    nowMs = Math.max(nowMs, dueMs(next));
    next.waiting!.wake();
    next.waiting = undefined;
  }

  function connect(from: number) {
    const [end, { input: output }] = [ends[from], ends[1 - from]];
    return {
      transport: { name: `end ${from}` },
      drain: () => Promise.resolve(),
      write(bytes: Uint8Array) {
        written[from].push([...bytes]);
        const atMs = Math.max(nowMs + delayMs(from), output.at(-1)?.atMs ?? 0);
        output.push(...fault([...bytes], from).map((byte) => ({ byte, atMs })));
        return Promise.resolve();
      },
      async read({ max = Infinity, timeout = Infinity }) {
        if (!(end.input[0]?.atMs <= nowMs)) {
          await new Promise<void>((wake) => {
            end.waiting = { untilMs: nowMs + Math.max(timeout, 1), wake };
            advance();
          });
        }
        const count = Math.min(max, end.input.findLastIndex(({ atMs }) => atMs <= nowMs) + 1);
        if (count === 0) throw new DOMException("Simulated", "TimeoutError");
        return Uint8Array.from(end.input.splice(0, count), ({ byte }) => byte);
      },
    } as unknown as Connection;
  }

  const run = <T>(program: (end: Connection) => Promise<T>, from: number) =>
    program(connect(from))
      .then(
        (value) => ({ value, error: undefined }),
        (error: Error) => ({ value: undefined, error }),
      )
      .finally(() => {
        ends[from].done = true;
        advance();
      });
  const [first, second] = await Promise.all([run(programs[0], 0), run(programs[1], 1)]);
  return { first, second, written, elapsedMs: nowMs };
}

/** Waits on the simulated clock, for a program that reads nothing meanwhile. */
export async function ignoreFor(end: Connection, ms: number) {
  for (const endMs = performance.now() + ms; performance.now() < endMs;) {
    await end.read({ timeout: endMs - performance.now() }).catch(() => {});
  }
}
