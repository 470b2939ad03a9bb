// `deno task simulate [COUNT] [FIRST]` plays COUNT seeds from FIRST on.

import { playSeeds } from "../exchanges/simulate.ts";
import { simulate } from "./simulate.ts";

const [count = 100_000, first = 0] = Deno.args.map(Number);
if (!(Number.isInteger(count) && count > 0 && Number.isInteger(first) && first >= 0)) {
  console.error("Usage: deno task simulate [COUNT] [FIRST]");
  Deno.exit(2);
}
let bytes = 0;
for (let played = 1; played <= count; played++) {
  const run = await simulate(first + played - 1);
  bytes += [...run.in, ...run.out].reduce((sum, moved) => sum + moved);
  if (played % 5000 === 0 || played === count) {
    console.log(`${played} seeds passed, ${bytes} bytes checked`);
  }
}
console.log(`${count} seeds of exchanges passed:`, await playSeeds(first, count));
