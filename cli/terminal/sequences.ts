// Finding escape sequences (ECMA-48) in a stream, however it is split into chunks.

// deno-lint-ignore-file no-control-regex

/** A longer sequence is treated as text, so that little is ever held back. */
const BODY = "[ -?]{0,100}";
/** A control sequence, a choice of character set, or one of the short cursor commands. */
export const SEQUENCE = `\\x1b(?:\\[${BODY}[@-~]|\\([0-~]|[78DEM])`;
const EVERY_SEQUENCE = new RegExp(SEQUENCE, "g");
const UNFINISHED = new RegExp(`\\x1b(?:\\[${BODY}|\\()?$`);

/** Without `?` and its kin, which make a sequence a mode change or a query. */
const WITHIN_SCREEN = new RegExp(
  "^\\x1b(?:" + [
    "\\[[\\d;:]*m", // Colours and styles
    "\\[\\d{0,4}[A-GIZ`ade]", // Move the cursor
    "\\[\\d{0,4}(?:;\\d{0,4})?[Hf]", // Place the cursor
    "\\[[012]?[JK]", // Erase. 3J would erase the scrollback too
    "\\[\\d{0,4}[@LMPSTX]", // Insert, delete and scroll
    "\\[[su]|[78DEM]", // Save, restore and step the cursor
    "\\(B", // The usual character set, which is part of terminfo's "reset colours"
  ].join("|") + ")$",
);

/** Whether a whole sequence only draws on the screen, and so is safe to pass to a terminal. */
export function staysOnScreen(sequence: string): boolean {
  return WITHIN_SCREEN.test(sequence);
}

/** Whether a sequence that stays on the screen sets colours or styles. */
export function isStyle(sequence: string): boolean {
  return /^\x1b\[.*m$/.test(sequence);
}

export function withoutSequences(text: string): string {
  return text.replace(EVERY_SEQUENCE, "");
}

/** Passes text on, but holds back the start of a sequence until its end has come. */
export class SequenceJoiner {
  #held = "";

  add(more: string): string {
    const text = this.#held + more;
    this.#held = UNFINISHED.exec(text)?.[0] ?? "";
    return text.slice(0, text.length - this.#held.length);
  }

  /** Gives what is held back, when no more will follow it. */
  finish(): string {
    const text = this.#held;
    this.#held = "";
    return text;
  }
}
