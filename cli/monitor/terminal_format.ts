import { escapeText } from "../escape.ts";
import { isStyle, SEQUENCE, SequenceJoiner, staysOnScreen } from "../terminal/sequences.ts";
import type { Format } from "./format.ts";
import { LosslessDecoder } from "./utf8.ts";

const [BELL, ESCAPE, SHIFT_IN] = ["\x07", "\x1b", "\x0f"];
const TOKEN = new RegExp(`(${SEQUENCE})|\\P{Cc}+|.`, "gsu");
const RESET = "\x1b[0m";
/** A device that never resets its colours must not make the list of them grow. */
const MOST_STYLES = 16;

/** What a terminal would show, except that whatever reaches beyond the screen is escaped. */
export class TerminalFormat implements Format {
  readonly #tint: (own: string) => string;
  readonly #decoder = new LosslessDecoder();
  readonly #joiner = new SequenceJoiner();
  /** The device's colours and styles since it last reset them, oldest first. */
  readonly #styles = new Set<string>();
  /** "returned" is at the left edge of a line that has text. */
  #cursor: "new line" | "in text" | "returned" = "new line";
  #previous = "";
  /** Whether a title or the like is being shown, which BEL ends. */
  #inString = false;
  #echoesDue = 0;
  #endedByEcho = false;

  constructor(tint: (own: string) => string) {
    this.#tint = tint;
  }

  get midLine(): boolean {
    return this.#cursor !== "new line";
  }

  set midLine(midLine: boolean) {
    this.#cursor = midLine ? "in text" : "new line";
  }

  get style(): string {
    return [...this.#styles].join("");
  }

  /** Many devices echo Enter as a bare CR. That CR ends the line, or the next would overwrite it. */
  expectEcho(sent: Uint8Array): void {
    for (const byte of sent) if (byte === 0x0d) this.#echoesDue++;
  }

  render(chunk: Uint8Array, stamp: string): string {
    return this.#show(this.#joiner.add(this.#decoder.decode(chunk)), stamp);
  }

  finish(): string {
    const text = this.#show(this.#joiner.finish() + this.#decoder.finish(), "");
    const reset = this.style && RESET;
    this.#styles.clear();
    return text + reset;
  }

  #show(text: string, stamp: string): string {
    let shown = "";
    for (const [token, sequence] of text.matchAll(TOKEN)) {
      if (this.#previous === ESCAPE && token.startsWith("]")) this.#inString = true;
      this.#previous = token;
      if (token === "\r") shown += this.#carriageReturn();
      else if (token === "\n") shown += this.#lineFeed(stamp);
      else if (sequence && staysOnScreen(sequence)) shown += this.#draw(sequence);
      else if (token === "\b" || token === SHIFT_IN) shown += token;
      // A shell rings in the middle of a line that is being edited, where `\x07` would be in the way.
      else if (token !== BELL || this.#inString) shown += this.#text(token, stamp);
    }
    return shown;
  }

  #carriageReturn(): string {
    if (this.#echoesDue > 0) {
      this.#echoesDue--;
      this.#endedByEcho = true;
      this.#cursor = "new line";
      return "\r\n";
    }
    if (this.midLine) this.#cursor = "returned";
    return "\r";
  }

  #lineFeed(stamp: string): string {
    const text = this.#endedByEcho ? "" : `${this.midLine ? "" : this.#own(stamp)}\n`;
    this.#cursor = "new line";
    this.#endedByEcho = this.#inString = false;
    this.#echoesDue = 0;
    return text;
  }

  #draw(sequence: string): string {
    if (!isStyle(sequence)) {
      // A device that moves the cursor means its CRs as they are.
      this.#echoesDue = 0;
      return sequence;
    }
    const parameters = sequence.slice(2, -1);
    if (/^0*(?:;|$)/.test(parameters)) this.#styles.clear();
    this.#styles.delete(sequence);
    if (/[1-9]/.test(parameters)) this.#styles.add(sequence);
    if (this.#styles.size > MOST_STYLES) this.#styles.delete([...this.#styles][0]);
    return sequence;
  }

  #text(token: string, stamp: string): string {
    const start = this.#cursor === "in text" ? "" : this.#own(stamp);
    this.#cursor = "in text";
    this.#endedByEcho = false;
    if (token === BELL) this.#inString = false;
    const escape = (own: string): string => this.#own(this.#tint(own));
    return start + (token === "\t" ? token : escapeText(token, escape));
  }

  /** Keeps the device's colours off the program's own text. */
  #own(text: string): string {
    return text && this.style ? RESET + text + this.style : text;
  }
}
