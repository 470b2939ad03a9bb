// Line settings as data sheets and other programs write them, such as 9600,8N1.

const PARITIES = { n: "none", e: "even", o: "odd", m: "mark", s: "space" } as const;

const SEPARATOR = "[-,/:_ ]";
const RATE = "(?<baud>\\d{2,})";
const DATA = "(?<data>\\d)";
const PARITY = "(?<parity>[a-z])";
const STOP = "(?<stop>\\d(?:\\.\\d)?)";
const FORMS = [
  RATE,
  // 9600,8N1 and 9600-8-N-1, or 8N1 alone.
  `(?:${RATE}${SEPARATOR}+)?${DATA}${SEPARATOR}?${PARITY}${SEPARATOR}?${STOP}`,
  // 9600,N,8,1 as in Windows' MODE, and 115200n8 as in Linux's console=.
  `${RATE}${SEPARATOR}?${PARITY}${SEPARATOR}?${DATA}(?:${SEPARATOR}?${STOP})?`,
].map((form) => new RegExp(`^${form}$`));

/** The flags that `text` stands for, with values yet to be checked. Undefined for other text. */
export function settingsIn(text: string): [flag: string, value: string][] | undefined {
  const found = FORMS.map((form) => form.exec(text.toLowerCase())).find(Boolean)?.groups;
  if (!found) return undefined;
  return Object.entries({
    "baud": found.baud,
    "data-bits": found.data,
    "parity": PARITIES[found.parity as keyof typeof PARITIES] ?? found.parity,
    "stop-bits": found.stop,
  }).filter(([, value]) => value !== undefined);
}

/** The rate that a slip such as "115,200", "9600bps" or "115.2k" was meant to be. */
export function rateMeantBy(text: string): number | undefined {
  const [, grouped] = /^(\d{1,3}(?:[,._' ]\d{3})+|\d+) ?(?:baud|bd|bps)?$/i.exec(text) ?? [];
  if (grouped) return Number(grouped.replace(/\D/g, "")) || undefined;
  const [, number, prefix] = /^(\d+(?:\.\d+)?) ?([km])(?:baud|bd|bps)?$/i.exec(text) ?? [];
  return number ? Math.round(+number * (/k/i.test(prefix) ? 1e3 : 1e6)) : undefined;
}
