import { sleep } from "../../loop/base/abortable.ts";
import { chunksOf } from "../files.ts";
import { print, tint } from "../output.ts";
import { fullScreen, rawMode } from "../terminal/modes.ts";
import { withoutSequences } from "../terminal/sequences.ts";
import { clip, terminalSize } from "../terminal/size.ts";
import type { Chart, History } from "./history.ts";
import { textChart } from "./text_chart.ts";

const FRAME_MS = 50;
/** With Ctrl-C, and Ctrl-] as in the monitor. */
const QUIT_KEYS = "q\x03\x1d";

/** The chart on a terminal. It is drawn apart from the reading, so a slow terminal loses no line. */
export class LiveChart {
  readonly #history: History;
  readonly #title: string;
  readonly #hasKeys = Deno.stdin.isTerminal();
  /** What stays on the screen during a pause, while the history goes on. */
  #paused: Chart | undefined;

  constructor(history: History, title: string) {
    this.#history = history;
    this.#title = title;
  }

  /** The chart as it is shown. */
  get chart(): Chart {
    return this.#paused ?? this.#history.chart();
  }

  /** Has the terminal until `stop` aborts or the user quits. */
  async run(stop: AbortSignal): Promise<void> {
    using _keys = this.#hasKeys ? rawMode() : undefined;
    using _screen = fullScreen();
    const quit = new AbortController();
    const signal = AbortSignal.any([stop, quit.signal]);
    // A keyboard that fails has hung up.
    if (this.#hasKeys) this.#readKeys().catch(() => {}).then(() => quit.abort());
    let drawn = "";
    while (!signal.aborted) {
      // Asking each time also works on Windows, which has no signal for a resize.
      const { columns, rows } = terminalSize();
      const state = `${columns} ${rows} ${this.#paused ? "paused" : this.#history.version}`;
      if (state !== drawn) await print(this.#frame(columns, rows));
      drawn = state;
      await sleep(FRAME_MS, signal);
    }
  }

  #frame(columns: number, rows: number): string {
    const lines = textChart(this.chart, { columns, rows: rows - 1, coloured: !Deno.noColor });
    const keys = this.#hasKeys
      ? `${this.#paused ? "PAUSED. Space resumes" : "Space pauses"}, c clears, q quits`
      : "Ctrl-C quits";
    lines[rows - 1] = tint(clip(`${keys}. ${this.#title}`, columns));
    return Array.from(lines, (line = "", row) => `\x1b[${row + 1}H\x1b[K${line}`).join("");
  }

  async #readKeys(): Promise<void> {
    for await (const chunk of chunksOf(Deno.stdin, "the keyboard")) {
      // The right arrow ends in a C.
      for (const key of withoutSequences(new TextDecoder().decode(chunk)).toLowerCase()) {
        if (QUIT_KEYS.includes(key)) return;
        if (key === " " || key === "p") this.#paused = this.#paused ? undefined : this.chart;
        if (key !== "c") continue;
        this.#history.clear();
        this.#paused = undefined;
      }
    }
  }
}
