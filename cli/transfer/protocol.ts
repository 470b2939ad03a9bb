// What sending and receiving by a protocol share.

import { choice, duration } from "../args.ts";
import { drawProgress } from "../progress.ts";

export const PROTOCOL_FLAGS = {
  "protocol": choice(
    "NAME",
    ["xmodem", "xmodem-1k", "ymodem"],
    "Transfer by xmodem, xmodem-1k or ymodem",
  ),
  "timeout": duration(1, "How long to wait for the other side (default 60000)"),
};

/** The largest file to transfer, which is held in memory. It takes 6 hours at 115200 baud. */
export const LARGEST_FILE = 256 * 1024 * 1024;

/** The progress bar of one file after another, and how long each has taken. */
export class Meter implements AsyncDisposable {
  readonly #visible: boolean;
  #bytes = 0;
  #startMs = 0;
  #drawing: { stop: AbortController; erased: Promise<void> } | undefined;

  constructor(quiet: boolean | undefined) {
    this.#visible = !quiet && Deno.stderr.isTerminal();
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** Notes progress. The first call for a file starts its clock and its bar. */
  note({ bytes, total }: { bytes: number; total?: number }): void {
    this.#bytes = bytes;
    if (this.#drawing) return;
    this.#startMs = performance.now();
    const stop = new AbortController();
    const measure = (): Promise<number> => Promise.resolve(this.#bytes);
    const erased = this.#visible ? drawProgress(measure, total, stop.signal) : Promise.resolve();
    this.#drawing = { stop, erased };
  }

  /** Erases the bar, and gives the file's time, as in "1.5 s". */
  async finish(): Promise<string> {
    const drawing = this.#drawing;
    this.#drawing = undefined;
    this.#bytes = 0;
    drawing?.stop.abort();
    await drawing?.erased;
    return `${(drawing ? (performance.now() - this.#startMs) / 1000 : 0).toFixed(1)} s`;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.finish();
  }
}
