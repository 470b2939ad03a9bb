// Runs each phase of the soak at the fraction of its size given as the argument, while garbage
// collection is forced, and fails if the process holds more afterwards than after a warm-up.

import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { collectGarbage, gauge, type Reading } from "./gauge.ts";
import { PHASES } from "./phases.ts";

/** Room for the runtime's own pools and the allocator's slack. One leak a turn is far beyond it. */
const SLACK: Reading = { descriptors: 0, threads: 2, heapMiB: 2, residentMiB: 48 };
/** The runtime keeps an idle helper thread for ten seconds. */
const CLEANUP_TIMEOUT_MS = 30_000;

const fraction = Number(Deno.args[0]);
const collector = setInterval(collectGarbage, 100);
for (const { name, size, run } of PHASES) {
  const count = Math.max(3, Math.ceil(size * fraction));
  await run(Math.max(3, Math.ceil(count / 5)));
  await delay(300);
  const before = gauge();
  const start = performance.now();
  await run(count);
  const seconds = ((performance.now() - start) / 1000).toFixed(0);
  const keys = Object.keys(SLACK) as (keyof Reading)[];
  const grown = (now: Reading) => keys.filter((key) => now[key] > before[key] + SLACK[key]);
  let after = gauge();
  for (let waited = 0; grown(after).length > 0 && waited < CLEANUP_TIMEOUT_MS; waited += 250) {
    await delay(250);
    after = gauge();
  }
  console.log(
    `${count} ${name}, ${seconds} s: ${
      keys.map((key) => `${key} ${before[key]} to ${after[key]}`).join(", ")
    }`,
  );
  assert.deepEqual(grown(after), []);
}
clearInterval(collector);
