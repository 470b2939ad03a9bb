import { clip, widthOf } from "../terminal/size.ts";
import {
  cssColour,
  formatNumber,
  legendText,
  runsOf,
  sampleAxis,
  shareOf,
  valueAxis,
  wrap,
} from "./geometry.ts";
import type { Chart, Series } from "./history.ts";

// In pixels. The font is monospaced, so that the width of text is known without the font.
const [WIDTH, PLOT_HEIGHT, PADDING] = [800, 320, 20];
const [FONT_SIZE, CHAR_WIDTH, LINE_HEIGHT] = [13, 8, 20];
const SWATCH = 16;
/** Curves are placed to this fraction of a pixel. */
const SUBPIXELS = 4;
const [INK, GRID] = ["#333", "#ddd"];

function escapeXml(text: string): string {
  // XML allows the last two nowhere, even as references. Control characters are escaped already.
  return text.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`)
    .replace(/[\ufffe\uffff]/g, "\ufffd");
}

function label(x: number, y: number, text: string, anchor = "start"): string {
  const baseline = y + Math.round(FONT_SIZE / 3);
  return `<text x="${x}" y="${baseline}" text-anchor="${anchor}">${escapeXml(text)}</text>`;
}

function path(steps: string, colour: string, width: number): string {
  return `<path d="${steps}" fill="none" stroke="${colour}" stroke-width="${width}"/>`;
}

function entryWidth(series: Series): number {
  return SWATCH + (widthOf(legendText(series)) + 4) * CHAR_WIDTH;
}

function legendRow(row: readonly Series[], y: number): string[] {
  let x = PADDING;
  return row.flatMap((series) => {
    const entry = [
      path(`M${x} ${y}h${SWATCH}`, cssColour(series), 3),
      label(x + SWATCH + CHAR_WIDTH, y, legendText(series)),
    ];
    x += entryWidth(series);
    return entry;
  });
}

/** The grid, the numbers along it and the curves. */
function plot(chart: Chart, top: number): string[] {
  const values = valueAxis(chart, 8);
  const longest = Math.max(...values.ticks.map((tick) => formatNumber(tick).length));
  const left = PADDING + (longest + 1) * CHAR_WIDTH;
  const width = WIDTH - left - 2 * PADDING;
  const samples = sampleAxis(chart, width / CHAR_WIDTH / (`${chart.last}`.length + 5));
  const rows = values.ticks.flatMap((tick) => {
    const y = top + Math.round((1 - shareOf(tick, values)) * PLOT_HEIGHT);
    const text = label(left - CHAR_WIDTH, y, formatNumber(tick), "end");
    return [path(`M${left} ${y}h${width}`, GRID, 1), text];
  });
  const columns = samples.ticks.flatMap((tick) => {
    const x = left + Math.round(shareOf(tick, samples) * width);
    const text = label(x, top + PLOT_HEIGHT + FONT_SIZE, `${tick}`, "middle");
    return [path(`M${x} ${top}v${PLOT_HEIGHT}`, GRID, 1), text];
  });
  const curves = chart.series.map((series) => {
    const runs = runsOf(series, values, width * SUBPIXELS + 1, PLOT_HEIGHT * SUBPIXELS + 1)
      .map((run) => run.map(([x, y]) => `${left + x / SUBPIXELS},${top + y / SUBPIXELS}`));
    // "h0" makes a dot of a sample that has no neighbour.
    return path(runs.map((run) => `M${run.join(" ")}h0`).join(""), cssColour(series), 1.5);
  });
  return [...rows, ...columns, path(`M${left} ${top}v${PLOT_HEIGHT}h${width}`, INK, 1), ...curves];
}

/** The chart as a picture with no script, link or font of its own. */
export function svgChart(chart: Chart): string {
  const legend = wrap(chart.series, entryWidth, WIDTH - 2 * PADDING);
  const plotTop = PADDING + legend.length * LINE_HEIGHT + PADDING / 2;
  const notesTop = plotTop + PLOT_HEIGHT + 2 * LINE_HEIGHT;
  const height = notesTop + chart.notes.length * LINE_HEIGHT;
  const noteColumns = (WIDTH - 2 * PADDING) / CHAR_WIDTH;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" ` +
    `viewBox="0 0 ${WIDTH} ${height}" font-family="monospace" font-size="${FONT_SIZE}" ` +
    `fill="${INK}" stroke-linecap="round" stroke-linejoin="round">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    ...legend.flatMap((row, at) => legendRow(row, PADDING + at * LINE_HEIGHT)),
    ...plot(chart, plotTop),
    ...chart.notes.map((note, at) =>
      label(PADDING, notesTop + at * LINE_HEIGHT, clip(note, noteColumns))
    ),
    "</svg>\n",
  ].join("\n");
}
