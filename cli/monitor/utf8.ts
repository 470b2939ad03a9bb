import { Buffer } from "node:buffer";

// Well-formed UTF-8 (Unicode, table 3-7), over text that has one character for each byte.
const TAIL = "[\\x80-\\xbf]";
const TWO_OF_THREE = `\\xe0[\\xa0-\\xbf]|\\xed[\\x80-\\x9f]|[\\xe1-\\xec\\xee\\xef]${TAIL}`;
const TWO_OF_FOUR = `\\xf0[\\x90-\\xbf]|\\xf4[\\x80-\\x8f]|[\\xf1-\\xf3]${TAIL}`;
const MULTIBYTE = `(?:[\\xc2-\\xdf]|${TWO_OF_THREE}|(?:${TWO_OF_FOUR})${TAIL})${TAIL}`;
const NOT_ASCII = new RegExp(`((?:${MULTIBYTE}){1,1024})|[\\x80-\\xff]`, "g");
const UNFINISHED = new RegExp(`(?:[\\xc2-\\xf4]|${TWO_OF_THREE}|(?:${TWO_OF_FOUR})${TAIL}?)$`);
const LOW_SURROGATES = 0xdc00;

function decode(bytes: string): string {
  return bytes.replace(
    NOT_ASCII,
    (piece, wellFormed) =>
      wellFormed
        ? Buffer.from(piece, "latin1").toString()
        : String.fromCharCode(LOW_SURROGATES + piece.charCodeAt(0)),
  );
}

/**
 * Decodes UTF-8 and loses nothing: an invalid byte becomes a lone surrogate, as with Python's
 * "surrogateescape", which `escapeText` shows as that byte.
 */
export class LosslessDecoder {
  /** The start of a character, up to three bytes. */
  #held = "";

  decode(chunk: Uint8Array): string {
    const bytes = this.#held + Buffer.from(chunk).toString("latin1");
    this.#held = UNFINISHED.exec(bytes.slice(-3))?.[0] ?? "";
    return decode(bytes.slice(0, bytes.length - this.#held.length));
  }

  /** Gives what is held back, when no more will follow it. */
  finish(): string {
    const text = decode(this.#held);
    this.#held = "";
    return text;
  }
}
