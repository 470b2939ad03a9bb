// `deno run tests/exchanges/main.ts [COUNT] [FIRST]` plays COUNT seeds of exchanges from FIRST on.

import { playSeeds } from "./simulate.ts";

const [count = 100_000, first = 0] = Deno.args.map(Number);
if (!(Number.isInteger(count) && count > 0 && Number.isInteger(first) && first >= 0)) {
  console.error("Usage: deno run tests/exchanges/main.ts [COUNT] [FIRST]");
  Deno.exit(2);
}
// Stack traces take a fifth of the time, and only a replay needs them.
if (count > 1) Error.stackTraceLimit = 0;
console.log(`${count} seeds of exchanges passed:`, await playSeeds(first, count));
