import type { Figures } from "./contenders.ts";
import {
  ALL_ALLOWED,
  BATCHING,
  BLOCKING,
  FLOOR,
  NODE,
  OURS,
  PYTHON,
  REFERENCE,
  type Row,
  STREAMS,
} from "./workloads.ts";

/** A row, and each contender's median for it. */
export interface Result extends Row {
  medians: Figures;
}

export const COLUMNS = [
  OURS,
  STREAMS,
  ALL_ALLOWED,
  BATCHING,
  BLOCKING,
  NODE,
  PYTHON,
  FLOOR,
  REFERENCE,
];

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

export function round(value: number | undefined): string {
  return value === undefined
    ? ""
    : String(Number(value.toFixed(Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 10 ? 1 : 2)));
}

function verdict(figure: number, target: number | undefined): string {
  return target === undefined ? "" : `${target}, ${figure <= target ? "met" : "missed"}`;
}

function table(header: string[], rows: string[][]): string {
  const widths = header.map((title, at) =>
    Math.max(title.length, ...rows.map((row) => row[at].length))
  );
  const line = (cells: string[]): string =>
    `| ${cells.map((cell, at) => cell.padEnd(widths[at])).join(" | ")} |`;
  return [header, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n");
}

/** The results as Markdown tables: the figures, their ratios, and what was measured of ours alone. */
export function report(results: Result[]): string {
  const compared = results.filter(({ ratios }) => ratios);
  const ratios = compared.flatMap(({ label, ratios, medians }) =>
    ratios!.map(({ of, to, target }) => {
      const [best] = to.toSorted((a, b) => medians[a] - medians[b]);
      const ratio = medians[of] / medians[best];
      return [
        label.replace(/ \(.*/, ""),
        `${of} ÷ ${best}`,
        ratio.toFixed(2),
        verdict(ratio, target),
      ];
    })
  );
  const tables: [string[], string[][]][] = [
    [
      ["Workload", ...COLUMNS],
      compared.map(({ label, medians }) => [label, ...COLUMNS.map((name) => round(medians[name]))]),
    ],
    [["Workload", "Ratio of", "Ratio", "Target"], ratios],
    [
      ["Proactor alone", "Result", "Target"],
      results.filter(({ ratios }) => !ratios).map((
        { label, medians, target },
      ) => [label, round(medians[OURS]), verdict(medians[OURS], target)]),
    ],
  ];
  return tables.filter(([, rows]) => rows.length > 0).map(([header, rows]) => table(header, rows))
    .join("\n\n");
}
