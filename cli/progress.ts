import { sleep } from "../loop/base/abortable.ts";
import { tell } from "./output.ts";
import { terminalSize } from "./terminal/size.ts";

const REDRAW_MS = 100;
const STALLED_AFTER_MS = 2000;
const WIDEST_BAR = 30;
const NARROWEST_BAR = 5;
const CLEAR_TO_END = "\x1b[K";

/** Where a transfer stands. */
export interface Progress {
  sent: number;
  /** Unknown for a pipe. */
  total: number | undefined;
  elapsedMs: number;
  /** How long ago `sent` last grew. */
  idleMs: number;
}

function size(bytes: number): string {
  if (bytes < 1000) return `${Math.round(bytes)} B`;
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

function clock(seconds: number): string {
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${`${whole % 60}`.padStart(2, "0")}`;
}

/** One line that fits in `width` columns: a longer one would wrap, and could not be redrawn. */
export function progressLine({ sent, total, elapsedMs, idleMs }: Progress, width: number): string {
  const rate = sent / Math.max(elapsedMs, 1) * 1000;
  const speed = idleMs >= STALLED_AFTER_MS
    ? `stalled for ${clock(idleMs / 1000)}`
    : `${size(rate)}/s`;
  if (!total) return `${size(sent)}  ${speed}`.slice(0, width - 1);
  const share = Math.min(sent / total, 1);
  const moving = rate > 0 && idleMs < STALLED_AFTER_MS;
  const left = moving ? `  ${clock(Math.max(total - sent, 0) / rate)} left` : "";
  const percent = `${Math.floor(share * 100)}%`.padStart(4);
  const figures = `${percent}  ${size(sent)} of ${size(total)}  ${speed}${left}`;
  // The room for the figures is fixed, so that the bar keeps its length as they change.
  const length = Math.min(WIDEST_BAR, width - 54);
  const bar = length < NARROWEST_BAR ? "" : `[${"#".repeat(share * length).padEnd(length, "-")}] `;
  return (bar + figures).slice(0, width - 1);
}

/** Draws a bar on standard error until `stop` aborts, then erases it. */
export async function drawProgress(
  measure: () => Promise<number>,
  total: number | undefined,
  stop: AbortSignal,
): Promise<void> {
  const start = performance.now();
  let [sent, movedAt] = [0, start];
  while (!stop.aborted) {
    const [latest, now] = [await measure(), performance.now()];
    if (latest > sent) [sent, movedAt] = [latest, now];
    const progress = { sent, total, elapsedMs: now - start, idleMs: now - movedAt };
    await tell(`\r${progressLine(progress, terminalSize().columns)}${CLEAR_TO_END}`);
    await sleep(REDRAW_MS, stop);
  }
  await tell(`\r${CLEAR_TO_END}`);
}
