// The chart in Braille characters, each of which is 2 dots wide and 4 high.

import { clip, type Size, widthOf } from "../terminal/size.ts";
import {
  type Axis,
  formatNumber,
  legendText,
  type Point,
  rowAxis,
  runsOf,
  sampleAxis,
  shareOf,
  terminalColour,
  wrap,
} from "./geometry.ts";
import type { Chart, Series } from "./history.ts";

const BRAILLE = 0x2800;
const DOTS = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];
const [FEWEST_ROWS, FEWEST_COLUMNS] = [3, 8];
const AXIS_ROWS = 2;
/** The legend's entries grow by this much at a time, so that they seldom move as values change. */
const LEGEND_GRID = 8;

/** How to draw a chart. */
export interface TextStyle extends Size {
  coloured: boolean;
}

/** Without colours, a letter at the end of each curve says which series it is. */
function markOf(series: Series, { coloured }: TextStyle): string {
  return coloured ? "●" : String.fromCharCode("A".charCodeAt(0) + series.colour);
}

function paint(text: string, series: Series | undefined, { coloured }: TextStyle): string {
  return series && coloured ? `\x1b[38;5;${terminalColour(series)}m${text}\x1b[39m` : text;
}

function legendRows({ series }: Chart, style: TextStyle): string[] {
  const entries = series.map((one) => {
    const text = clip(legendText(one), style.columns - 2);
    const width = Math.min(
      Math.ceil((widthOf(text) + 4) / LEGEND_GRID) * LEGEND_GRID,
      style.columns,
    );
    const padding = " ".repeat(Math.max(width - widthOf(text) - 2, 0));
    return { width, text: `${paint(markOf(one, style), one, style)} ${text}${padding}` };
  });
  return wrap(entries, ({ width }) => width, style.columns)
    .map((row) => row.map(({ text }) => text).join("").trimEnd());
}

function* dotsBetween([x0, y0]: Point, [x1, y1]: Point): Generator<Point> {
  const steps = Math.max(Math.abs(x1 - x0), Math.abs(y1 - y0), 1);
  for (let step = 0; step <= steps; step++) {
    yield [Math.round(x0 + (x1 - x0) * step / steps), Math.round(y0 + (y1 - y0) * step / steps)];
  }
}

function curveRows(chart: Chart, axis: Axis, { columns, rows }: Size, style: TextStyle): string[] {
  const cells = Array.from(
    { length: rows },
    () => Array.from({ length: columns }, (): { dots: number; of?: Series } => ({ dots: 0 })),
  );
  const marks = cells.map(() => "");
  for (const series of chart.series) {
    // The ends of the axis are in the middle of the top and bottom rows, as ticks are.
    const runs = runsOf(series, axis, columns * 2, (rows - 1) * 4 + 1);
    for (const run of runs) {
      for (const [at, point] of run.entries()) {
        for (const [x, y] of dotsBetween(run[at - 1] ?? point, point)) {
          const cell = cells[(y + 2) >> 2][x >> 1];
          cell.dots |= DOTS[x % 2][(y + 2) % 4];
          cell.of = series;
        }
      }
    }
    const end = runs.at(-1)?.at(-1);
    if (end && !style.coloured) marks[(end[1] + 2) >> 2] = markOf(series, style);
  }
  return cells.map((row, at) => {
    const text = row.map(({ dots, of }) =>
      dots ? paint(String.fromCharCode(BRAILLE + dots), of, style) : " "
    );
    return text.join("") + marks[at];
  });
}

/** The line along the bottom, and the sample numbers beneath it. */
function sampleAxisRows(chart: Chart, margin: number, columns: number): string[] {
  const axis = sampleAxis(chart, Math.max(columns / (`${chart.last}`.length + 6), 1));
  const line = Array.from({ length: columns }, () => "─");
  let labels = "";
  for (const tick of axis.ticks) {
    const column = Math.round(shareOf(tick, axis) * (columns * 2 - 1)) >> 1;
    const { length } = `${tick}`;
    const start = Math.min(margin + 1 + column - (length >> 1), margin + 2 + columns - length);
    line[column] = "┬";
    if (start > labels.length) labels = labels.padEnd(start) + tick;
  }
  return [`${" ".repeat(margin)}└${line.join("")}`, labels];
}

function plotRows(chart: Chart, rows: number, style: TextStyle): string[] {
  if (rows < FEWEST_ROWS) return [];
  const axis = rowAxis(chart, rows);
  const labels = new Map(
    axis.ticks.map((
      tick,
    ) => [Math.round((1 - shareOf(tick, axis)) * (rows - 1)), formatNumber(tick)]),
  );
  const margin = Math.max(...[...labels.values()].map(({ length }) => length), 4) + 1;
  // One column is the axis, and the last is for the letters.
  const columns = style.columns - margin - 2;
  if (columns < FEWEST_COLUMNS) return [];
  const curves = curveRows(chart, axis, { columns, rows }, style).map((curve, row) =>
    `${`${labels.get(row) ?? ""} `.padStart(margin)}${labels.has(row) ? "┤" : "│"}${curve}`
      .trimEnd()
  );
  return [...curves, ...sampleAxisRows(chart, margin, columns)];
}

/** The legend, the chart and the other lines, within the size. A tiny size gets the legend alone. */
export function textChart(chart: Chart, style: TextStyle): string[] {
  const third = Math.floor(style.rows / 3);
  const legend = chart.series.length > 0
    ? legendRows(chart, style)
    : [clip('Waiting for lines such as "1 2 3" or "temp:21.5,rh:40"', style.columns)];
  const notes = chart.notes.slice(Math.max(chart.notes.length - third, 0))
    .map((note) => clip(note, style.columns));
  const plot = plotRows(chart, style.rows - legend.length - AXIS_ROWS - notes.length, style);
  return [...legend, ...plot, ...notes].slice(0, style.rows);
}
