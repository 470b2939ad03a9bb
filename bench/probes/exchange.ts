// A 32-byte question and its answer, three ways. They take turns, so that drift favours none.

import { Commander, openSerial } from "../../mod.ts";
import { median } from "../report.ts";
import { finish } from "./probe.ts";

const COMMAND = "q".repeat(31);
const LINE = `${COMMAND}\n`;
const [WARM_ROUNDS, ROUNDS, TRIPS] = [10, 20, 500];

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

/** How many times as long as a bare write and read an exchange takes, and a command. */
async function compare(options?: { timeout: number }): Promise<number[]> {
  const rounds = [];
  while (rounds.length < WARM_ROUNDS + ROUNDS) {
    const bare = await time(async () => {
      await port.write(LINE);
      return await port.readLine(options);
    });
    const exchange = await time(() =>
      port.exchange(async (turn) => {
        await turn.write(LINE);
        return await turn.readLine();
      }, options)
    );
    using commander = new Commander(port, options);
    rounds.push([exchange / bare, await time(() => commander.ask(COMMAND)) / bare]);
  }
  const timed = rounds.slice(WARM_ROUNDS);
  return [0, 1].map((column) => median(timed.map((round) => round[column])));
}

const [exchange, ask] = await compare();
const [timedExchange, timedAsk] = await compare({ timeout: 1000 });
finish({ exchange, ask, timedExchange, timedAsk });
