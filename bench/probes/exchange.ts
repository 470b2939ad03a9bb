// A 32-byte question and its answer, three ways. They take turns, so that drift favours none.

import { Commander, openSerial } from "../../mod.ts";
import { median } from "../report.ts";
import { finish } from "./probe.ts";

const COMMAND = "q".repeat(31);
const LINE = `${COMMAND}\n`;
const OPTIONS = { timeout: 1000 };
const [WARM_ROUNDS, ROUNDS, TRIPS] = [10, 30, 500];

const port = await openSerial(Deno.args[0], { baudRate: 115200 });

/** The median time of a call, in microseconds. */
async function time(ask: () => Promise<unknown>): Promise<number> {
  const times = [];
  while (times.length < TRIPS) {
    const start = performance.now();
    await ask();
    times.push((performance.now() - start) * 1000);
  }
  return median(times);
}

const rounds = [];
while (rounds.length < WARM_ROUNDS + ROUNDS) {
  const bare = await time(async () => {
    await port.write(LINE);
    return await port.readLine(OPTIONS);
  });
  const exchange = await time(() =>
    port.exchange(async (turn) => {
      await turn.write(LINE);
      return await turn.readLine();
    }, OPTIONS)
  );
  using commander = new Commander(port, OPTIONS);
  rounds.push({ bare, exchange, ask: await time(() => commander.ask(COMMAND)) });
}
const timed = rounds.slice(WARM_ROUNDS);
finish({
  exchange: median(timed.map(({ exchange, bare }) => exchange / bare)),
  ask: median(timed.map(({ ask, bare }) => ask / bare)),
  bare: median(timed.map(({ bare }) => bare)),
});
