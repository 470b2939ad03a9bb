import { escapeText } from "../escape.ts";
import { print, tell, tint } from "../output.ts";
import { terminalSize } from "../terminal/size.ts";
import { EscapedFormat, type Format, HexFormat, RawFormat, timestamp } from "./format.ts";
import { TerminalFormat } from "./terminal_format.ts";
import { GarbageWatcher } from "./watchers.ts";

/**
 * Undoes what a device may have done to the terminal under --raw: an open string, colours, the
 * character set, a hidden cursor, no wrapping, the other screen, key and mouse modes, margins.
 */
const UNDO_MODES = "\x1b\\\x1b[0m\x0f\x1b(B\x1b[?25h\x1b[?7h\x1b[?1047l" +
  "\x1b>\x1b[?1;1000;1002;1003;1004;1006;2004l\x1b7\x1b[r\x1b8";
const ERASE_LINE = "\r\x1b[K";

/** How to show what is received. `hex` overrides `escape`, and both override `raw`. */
export interface View {
  hex?: boolean;
  escape?: boolean;
  raw?: boolean;
  timestamps?: boolean;
}

/** The monitor's output: the device's bytes on stdout and notices on stderr, in the order given. */
export class Screen {
  readonly #isTerminal = Deno.stdout.isTerminal();
  readonly #view: View;
  readonly #garbage = new GarbageWatcher();
  #format: Format;
  #prompt = "";
  #written: Promise<void> = Promise.resolve();

  constructor({ hex, escape, raw, timestamps }: View) {
    this.#view = { hex, escape, raw, timestamps };
    this.#format = this.#makeFormat();
  }

  show(chunk: Uint8Array): Promise<void> {
    const stamp = !this.#view.timestamps
      ? ""
      : this.#isTerminal
      ? tint(timestamp(false))
      : timestamp(true);
    return this.#abovePrompt(() => this.#print(this.#format.render(chunk, stamp)));
  }

  /** True once only, when what is shown as text has turned out not to be. */
  noticesGarbage(chunk: Uint8Array): boolean {
    return this.#isTerminal && !this.#view.hex && this.#garbage.add(chunk);
  }

  /** Takes note of what was sent to the device, which may come back. */
  expectEcho(sent: Uint8Array): void {
    this.#format.expectEcho?.(sent);
  }

  /** Shows keys as a device that echoes them would. */
  echo(keys: Uint8Array): Promise<void> {
    if (!this.#format.expectEcho) return this.show(keys);
    const rubbedOut = [...keys].flatMap((key) => key === 0x7f ? [0x08, 0x20, 0x08] : key);
    return this.show(Uint8Array.from(rubbedOut));
  }

  /** Says something of the program's own, on lines of their own. */
  notice(...lines: string[]): Promise<void> {
    const said = lines.map((line) => escapeText(line))
      .map((text) => Deno.stderr.isTerminal() ? tint(`--- ${text}`) : `proactor: ${text}`);
    return this.#abovePrompt(() => {
      const { style } = this.#format;
      if (style) this.#print("\x1b[0m");
      this.#endLine();
      this.#inTurn(() => tell(`${said.join("\n")}\n`));
      if (style) this.#print(style);
    });
  }

  /** Keeps `text` on the last line, below whatever else is shown. Empty text removes it. */
  prompt(text: string): Promise<void> {
    return this.#abovePrompt(() => this.#prompt = text);
  }

  /** Switches a part of the view, and gives whether that leaves it on. */
  toggle(part: "hex" | "escape" | "timestamps"): boolean {
    this.#view[part] = !this.#view[part];
    if (part === "timestamps") return this.#view[part];
    if (part === "escape") this.#view.hex = false;
    this.close();
    this.#format = this.#makeFormat();
    return this.#view[part]!;
  }

  /** Shows what is held back, as the stream has ended. */
  finish(): Promise<void> {
    this.prompt("");
    this.#print(this.#format.finish());
    return this.#endLine();
  }

  /** Leaves the terminal fit for the shell. */
  close(): Promise<void> {
    const finished = this.finish();
    return this.#isTerminal && this.#format instanceof RawFormat
      ? this.#print(UNDO_MODES)
      : finished;
  }

  #makeFormat(): Format {
    if (this.#view.hex) return new HexFormat();
    if (this.#view.escape) return new EscapedFormat(this.#isTerminal ? tint : String);
    return this.#view.raw || !this.#isTerminal ? new RawFormat() : new TerminalFormat(tint);
  }

  #abovePrompt(act: () => void): Promise<void> {
    if (this.#prompt) this.#print(ERASE_LINE);
    act();
    if (!this.#prompt) return this.#written;
    this.#endLine();
    // A prompt that wrapped could not be erased.
    return this.#print(escapeText(this.#prompt).slice(1 - terminalSize().columns));
  }

  /** A pipe gets no byte that the device did not send. */
  #endLine(): Promise<void> {
    if (!this.#isTerminal || !this.#format.midLine) return this.#written;
    this.#format.midLine = false;
    return this.#print("\n");
  }

  #print(data: Uint8Array | string): Promise<void> {
    return this.#inTurn(() => print(data));
  }

  /** A failure fails every later turn too, so a caller need only await its last. */
  #inTurn(write: () => Promise<void>): Promise<void> {
    this.#written = this.#written.then(write);
    this.#written.catch(() => {});
    return this.#written;
  }
}
