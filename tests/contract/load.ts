// Checks of behaviour under load, which the transport, streams and loop suites share.

import { assertEquals, assertLessOrEqual } from "@std/assert";
import { countSteps, countTurns, holdThread } from "../support/cost.ts";

/** Longer than any slice of time that a connection is given. */
const SLOW_MS = 4;
const SLOW_CHUNKS = 10;

/** A consumer that is slow over its first chunks, and notes the turn in which it got each. */
export function slowConsumer() {
  const counter = countTurns();
  const turns: number[] = [];
  return {
    [Symbol.dispose]: counter[Symbol.dispose],
    consume() {
      if (turns.length === SLOW_CHUNKS) return counter[Symbol.dispose]();
      turns.push(counter.turns);
      holdThread(SLOW_MS);
    },
    assertOthersRan() {
      const mostInOneTurn = Math.max(
        ...Map.groupBy(turns, Number).values().map((all) => all.length),
      );
      assertLessOrEqual(mostInOneTurn, SLOW_CHUNKS / 2, `The chunks came in turns ${turns}`);
    },
  };
}

/** Holds `waits` to a linear cost, and to leaving no listener on the signal that they share. */
export async function assertLinear(
  waits: (count: number, signal: AbortSignal) => Promise<unknown>,
) {
  const few = await countSteps((signal) => waits(40, signal));
  const many = await countSteps((signal) => waits(400, signal));
  // A quadratic queue takes 80,000 steps for 400.
  assertLessOrEqual(many.steps, 20 * Math.max(few.steps, 400));
  assertEquals([few.listeners, many.listeners], [0, 0]);
}
