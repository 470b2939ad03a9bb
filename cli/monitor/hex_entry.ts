import { describe } from "../errors.ts";
import { hexByte } from "../escape.ts";
import { parseHex } from "../input/hex.ts";
import { withoutSequences } from "../terminal/sequences.ts";
import type { Screen } from "./screen.ts";

const LONGEST_ENTRY = 65_536;

/** A line of hex that is being typed. Enter sends it in one piece, as a protocol's frame must be. */
export class HexEntry {
  readonly #screen: Screen;
  /** Gives whether the port took the bytes. */
  readonly #send: (bytes: Uint8Array) => Promise<boolean>;
  #text = "";

  constructor(screen: Screen, send: (bytes: Uint8Array) => Promise<boolean>) {
    this.#screen = screen;
    this.#send = send;
  }

  async type(keys: Uint8Array): Promise<void> {
    for (const key of withoutSequences(new TextDecoder().decode(keys))) {
      if (key === "\r" || key === "\n") await this.#enter();
      else if (key === "\x7f" || key === "\b") this.#text = this.#text.slice(0, -1);
      // Ctrl-C and Ctrl-U.
      else if (key === "\x03" || key === "\x15") this.#text = "";
      else if (this.#text.length <= LONGEST_ENTRY) this.#text += key === "\t" ? " " : key;
    }
    await this.#screen.prompt(this.#text && `hex> ${this.#text}`);
  }

  async #enter(): Promise<void> {
    const text = this.#text;
    this.#text = "";
    await this.#screen.prompt("");
    let bytes: Uint8Array;
    try {
      if (text.length > LONGEST_ENTRY) throw new Error("the line is too long");
      bytes = parseHex(text);
    } catch (error) {
      return await this.#screen.notice(`Not sent: ${describe(error)}`);
    }
    if (bytes.length === 0 || !await this.#send(bytes)) return;
    await this.#screen.notice(`Sent ${Array.from(bytes, hexByte).join(" ")}`);
  }
}
