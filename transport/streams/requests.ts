// The plain kinds of read, as requests to a ReadBuffer.

import { Delimiters, LINE_ENDINGS, withoutEnding } from "./delimiters.ts";
import { readCutShort, showBytes } from "./errors.ts";
import { MORE, type ReadBuffer, type Request } from "./read_buffer.ts";
import { decodeLine } from "./settings.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** Gives MORE, or once the stream has ended, throws an error that takes the remaining bytes along. */
export function needMore(buffer: ReadBuffer, request: Request<unknown>): typeof MORE {
  if (buffer.end === undefined) return MORE;
  throw readCutShort(request.wanted(), buffer.name, buffer.end, buffer.bytes.take());
}

/** Takes bytes as they are. Whoever does so has taken charge of an overlong frame. */
export function takeRaw(buffer: ReadBuffer, count: number): Bytes {
  buffer.skipOverlong = undefined;
  return buffer.bytes.take(count);
}

/** From 1 to `max` bytes, or null at the end. */
export function takeSome(buffer: ReadBuffer, max: number): Bytes | null | typeof MORE {
  if (buffer.bytes.length > 0) return takeRaw(buffer, max);
  if (buffer.end instanceof Error) throw buffer.end;
  return buffer.end ? null : MORE;
}

/** `takeSome` as a request. */
export class Some implements Request<Bytes | null> {
  constructor(readonly max: number) {}

  take(buffer: ReadBuffer): Bytes | null | typeof MORE {
    return takeSome(buffer, this.max);
  }

  wanted(): string {
    return "any bytes";
  }
}

/** Exactly `count` bytes. */
export class Exactly implements Request<Bytes> {
  constructor(readonly count: number) {}

  take(buffer: ReadBuffer): Bytes | typeof MORE {
    return buffer.bytes.length >= this.count ? takeRaw(buffer, this.count) : needMore(buffer, this);
  }

  wanted(): string {
    return `${this.count} bytes`;
  }
}

/** The bytes up to and including whichever delimiter ends first. */
export class Until implements Request<Bytes> {
  readonly #delimiters: Delimiters;
  #scanned = 0;

  constructor(readonly list: readonly Uint8Array[]) {
    this.#delimiters = new Delimiters(list);
  }

  take(buffer: ReadBuffer): Bytes | typeof MORE {
    const length = this.#delimiters.find(buffer, this.#scanned);
    this.#scanned = buffer.received;
    return length === -1 ? needMore(buffer, this) : buffer.bytes.take(length);
  }

  wanted(): string {
    return `up to ${this.list.map(showBytes).join(" or ")}`;
  }
}

/** A line without its ending, or null at the end. */
export class Line implements Request<string | null> {
  #scanned = 0;

  take(buffer: ReadBuffer): string | null | typeof MORE {
    const { bytes, end, settings: { lineEnding, encoding } } = buffer;
    const endings = LINE_ENDINGS[lineEnding];
    const length = endings.find(buffer, this.#scanned);
    this.#scanned = buffer.received;
    if (length !== -1) return decodeLine(withoutEnding(endings.consume(buffer, length)), encoding);
    if (end === undefined || end instanceof Error) return needMore(buffer, this);
    // Only a far end that finished can vouch that an unended line is whole.
    return end === "eof" && bytes.length > 0 ? decodeLine(bytes.take(), encoding) : null;
  }

  wanted(): string {
    return "a line";
  }
}
