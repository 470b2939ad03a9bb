// Markers, and finding them in input that may stop part-way through one.

import { show } from "../../loop/base/checks.ts";

/** Refuses anything but some text or bytes, and gives bytes that the caller cannot change. */
export function checkMarker(name: string, value: unknown): Uint8Array {
  if (typeof value === "string" && value !== "") return new TextEncoder().encode(value);
  if (value instanceof Uint8Array && value.length > 0) return new Uint8Array(value);
  throw new TypeError(`${name} must be a non-empty string or Uint8Array: got ${show(value)}`);
}

/**
 * The first place at or after `from` where `marker` is, or may prove to be once more bytes come.
 * That is `bytes.length` if there is no earlier one.
 */
export function findMarker(bytes: Uint8Array, marker: Uint8Array, from = 0): number {
  for (let at = from; (at = bytes.indexOf(marker[0], at)) !== -1; at++) {
    const comparable = Math.min(marker.length, bytes.length - at);
    let matched = 1;
    while (matched < comparable && bytes[at + matched] === marker[matched]) matched++;
    if (matched === comparable) return at;
  }
  return bytes.length;
}
