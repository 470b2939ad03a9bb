// Runs each phase of the soak at the fraction of its size given as the argument, while garbage
// collection is forced, and fails if the process holds more afterwards than after a warm-up.

import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { collectGarbage, gauge, type Reading } from "./gauge.ts";
import { PHASES } from "./phases.ts";
import type { Measure } from "./sockets.ts";

/** Room for the runtime's own pools and the allocator's slack. One leak a turn is far beyond it. */
const SLACK: Reading = { descriptors: 0, threads: 2, heapMiB: 2, residentMiB: 48 };
/** The runtime keeps an idle helper thread for ten seconds. */
const CLEANUP_TIMEOUT_MS = 30_000;

const KEYS = Object.keys(SLACK) as (keyof Reading)[];

/** Runs a phase, and gives what `read` finds where the phase asks for that, or else at its end. */
async function measured(run: (measure: Measure) => Promise<void>, read: () => Promise<Reading>) {
  let reading: Reading | undefined;
  await run(async () => void (reading = await read()));
  return reading ?? await read();
}

const fraction = Number(Deno.args[0]);
const collector = setInterval(collectGarbage, 100);
for (const { name, size, run } of PHASES) {
  const count = Math.max(3, Math.ceil(size * fraction));
  const warmUp = Math.max(3, Math.ceil(count / 5));
  const before = await measured((measure) => run(warmUp, measure), () => delay(300).then(gauge));
  const grown = (now: Reading) => KEYS.filter((key) => now[key] > before[key] + SLACK[key]);
  const start = performance.now();
  let seconds = "";
  const after = await measured((measure) => run(count, measure), async () => {
    seconds = ((performance.now() - start) / 1000).toFixed(0);
    let now = gauge();
    for (let waited = 0; grown(now).length > 0 && waited < CLEANUP_TIMEOUT_MS; waited += 250) {
      await delay(250);
      now = gauge();
    }
    return now;
  });
  console.log(
    `${count} ${name}, ${seconds} s: ${
      KEYS.map((key) => `${key} ${before[key]} to ${after[key]}`).join(", ")
    }`,
  );
  assert.deepEqual(grown(after), []);
}
clearInterval(collector);
