import type { ByteQueue } from "../../loop/base/byte_queue.ts";

const LF = 0x0a;
const CR = 0x0d;

/** What it needs of a ReadBuffer. */
interface Unread {
  readonly bytes: ByteQueue;
  readonly position: number;
  readonly generation: number;
}

/**
 * The second byte of CR LF or LF CR, which may come after its line has been given, or never. A line
 * read always drops it. For other reads it could be data, so it goes only if the device sends pairs.
 */
export class EndingHalf {
  readonly #buffer: Unread;
  /** The byte that would complete the last ending, if it came at the position `#at`. */
  #expected: number | undefined;
  #at = 0;
  #generation = 0;
  /** The second byte of the ending before, or null if it had none. */
  #previous: number | null | undefined;

  constructor(buffer: Unread) {
    this.#buffer = buffer;
  }

  /** Call when a line has been consumed through `first`. */
  follow(first: number): void {
    this.#expected = first === CR ? LF : CR;
    this.#at = this.#buffer.position;
    this.#generation = this.#buffer.generation;
    this.drop("any read");
  }

  drop(before: "a line" | "any read"): void {
    const expected = this.#expected;
    if (expected === undefined) return;
    const { bytes, position, generation } = this.#buffer;
    if (bytes.length === 0) return;
    if (position === this.#at) {
      const came = bytes.peek(1)[0] === expected;
      // With nothing to go by, CR LF is usual, but what follows a discard is a new message.
      const isLikely = this.#previous === undefined
        ? expected === LF && generation === this.#generation
        : this.#previous === expected;
      if (came && !isLikely && before === "any read") return;
      if (came) bytes.skip(1);
      this.#previous = came ? expected : null;
    }
    this.#expected = undefined;
  }
}
