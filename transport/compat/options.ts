import { checkKeys } from "../../loop/base/checks.ts";

/**
 * Refuses anything but an object, and a key that stands in for a `known` one in the wrong case,
 * unless its value is the one in `defaults`. Other keys pass, as they do in the original APIs.
 */
export function refuseMisspelt(
  options: unknown,
  known: readonly string[],
  defaults: Readonly<Record<string, unknown>> = {},
): void {
  if (typeof options !== "object" || options === null) return checkKeys(options, known);
  for (const [key, value] of Object.entries(options)) {
    const meant = known.find((name) => name.toLowerCase() === key.toLowerCase());
    if (meant === undefined || meant in options) continue;
    const isHarmless = meant in defaults && String(value) === String(defaults[meant]);
    if (!isHarmless) checkKeys({ [key]: true }, known);
  }
}
