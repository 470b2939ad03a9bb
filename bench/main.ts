// `deno task bench [WORKLOAD...] [--rounds N] [--chart FILE]`

import { parseArgs } from "node:util";
import { run } from "../tests/rigs/command.ts";
import { chart } from "./chart.ts";
import type { Figures } from "./contenders.ts";
import { median, report, type Result } from "./report.ts";
import { type Workload, WORKLOADS } from "./workloads.ts";

/** Each round runs every contender once, starting one further on, so that drift favours nobody. */
async function measure(name: string, workload: Workload, rounds: number): Promise<Result[]> {
  const names = Object.keys(workload.contenders);
  const runs = new Map<string, Figures[]>(names.map((contender) => [contender, []]));
  for (let round = 0; round < rounds; round++) {
    console.error(`${name}: round ${round + 1} of ${rounds}`);
    for (const at of names.keys()) {
      const contender = names[(at + round) % names.length];
      runs.get(contender)!.push(
        await workload.contenders[contender](workload.args.map(String), workload.device),
      );
    }
  }
  return workload.rows.map((row) => ({
    ...row,
    medians: Object.fromEntries(
      [...runs].map(([contender, all]) => [contender, median(all.map((run) => run[row.figure]))]),
    ),
  }));
}

try {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { rounds: { type: "string", default: "5" }, chart: { type: "string" } },
  });
  const rounds = Number(values.rounds);
  if (!(Number.isInteger(rounds) && rounds > 0)) {
    throw new Error("--rounds takes a whole number above 0");
  }
  const names = positionals.length > 0 ? positionals : Object.keys(WORKLOADS);
  if (!names.every((name) => Object.hasOwn(WORKLOADS, name))) {
    throw new Error(`The workloads are ${Object.keys(WORKLOADS).join(", ")}`);
  }
  const results: Result[] = [];
  for (const name of names) results.push(...await measure(name, WORKLOADS[name], rounds));
  console.log(`\nMedians of ${rounds} rounds. Lower is better.\n\n${report(results)}`);
  if (values.chart) {
    await Deno.writeTextFile(values.chart, chart(results));
    await run([Deno.execPath(), "fmt", "--quiet", values.chart]);
  }
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  Deno.exit(1);
}
