// The options of a reader and writer, and the text encodings among them.

import { Buffer } from "node:buffer";
import { checkChoice, checkInteger, show } from "../../loop/base/checks.ts";
import type { StreamOptions } from "./types.ts";

/** StreamOptions that have been checked, with their defaults. */
export type StreamSettings = Required<StreamOptions>;
type Encoding = StreamSettings["encoding"];

/** The keys of StreamOptions. */
export const STREAM_KEYS: readonly string[] = ["limit", "lineEnding", "encoding"];

const DEFAULT_LIMIT = 64 * 1024;
const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/** Checks the StreamOptions among `options`, and fills in their defaults. */
export function streamSettingsOf(options: StreamOptions | undefined): StreamSettings {
  const { limit = DEFAULT_LIMIT, lineEnding = "lf", encoding = "utf-8" } = options ?? {};
  return {
    limit: checkInteger("limit", limit, 1),
    lineEnding: checkChoice("lineEnding", lineEnding, ["lf", "cr", "any"]),
    encoding: checkChoice("encoding", encoding, ["utf-8", "latin1"]),
  };
}

/** The text of `bytes`, with every character kept. */
export function decode(bytes: Uint8Array, encoding: Encoding): string {
  if (encoding === "utf-8") return decoder.decode(bytes);
  // A TextDecoder takes "latin1" to mean Windows-1252.
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
}

/** The text of a line, less the byte-order mark that a file's first line may have. */
export function decodeLine(bytes: Uint8Array, encoding: Encoding): string {
  const text = decode(bytes, encoding);
  return text.startsWith("\ufeff") ? text.slice(1) : text;
}

/** Text as bytes, or a view of binary data. `name` is what messages call it. */
export function toBytes(name: string, data: unknown, encoding: Encoding): Uint8Array {
  if (data instanceof Uint8Array) return data;
  if (typeof data === "string") {
    return encoding === "utf-8" ? encoder.encode(data) : toLatin1(name, data);
  }
  if (ArrayBuffer.isView(data)) {
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  }
  if (data instanceof ArrayBuffer) return new Uint8Array(data);
  const cure = Array.isArray(data) ? "; for byte values, use Uint8Array.from" : "";
  throw new TypeError(
    `${name} must be a Uint8Array or a string, or another BufferSource: got ${show(data)}${cure}`,
  );
}

function toLatin1(name: string, text: string): Uint8Array {
  const stray = /[\u{100}-\u{10ffff}]/u.exec(text);
  if (!stray) return Buffer.from(text, "latin1");
  throw new RangeError(
    `${name} has ${
      show(stray[0])
    } at index ${stray.index}, which the encoding "latin1" cannot hold`,
  );
}
