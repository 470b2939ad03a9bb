import { LONGEST_DELAY_MS, show } from "../../loop/base/checks.ts";
import { openSerial, type SerialPort } from "../../mod.ts";
import { type Command, duration, fileName, integer } from "../args.ts";
import { requirePermission } from "../errors.ts";
import { escapeText } from "../escape.ts";
import { fileError, openFile } from "../files.ts";
import { print, tell } from "../output.ts";
import { describePort, PORT_FLAGS, PORT_NOTES } from "../port.ts";
import { resolvePort } from "../target.ts";
import { terminalSize, USUAL_SIZE } from "../terminal/size.ts";
import { type Chart, History } from "./history.ts";
import { LiveChart } from "./live.ts";
import { svgChart } from "./svg_chart.ts";
import { textChart } from "./text_chart.ts";

const DEFAULT_WINDOW = 500;

const FLAGS = {
  "window": integer(
    "N",
    2,
    100_000,
    `How many samples the chart shows (default ${DEFAULT_WINDOW})`,
  ),
  "svg": fileName("Save the chart at the end (--allow-write)"),
  "timeout": duration(1, "Exit with 0 after this long"),
  ...PORT_FLAGS,
};

/** Reads until the port is closed. */
async function record(port: SerialPort, history: History, stop: AbortSignal): Promise<void> {
  while (!stop.aborted) {
    try {
      for await (const line of port.lines({ signal: stop })) history.addLine(line);
      return;
    } catch (error) {
      if (error instanceof RangeError) history.addNote("--- A very long line was skipped");
      else if (!stop.aborted) throw error;
    }
  }
}

async function save(path: string, chart: Chart): Promise<void> {
  await Deno.writeTextFile(path, svgChart(chart)).catch((error) => {
    throw fileError(`write ${show(path)}`, error);
  });
}

/** Leaves the chart in the scrollback, or in the pipe. */
async function printLast(chart: Chart, port: SerialPort): Promise<void> {
  if (chart.series.length === 0) {
    const last = chart.notes.length > 0 ? `. Its last line was "${chart.notes.at(-1)}"` : "";
    return await tell(
      `proactor: No line of numbers came from ${escapeText(describePort(port))}${last}\n`,
    );
  }
  const isTerminal = Deno.stdout.isTerminal();
  const { columns, rows } = isTerminal ? terminalSize() : USUAL_SIZE;
  const lines = textChart(chart, {
    columns,
    rows: rows - 1,
    coloured: isTerminal && !Deno.noColor,
  });
  await print(`${lines.join("\n")}\n`);
}

export const plot: Command<typeof FLAGS> = {
  summary: "Draw a live chart of the numbers that a port sends",
  operands: ["[PORT]"],
  flags: FLAGS,
  notes: `${PORT_NOTES}
With no PORT, it takes the only USB port or asks which one.

Each line such as "1 2 3", "1,2,3" or "temp:21.5,rh:40" is one sample. Other
lines are shown beneath the chart. Space pauses, c clears and q quits.
Without a terminal, the chart is printed once, at the end.
`,

  async run([operand], values, interrupt): Promise<void> {
    const { svg, timeout = LONGEST_DELAY_MS } = values;
    const { target, options } = await resolvePort(operand, values, interrupt);
    if (svg) requirePermission({ name: "write", path: svg }, `write ${show(svg)}`);
    await using port = await openSerial(target, {
      ...options,
      lineEnding: "any",
      signal: interrupt,
    });
    // A file that cannot be written is better found before the run than after it.
    if (svg) (await openFile(svg, "write")).close();

    const ending = new AbortController();
    const end = (): void => ending.abort();
    const timer = timeout === LONGEST_DELAY_MS ? undefined : setTimeout(end, timeout);
    const stop = AbortSignal.any([interrupt, ending.signal]);
    const history = new History(values.window ?? DEFAULT_WINDOW);
    const live = new LiveChart(history, escapeText(describePort(port)));
    const tasks = [
      record(port, history, stop),
      ...Deno.stdout.isTerminal() ? [live.run(stop)] : [],
    ];
    await Promise.allSettled(tasks.map((task) => task.finally(end)));
    clearTimeout(timer);

    const { chart } = live;
    if (svg) await save(svg, chart);
    await printLast(chart, port);
    await Promise.all(tasks);
  },
};
