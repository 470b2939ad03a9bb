import { COLUMNS, type Result, round } from "./report.ts";
import { ALL_ALLOWED, BATCHING, BLOCKING, FLOOR, OURS, REFERENCE, STREAMS } from "./workloads.ts";

const PANEL = { width: 400, height: 220 };
const LABEL_WIDTH = 125;
const LONGEST_BAR = 215;
const BAR_PITCH = 20;
const COLOURS: Record<string, string> = {
  [OURS]: "#1565c0",
  [STREAMS]: "#64a0e0",
  [ALL_ALLOWED]: "#64a0e0",
  [BATCHING]: "#64a0e0",
  [BLOCKING]: "#64a0e0",
  [FLOOR]: "#b0b0b0",
  [REFERENCE]: "#b0b0b0",
};
const PEER_COLOUR = "#e08a2e";

function panel({ label, medians }: Result, index: number): string {
  const longest = Math.max(...Object.values(medians));
  const bars = COLUMNS.filter((name) => name in medians).map((name, at) => {
    const y = 32 + at * BAR_PITCH;
    const width = Math.round(medians[name] / longest * LONGEST_BAR);
    return `<text x="${LABEL_WIDTH - 6}" y="${y + 12}" text-anchor="end">${name}</text>` +
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="15" fill="${
        COLOURS[name] ?? PEER_COLOUR
      }"/>` +
      `<text x="${LABEL_WIDTH + width + 5}" y="${y + 12}">${round(medians[name])}</text>`;
  });
  const corner = `${index % 2 * PANEL.width} ${Math.floor(index / 2) * PANEL.height}`;
  return [
    `<g transform="translate(${corner})">`,
    `<text x="12" y="22" font-weight="bold">${label}</text>`,
    ...bars,
    "</g>",
  ].join("\n");
}

/** An SVG with a panel of bars for each result that compares contenders. */
export function chart(results: Result[]): string {
  const panels = results.filter(({ ratios }) => ratios).map(panel);
  const size = `width="${2 * PANEL.width}" height="${Math.ceil(panels.length / 2) * PANEL.height}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">`,
    `<rect ${size} fill="white"/>`,
    ...panels,
    "</svg>\n",
  ].join("\n");
}
