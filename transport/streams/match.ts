// Reading up to the match of a regular expression.

import { show } from "../../loop/base/checks.ts";
import type { MORE, ReadBuffer, Request } from "./read_buffer.ts";
import { needMore, takeRaw } from "./requests.ts";
import { decode } from "./settings.ts";

const REPLACEMENT = 0xfffd;

/** The text of a buffer's bytes from one position to another, so that each is decoded once. */
const decoded = new WeakMap<ReadBuffer, { from: number; to: number; text: string }>();

/** How many of the last bytes begin a UTF-8 character that is not whole yet. */
function unfinished(bytes: Uint8Array): number {
  for (let count = 1; count <= 3 && count <= bytes.length; count++) {
    const byte = bytes[bytes.length - count];
    if (byte < 0x80 || byte > 0xf4) return 0;
    if (byte >= 0xc0) return count < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? count : 0;
  }
  return 0;
}

/** How many of `bytes` gave `text`, which is the start of their decoding as UTF-8. */
function utf8Length(text: string, bytes: Uint8Array): number {
  let length = 0;
  for (const char of text) {
    const code = char.codePointAt(0)!;
    let size = code < 0x80 ? 1 : code < 0x800 ? 2 : code <= 0xffff ? 3 : 4;
    // It stands for as many bytes as decode to it alone.
    while (
      code === REPLACEMENT &&
      (length + size > bytes.length ||
        decode(bytes.subarray(length, length + size), "utf-8") !== char)
    ) size--;
    length += size;
  }
  return length;
}

/** The first match in the unread text, which is consumed through the end of that match. */
export class Match implements Request<RegExpExecArray> {
  readonly #pattern: RegExp;

  constructor(pattern: RegExp) {
    if (!(pattern instanceof RegExp)) {
      const cure = typeof pattern === "string" ? "; for plain text, use readUntil" : "";
      throw new TypeError(`pattern must be a RegExp: got ${show(pattern)}${cure}`);
    }
    // A copy, whose `lastIndex` is 0.
    this.#pattern = new RegExp(pattern);
  }

  take(buffer: ReadBuffer): RegExpExecArray | typeof MORE {
    const { bytes, position, settings: { encoding, limit } } = buffer;
    let known = decoded.get(buffer);
    if (known?.from !== position) {
      decoded.set(buffer, known = { from: position, to: position, text: "" });
    }
    const fresh = bytes.peek().subarray(known.to - position);
    const whole = fresh.length - (encoding === "utf-8" && !buffer.end ? unfinished(fresh) : 0);
    known.text += decode(fresh.subarray(0, whole), encoding);
    known.to += whole;

    const match = this.#pattern.exec(known.text);
    if (match) {
      let end = match.index + match[0].length;
      // A pattern without the u flag can match half of a character.
      if (known.text.codePointAt(end - 1)! > 0xffff) end++;
      match.input = known.text.slice(0, end);
      takeRaw(buffer, encoding === "utf-8" ? utf8Length(match.input, bytes.peek()) : end);
      known.from = buffer.position;
      known.text = known.text.slice(end);
      return match;
    }
    if (bytes.length <= limit) return needMore(buffer, this);
    const error = new RangeError(
      `Cannot read ${this.wanted()} from ${buffer.name}: none came within the limit of ${limit} bytes. ` +
        "Check the baud rate and the pattern, or raise the limit option",
    );
    // The newest bytes stay, as a match may have begun in them.
    throw Object.assign(error, { partial: takeRaw(buffer, bytes.length - (limit >> 1)) });
  }

  wanted(): string {
    return `a match of ${show(this.#pattern)}`;
  }
}
