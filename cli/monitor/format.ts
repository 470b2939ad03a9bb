// The ways to show received bytes. None depends on how the bytes were split into chunks.

import { Buffer } from "node:buffer";
import { escapeText, hexByte } from "../escape.ts";
import { LosslessDecoder } from "./utf8.ts";

const LF = 0x0a;
const BYTES_PER_ROW = 16;
/** With timestamps, a pause this long starts a row of hex, so that each packet gets its time. */
const ROW_GAP_MS = 50;

/** Turns received bytes into output. */
export interface Format {
  /** Whether the output so far stops short of a line's end. */
  midLine: boolean;
  /** The escape sequences for the colours that the device has left switched on. */
  readonly style?: string;
  /** `stamp` goes before each line that this chunk starts. */
  render(chunk: Uint8Array, stamp: string): Uint8Array | string;
  /** Gives what is held back, when no more will follow it. */
  finish(): string;
  /** Takes note of bytes that were sent, and may come back. */
  expectEcho?(sent: Uint8Array): void;
}

/** The bytes as they came. */
export class RawFormat implements Format {
  midLine = false;

  render(chunk: Uint8Array, stamp: string): Uint8Array {
    const parts: Uint8Array[] = [];
    for (let start = 0, end; start < chunk.length; start = end) {
      end = stamp && chunk.indexOf(LF, start) + 1 || chunk.length;
      if (!this.midLine) parts.push(Buffer.from(stamp));
      parts.push(chunk.subarray(start, end));
      this.midLine = chunk[end - 1] !== LF;
    }
    return Buffer.concat(parts);
  }

  finish(): string {
    return "";
  }
}

/** Rows of bytes in hex. */
export class HexFormat implements Format {
  midLine = false;
  #column = 0;
  #lastChunkMs = 0;

  render(chunk: Uint8Array, stamp: string): string {
    const now = performance.now();
    let text = stamp && now - this.#lastChunkMs >= ROW_GAP_MS ? this.finish() : "";
    this.#lastChunkMs = now;
    for (const byte of chunk) {
      if (!this.midLine) this.#column = 0;
      text += (this.midLine ? " " : stamp) + hexByte(byte);
      this.midLine = ++this.#column < BYTES_PER_ROW;
      if (!this.midLine) text += "\n";
    }
    return text;
  }

  finish(): string {
    const ending = this.midLine ? "\n" : "";
    this.midLine = false;
    return ending;
  }
}

/** UTF-8 text that cannot act on a terminal. CR, LF and any mix of the two end a line. */
export class EscapedFormat implements Format {
  midLine = false;
  readonly #tint: (escape: string) => string;
  readonly #decoder = new LosslessDecoder();
  #endedByCr = false;

  constructor(tint: (escape: string) => string) {
    this.#tint = tint;
  }

  render(chunk: Uint8Array, stamp: string): string {
    return this.#show(this.#decoder.decode(chunk), stamp);
  }

  finish(): string {
    return this.#show(this.#decoder.finish(), "");
  }

  #show(received: string, stamp: string): string {
    let text = "";
    for (const [piece] of received.matchAll(/[^\r\n\t]+|./gs)) {
      if (piece === "\r" && !this.midLine) continue;
      const completesCrLf = piece === "\n" && this.#endedByCr;
      this.#endedByCr = piece === "\r";
      if (completesCrLf) continue;
      if (!this.midLine) text += stamp;
      this.midLine = piece !== "\r" && piece !== "\n";
      if (!this.midLine) text += "\n";
      else text += piece === "\t" ? piece : escapeText(piece, this.#tint);
    }
    return text;
  }
}

/** The local time, to put before a line. */
export function timestamp(withDate: boolean): string {
  const now = new Date();
  const local = new Date(now.getTime() - now.getTimezoneOffset() * 60_000);
  const [date, time] = local.toISOString().split(/[TZ]/);
  return `[${withDate ? `${date} ` : ""}${time}] `;
}
