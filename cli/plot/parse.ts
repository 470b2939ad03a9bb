// The lines that Arduino's serial plotter takes: `1 2 3`, `1,2,3` and `temp:21.5,rh:40`.

/** One value of a line. */
export interface Reading {
  /** Empty if the line gave none. */
  label: string;
  /** NaN where the device had no number to give. */
  value: number;
}

/** Beyond this, the span of an axis would overflow. */
const LARGEST = 1e300;
const NUMBER = "[-+]?(?:\\d+(?:\\.\\d*)?|\\.\\d+)(?:e[-+]?\\d+)?";
/** What printf, Arduino's print and Python give in place of a number. */
const NO_NUMBER = "[-+]?(?:nan|inf(?:inity)?|ovf)";
const FIELD = new RegExp(
  `\\s*(?:(?:([^\\s,;:]+)\\s*:\\s*)?(${NUMBER}|${NO_NUMBER})(?:\\s*[,;]|\\s|$)|[,;])`,
  "giy",
);

/** The values of a line, or undefined if any part of it is something else. */
export function parseLine(line: string): Reading[] | undefined {
  // MicroPython prints a tuple or a list in brackets.
  const text = line.trim().replace(/^\((.*)\)$|^\[(.*)\]$/s, "$1$2").trim();
  // In `1,5;2,5` the commas may be decimal points.
  if (text.includes(",") && text.includes(";")) return undefined;
  const fields = [...text.matchAll(FIELD)];
  const length = fields.reduce((sum, [field]) => sum + field.length, 0);
  if (length < text.length || !fields.some(([, , number]) => number)) return undefined;
  return fields.map(([, label = "", number]) => ({
    label,
    value: Math.abs(+number) <= LARGEST ? +number : NaN,
  }));
}

/** Whether `first` looks like the end of a line like `next`, as when a port opens in mid-line. */
export function isFragment(first: readonly Reading[], next: readonly Reading[]): boolean {
  if (first.length > next.length) return false;
  const [head, ...rest] = next.slice(-first.length).map(({ label }) => label);
  const isTail = head.endsWith(first[0].label) &&
    rest.every((label, at) => label === first[at + 1].label);
  return isTail && (first.length < next.length || head !== first[0].label);
}
