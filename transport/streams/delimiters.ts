// Finding the ends of lines and other delimited frames. Each byte is scanned once.

import type { ByteQueue } from "../../loop/base/byte_queue.ts";
import type { ReadBuffer } from "./read_buffer.ts";
import type { StreamSettings } from "./settings.ts";

const LF = 0x0a;
const CR = 0x0d;

function endsAt(bytes: Uint8Array, end: number, delimiter: Uint8Array): boolean {
  let left = delimiter.length;
  while (left > 0 && bytes[--end] === delimiter[left - 1]) left--;
  return left === 0;
}

/** The delimiters that may end a frame. */
export class Delimiters {
  /** The longest comes first. */
  readonly #list: readonly Uint8Array[];
  readonly #paired: boolean;

  /** If they are `paired`, CR LF and LF CR each count as one. */
  constructor(list: readonly Uint8Array[], paired = false) {
    this.#list = list.toSorted((a, b) => b.length - a.length);
    this.#paired = paired;
  }

  /**
   * Gives the length of the first frame with its delimiter, or -1. No delimiter ends at or before the
   * position `scanned`. It throws once for a frame over the limit, and later skips that frame.
   */
  find(buffer: ReadBuffer, scanned: number): number {
    if (buffer.skipOverlong && !buffer.skipOverlong()) return -1;
    if (this.#paired) buffer.endingHalf.drop("a line");
    const { bytes, settings: { limit } } = buffer;
    const length = this.#search(bytes, Math.max(scanned - buffer.position, 0));
    if (length !== -1 && length <= limit) return length;
    const content = length === -1
      ? bytes.length - this.#list[0].length + 1
      : length - this.#list.find((delimiter) => endsAt(bytes.peek(), length, delimiter))!.length;
    if (content <= limit) return length;
    buffer.skipOverlong = () => this.#skipFrame(buffer);
    throw new RangeError(
      `Cannot read from ${buffer.name}: no delimiter came within the limit of ${limit} bytes. ` +
        "Check the baud rate and line ending, or raise the limit option",
    );
  }

  /** Consumes a frame that `find` found, and gives a view of it that is true until more is fed. */
  consume(buffer: ReadBuffer, length: number): Uint8Array {
    const frame = buffer.bytes.peek(length);
    buffer.bytes.skip(length);
    if (this.#paired) buffer.endingHalf.follow(frame[length - 1]);
    return frame;
  }

  /** The end of whichever delimiter ends first after `from`, or -1. */
  #search(queue: ByteQueue, from: number): number {
    const list = this.#list;
    if (list.length === 1) {
      const at = queue.indexOf(list[0], Math.max(from - list[0].length + 1, 0));
      return at === -1 ? -1 : at + list[0].length;
    }
    // One pass, or a delimiter that never comes would be sought to the end for every frame.
    const bytes = queue.peek();
    for (let end = from + 1; end <= bytes.length; end++) {
      for (const delimiter of list) if (endsAt(bytes, end, delimiter)) return end;
    }
    return -1;
  }

  #skipFrame(buffer: ReadBuffer): boolean {
    const { bytes } = buffer;
    const length = this.#search(bytes, 0);
    if (length === -1) {
      // The last bytes may be the start of a delimiter.
      bytes.skip(buffer.end ? bytes.length : Math.max(0, bytes.length - this.#list[0].length + 1));
      return false;
    }
    this.consume(buffer, length);
    buffer.skipOverlong = undefined;
    return true;
  }
}

/** What ends a line, for each `lineEnding`. */
export const LINE_ENDINGS: Readonly<Record<StreamSettings["lineEnding"], Delimiters>> = {
  lf: new Delimiters([Uint8Array.of(LF)]),
  cr: new Delimiters([Uint8Array.of(CR)]),
  any: new Delimiters([Uint8Array.of(CR), Uint8Array.of(LF)], true),
};

/** A line less its ending. A CR before an LF belongs to the ending. */
export function withoutEnding(line: Uint8Array): Uint8Array {
  return line.subarray(0, line.at(-1) === LF && line.at(-2) === CR ? -2 : -1);
}
