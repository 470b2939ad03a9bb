// What the monitor looks for in the text that it receives.

import { SequenceJoiner, withoutSequences } from "../terminal/sequences.ts";
import { LosslessDecoder } from "./utf8.ts";

/** How far back a match may start. */
const LOOK_BACK = 4096;
/** How long a line that matches is given to end, so that "OK" is not found in half of "OKAY". */
const LINE_END_MS = 100;

const SAMPLE_LENGTH = 128;
/** Noise from a wrong baud rate is over half such characters. Text in a code page has far fewer. */
const GARBAGE_SHARE = 0.3;
// deno-lint-ignore no-control-regex
const NOT_TEXT = /\p{Cs}|(?![\x07-\r\x1b])\p{Cc}/gu;

/** Looks for --until's pattern in the text, less its colours. */
export class MatchWatcher implements Disposable {
  /** Whether the text so far matches. */
  matched = false;

  readonly #pattern: RegExp;
  readonly #onMatch: () => void;
  readonly #decoder = new TextDecoder();
  readonly #joiner = new SequenceJoiner();
  /** Its first character is only there for `^` and `\b` to look at. */
  #text = "\n";
  #isCertain = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(pattern: RegExp, onMatch: () => void) {
    this.#pattern = new RegExp(pattern, `${pattern.flags}g`);
    this.#onMatch = onMatch;
  }

  add(chunk: Uint8Array): void {
    const more = withoutSequences(this.#joiner.add(this.#decoder.decode(chunk, { stream: true })));
    const text = this.#text = this.#text.slice(-LOOK_BACK - 1) + more;
    this.#pattern.lastIndex = 1;
    const end = this.#pattern.test(text) ? this.#pattern.lastIndex : undefined;
    // A match that runs to the end of the text may be undone by what follows.
    this.#isCertain ||= end !== undefined && end < text.length;
    this.matched = this.#isCertain || end !== undefined;
    if (!this.matched) return this[Symbol.dispose]();
    if (end !== undefined && text.includes("\n", Math.max(end - 1, 1))) return this.#found();
    this.#timer ??= setTimeout(() => this.#found(), LINE_END_MS);
  }

  #found(): void {
    this.#isCertain = true;
    this.#onMatch();
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }
}

/** Notices the noise that a wrong baud rate makes. */
export class GarbageWatcher {
  readonly #decoder = new LosslessDecoder();
  #sample = "";
  #hasFound = false;

  /** True once only: for the chunk that shows the input to be garbage. */
  add(chunk: Uint8Array): boolean {
    if (this.#hasFound) return false;
    this.#sample += this.#decoder.decode(chunk);
    while (this.#sample.length >= SAMPLE_LENGTH && !this.#hasFound) {
      const count = this.#sample.slice(0, SAMPLE_LENGTH).match(NOT_TEXT)?.length ?? 0;
      this.#hasFound = count >= SAMPLE_LENGTH * GARBAGE_SHARE;
      this.#sample = this.#sample.slice(SAMPLE_LENGTH);
    }
    return this.#hasFound;
  }
}
