// YMODEM's block 0: a name, NUL, the size in decimal, a space, and the file's time in octal.

import { show } from "../../loop/base/checks.ts";
import { LONG_BLOCK } from "./block.ts";

export interface Header {
  name: string;
  size?: number;
  /** In milliseconds since 1970. */
  lastModified?: number;
}

const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}]/gu;
/** A colon would name a drive or a stream, and Windows drops dots and spaces from a name's end. */
const UNFIT_FOR_WINDOWS = /[<>:"|?*]|[. ]$/g;
const WINDOWS_DEVICE = /^(?=(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[\d¹²³]) *(?:\.|$))/i;

export function encodeHeader({ name, size, lastModified }: File): Uint8Array {
  const seconds = Math.max(Math.floor(lastModified / 1000), 0);
  const header = new TextEncoder().encode(`${name}\0${size} ${seconds.toString(8)}\0`);
  if (name !== "" && !name.includes("\0") && header.length <= LONG_BLOCK) return header;
  throw new RangeError(
    `A file's name must not be empty, have NUL in it, or be too long for a block: got ${
      show(name)
    }`,
  );
}

/** Reads a header. The empty one, which ends a batch, gives undefined. */
export function decodeHeader(payload: Uint8Array): Header | undefined {
  const [name, facts = ""] = String.fromCharCode(...payload).split("\0", 2);
  if (name === "") return undefined;
  const [, size, time] = /^ *(\d+)(?: +([0-7]{1,12})\b)?/.exec(facts) ?? [];
  return {
    name: asUtf8(payload.subarray(0, name.length)) ?? name,
    size: size === undefined ? undefined : Number(size),
    // A time of 0 means that the sender has no clock.
    lastModified: parseInt(time, 8) * 1000 || undefined,
  };
}

function asUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** Makes a sender's name into that of a plain file in any folder. Undefined if it names no file. */
export function safeName(sent: string, os: string = Deno.build.os): string | undefined {
  const name = sent.split(/[/\\]/).at(-1)!.replace(UNPRINTABLE, "_");
  if (/^\.{0,2}$/.test(name)) return undefined;
  if (os !== "windows") return name;
  return name.replace(UNFIT_FOR_WINDOWS, "_").replace(WINDOWS_DEVICE, "_");
}
