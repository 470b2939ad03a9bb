// What the terminal's chart and the SVG one share: axes, curves, colours and the legend's words.

import { ABSENT, type Chart, type Series } from "./history.ts";

/** From the 256 colours of terminals, chosen to show on both dark and light backgrounds. */
const PALETTE = [33, 208, 34, 197, 135, 37, 178, 205, 130, 63, 106, 160, 74, 102, 127, 29];
const CUBE_LEVELS = ["00", "5f", "87", "af", "d7", "ff"];
/** Closer ticks than this, relative to their size, would have the same label. */
const FINEST_SPAN = 1e-12;
const SMALLEST_SPAN = 1e-290;

export function terminalColour({ colour }: Series): number {
  return PALETTE[colour];
}

export function cssColour({ colour }: Series): string {
  const cell = PALETTE[colour] - 16;
  return `#${[36, 6, 1].map((unit) => CUBE_LEVELS[Math.floor(cell / unit) % 6]).join("")}`;
}

/** A number without the noise of binary fractions, and with an exponent if that is much shorter. */
export function formatNumber(value: number): string {
  const rounded = Number(value.toPrecision(15));
  const [plain, short] = [`${rounded}`, rounded.toExponential()];
  return plain.length > short.length + 4 ? short : plain;
}

/** A series as the legend names it. */
export function legendText({ name, latest }: Series): string {
  return `${name}: ${formatNumber(latest)}`;
}

/** A range with round numbers marked on it. */
export interface Axis {
  low: number;
  high: number;
  ticks: number[];
}

/** Where `value` lies on `axis`, from 0 to 1. */
export function shareOf(value: number, { low, high }: Axis): number {
  return (value - low) / (high - low);
}

/** 1, 2 or 5 times a power of ten, from the last that is at most `least` on upwards. */
function* roundSteps(least: number): Generator<number, never> {
  for (let power = Math.floor(Math.log10(least));; power++) {
    for (const digit of [1, 2, 5]) yield Number(`${digit}e${power}`);
  }
}

function multiples(step: number, from: number, to: number): number[] {
  return Array.from({ length: to - from + 1 }, (_, at) => (from + at) * step);
}

/** The lowest and highest value, moved apart if they are all but equal. */
function rangeOf({ series }: Chart): [min: number, max: number] {
  let [min, max] = [Infinity, -Infinity];
  for (const { values } of series) {
    for (const value of values) {
      if (!Number.isFinite(value)) continue;
      min = Math.min(min, value);
      max = Math.max(max, value);
    }
  }
  if (min > max) [min, max] = [0, 1];
  if (max - min >= Math.max(Math.abs(max) * FINEST_SPAN, SMALLEST_SPAN)) return [min, max];
  const margin = Math.abs(max) < SMALLEST_SPAN ? 1 : Math.abs(max) / 100;
  return [min - margin, max + margin];
}

/** The smallest round step of which `most`, 2 or more, cover the range. */
function stepFor(min: number, max: number, most: number): number {
  return roundSteps((max - min) / most)
    .find((step) => Math.ceil(max / step) - Math.floor(min / step) <= most)!;
}

/** An axis that holds every value, with a tick at each end and at most `most` steps. */
export function valueAxis(chart: Chart, most: number): Axis {
  const [min, max] = rangeOf(chart);
  const step = stepFor(min, max, most);
  const ticks = multiples(step, Math.floor(min / step), Math.ceil(max / step));
  return { low: ticks[0], high: ticks.at(-1)!, ticks };
}

/** An axis that holds every value in 3 or more rows of text, with its ticks exactly on rows. */
export function rowAxis(chart: Chart, rows: number): Axis {
  const [min, max] = rangeOf(chart);
  const step = stepFor(min, max, Math.max(Math.floor(rows / 2.5), 2));
  const rowsSpanned = (perStep: number): number =>
    Math.ceil(max / step * perStep) - Math.floor(min / step * perStep);
  // As many rows to a step as will fit, so long as two ticks are in view.
  let perStep = Math.floor((rows - 1) / 2);
  while (rowsSpanned(perStep) >= rows) perStep--;
  const bottom = Math.floor(min / step * perStep) -
    Math.floor((rows - 1 - rowsSpanned(perStep)) / 2);
  const [low, high] = [bottom / perStep, (bottom + rows - 1) / perStep];
  const ticks = multiples(step, Math.ceil(low), Math.floor(high));
  return { low: low * step, high: high * step, ticks };
}

/** An axis of sample numbers, with at most `most` steps. */
export function sampleAxis({ first, last }: Chart, most: number): Axis {
  const high = Math.max(last, first + 1);
  const least = Math.max((high - first) / most, 1);
  const step = roundSteps(least).find((step) => step >= least)!;
  const ticks = multiples(step, Math.ceil(first / step), Math.floor(high / step));
  return { low: first, high, ticks };
}

/** Counted from the top left. */
export type Point = [x: number, y: number];

/**
 * The unbroken runs of a curve, on a grid of `width` by `height` points. Of the samples in one
 * column only the first, highest, lowest and last are kept, which draws the same, spikes and all.
 */
export function runsOf({ values }: Series, axis: Axis, width: number, height: number): Point[][] {
  const runs: Point[][] = [[]];
  let column: { x: number; first: number; top: number; bottom: number; last: number } | undefined;
  const endColumn = (): void => {
    if (!column) return;
    const { x, first, top, bottom, last } = column;
    const ys = [first, top, bottom, last].filter((y, at, all) => y !== all[at - 1]);
    runs.at(-1)!.push(...ys.map((y): Point => [x, y]));
    column = undefined;
  };
  for (let at = 0; at < values.length; at++) {
    if (values[at] === ABSENT) continue;
    if (Number.isNaN(values[at])) {
      endColumn();
      if (runs.at(-1)!.length > 0) runs.push([]);
      continue;
    }
    const x = Math.round(at / Math.max(values.length - 1, 1) * (width - 1));
    const y = Math.round((1 - shareOf(values[at], axis)) * (height - 1));
    if (column?.x !== x) endColumn();
    column ??= { x, first: y, top: y, bottom: y, last: y };
    column.top = Math.min(column.top, y);
    column.bottom = Math.max(column.bottom, y);
    column.last = y;
  }
  endColumn();
  return runs.filter((run) => run.length > 0);
}

/** Breaks items into rows, each as full as `room` allows. */
export function wrap<T>(items: readonly T[], widthOf: (item: T) => number, room: number): T[][] {
  const rows: T[][] = [];
  let used = Infinity;
  for (const item of items) {
    if (used + widthOf(item) > room) {
      rows.push([]);
      used = 0;
    }
    rows.at(-1)!.push(item);
    used += widthOf(item);
  }
  return rows;
}
