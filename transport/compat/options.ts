import { checkKeys } from "../../loop/base/checks.ts";

/**
 * Refuses anything but an object, and a key that stands in for a `known` one in the wrong case.
 * Other keys pass: programs written for these APIs rely on their being ignored.
 */
export function refuseMisspelt(options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null) return checkKeys(options, known);
  const missing = known.filter((name) => !(name in options)).map((name) => name.toLowerCase());
  const misspelt = Object.keys(options).find((key) => missing.includes(key.toLowerCase()));
  if (misspelt !== undefined) checkKeys({ [misspelt]: true }, known);
}
