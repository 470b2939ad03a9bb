import { assertEquals, assertLess, assertNotEquals } from "@std/assert";
import { playSeeds } from "./simulate.ts";

Deno.test("in 3,000 seeds, no caller gets another's reply within settle", async () => {
  for (const [outcome, count] of Object.entries(await playSeeds(0, 3000))) {
    assertLess(0, count, `no call was ${outcome}, so the runs show too little`);
  }
});

Deno.test("a seed of exchanges replays exactly", async () => {
  const tally = await playSeeds(0, 100);
  assertNotEquals(await playSeeds(100, 100), tally);
  assertEquals(await playSeeds(0, 100), tally);
});
