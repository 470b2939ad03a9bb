// The errors of reads, which show what did arrive.

import { timedOut } from "../../loop/base/timeout.ts";

/** A message shows this many bytes from each end of a longer run. */
const SHOWN_BYTES = 32;
const ESCAPES: Readonly<Record<number, string>> = {
  9: "\\t",
  10: "\\n",
  13: "\\r",
  34: '\\"',
  92: "\\\\",
};

/**
 * The stream ended in the middle of `readExactly`, `readUntil` or `readMatch`.
 *
 * @example
 * ```ts no-eval
 * import { IncompleteReadError, openConnection } from "@proactor/io";
 *
 * await using connection = await openConnection({ hostname: "localhost", port: 7000 });
 * try {
 *   await connection.readExactly(16);
 * } catch (error) {
 *   if (error instanceof IncompleteReadError) console.log(error.partial);
 * }
 * ```
 */
export class IncompleteReadError extends Deno.errors.UnexpectedEof {
  /** Always "IncompleteReadError". */
  override name = "IncompleteReadError";
  /** The bytes that did come. */
  partial: Uint8Array<ArrayBuffer> = new Uint8Array(0);
}

function isText(byte: number): boolean {
  return byte in ESCAPES || (byte >= 0x20 && byte < 0x7f);
}

function hex(byte: number): string {
  return byte.toString(16).padStart(2, "0");
}

/** Bytes for a message: escaped if they are mostly text, else in hex, and cut short if long. */
export function showBytes(bytes: Uint8Array): string {
  const parts = bytes.length > 2 * SHOWN_BYTES
    ? [[...bytes.subarray(0, SHOWN_BYTES)], [...bytes.subarray(-SHOWN_BYTES)]]
    : [[...bytes]];
  const shown = parts.flat();
  const asText = 3 * shown.filter(isText).length >= 2 * shown.length;
  const escape = (byte: number): string =>
    ESCAPES[byte] ?? (isText(byte) ? String.fromCharCode(byte) : `\\x${hex(byte)}`);
  return parts
    .map((part) => asText ? `"${part.map(escape).join("")}"` : `<${part.map(hex).join(" ")}>`)
    .join(" ... ");
}

/** The error for a read whose time ran out. `unread` is undefined if the input is another's. */
export function readTimedOut(
  wanted: string,
  name: string,
  timeoutMs: number,
  unread: Uint8Array | undefined,
  lineEnding?: string,
): Error {
  const partial = new Uint8Array(unread ?? []);
  const count = partial.length === 1 ? "1 byte" : `${partial.length} bytes`;
  let news = partial.length > 0 ? `Received ${count}: ${showBytes(partial)}` : "Received nothing";
  if (!unread) news = "An exchange or a Commander has the input";
  const otherEnding = lineEnding === "lf" ? 0x0d : lineEnding === "cr" ? 0x0a : -1;
  const hasOtherEnding = partial.includes(otherEnding) && wanted === "a line";
  if (hasOtherEnding) news += '. If that is a whole line, open it with lineEnding: "any"';
  return Object.assign(timedOut(`read ${wanted} from ${name}`, timeoutMs, news), { partial });
}

/** The error for a read that the end of the stream cut short, after the bytes in `partial`. */
export function readCutShort(
  wanted: string,
  name: string,
  end: string | Error,
  partial: Uint8Array<ArrayBuffer>,
): Error {
  const error = end instanceof Error ? end : new IncompleteReadError(
    `Cannot read ${wanted} from ${name}: the stream ended after ${partial.length} bytes`,
  );
  // Every later read gets the same failure, and must not wipe the bytes off it.
  if (partial.length > 0 || !("partial" in error)) Reflect.set(error, "partial", partial);
  return error;
}
