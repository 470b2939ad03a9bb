import type { SerialPort } from "../../mod.ts";
import { describe } from "../errors.ts";
import { chunksOf } from "../files.ts";
import { LINE_ENDINGS, LineEnder, type LineEnding } from "../input/lines.ts";
import { columns, countBytes } from "../output.ts";
import { describePort } from "../port.ts";
import { HexEntry } from "./hex_entry.ts";
import type { Session } from "./session.ts";

const MENU_KEY = 0x14; // Ctrl-T
const QUIT_KEY = 0x1d; // Ctrl-]
const ESCAPE = 0x1b;
/** Keys never wait for the port, or a stuck one could not be left. This much may wait instead. */
const LARGEST_BACKLOG = 1024 * 1024;

export const KEYS_HELP = columns(
  [
    ["d  Toggle DTR", "v  Toggle the escaped view", "l  Change what Enter sends"],
    ["r  Toggle RTS", "x  Toggle the hex view", "e  Toggle local echo"],
    ["b  Send a break", "t  Toggle timestamps", "i  Toggle typing in hex"],
    ["q  Quit", "s  Show settings and counts", ""],
  ].map((row) => row.map((cell) => `${cell} `)),
  "  ",
) +
  "  Ctrl-T or Ctrl-]  Send that key itself\n";

function onOff(name: string, on: boolean | undefined): string {
  return `${name} ${on ? "on" : "off"}`;
}

/** How the keyboard starts out. */
export interface KeyboardOptions {
  "eol"?: LineEnding;
  "echo"?: boolean;
  "hex-input"?: boolean;
  "dtr"?: boolean;
  "rts"?: boolean;
}

/** Sends what is typed to the port, and acts on the monitor's own keys. */
export class Keyboard {
  readonly #session: Session;
  readonly #options: KeyboardOptions;
  readonly #ender: LineEnder;
  /** A port that comes back is opened as the first was. */
  readonly #lines = new WeakMap<SerialPort, { dtr?: boolean; rts?: boolean }>();
  #echo: boolean;
  /** Only there while the user types in hex. */
  #hexEntry: HexEntry | undefined;
  #inMenu = false;
  #lastRefusal: string | undefined;

  constructor(session: Session, options: KeyboardOptions) {
    this.#session = session;
    this.#options = options;
    this.#ender = new LineEnder(options.eol ?? "cr");
    this.#echo = options.echo ?? false;
    if (options["hex-input"]) this.#toggleHexEntry();
  }

  async run(): Promise<void> {
    for await (let keys of chunksOf(Deno.stdin, "the keyboard")) {
      while (keys.length > 0) keys = keys.subarray(await this.#take(keys));
    }
    this.#session.finish();
  }

  /** Acts on the first of `keys`, and gives how many bytes that used. */
  async #take(keys: Uint8Array): Promise<number> {
    const isOurs = (key: number): boolean => key === MENU_KEY || key === QUIT_KEY;
    const [key] = keys;
    if (this.#inMenu) {
      this.#inMenu = false;
      await (isOurs(key) ? this.#type(keys.subarray(0, 1)) : this.#command(key));
      // An arrow or an accented letter is several bytes, and the rest must not reach the device.
      return key === ESCAPE || key >= 0x80 ? keys.length : 1;
    }
    if (key === QUIT_KEY) this.#session.finish();
    if (key === MENU_KEY) this.#inMenu = true;
    if (isOurs(key)) return 1;
    const count = keys.some(isOurs) ? keys.findIndex(isOurs) : keys.length;
    await this.#type(keys.subarray(0, count));
    return count;
  }

  async #type(keys: Uint8Array): Promise<void> {
    if (this.#hexEntry) return await this.#hexEntry.type(keys);
    // Enter is CR already, and so Ctrl-J can still send a bare LF.
    const bytes = this.#ender.ending === "cr" ? keys : this.#ender.convert(keys);
    if (await this.#send(bytes) && this.#echo) await this.#session.screen.echo(bytes);
  }

  /** Gives whether the bytes are on their way. */
  async #send(bytes: Uint8Array): Promise<boolean> {
    const { port, backlog, signal } = this.#session;
    if (signal.aborted) return false;
    if (!port || port.transport.isClosing()) return await this.#refuse("the device is away");
    if (backlog > LARGEST_BACKLOG) {
      return await this.#refuse(`over ${countBytes(LARGEST_BACKLOG)} are waiting for the port`);
    }
    this.#lastRefusal = undefined;
    // The session learns of a port's failure by reading it.
    this.#session.write(port, bytes, this.#hexEntry ? "frame" : "text").catch(() => {});
    return true;
  }

  async #refuse(reason: string): Promise<false> {
    const isNews = reason !== this.#lastRefusal;
    this.#lastRefusal = reason;
    if (isNews) await this.#session.screen.notice(`What you type is not sent: ${reason}`);
    return false;
  }

  #toggleHexEntry(): void {
    const { screen } = this.#session;
    screen.prompt("");
    this.#hexEntry = this.#hexEntry
      ? undefined
      : new HexEntry(screen, (bytes) => this.#send(bytes));
  }

  async #command(key: number): Promise<void> {
    const { screen } = this.#session;
    // Ctrl may still be down from Ctrl-T.
    const letter = String.fromCharCode(key < 0x20 ? key + 0x40 : key).toLowerCase();
    switch (letter) {
      case "q":
        return this.#session.finish();
      case "d":
        return this.#control((port) => this.#toggleLine(port, "dtr"));
      case "r":
        return this.#control((port) => this.#toggleLine(port, "rts"));
      case "b":
        return this.#control((port) => port.sendBreak().then(() => ["Break sent"]));
      case "s":
        return this.#control((port) => this.#status(port));
      case "x":
        return await screen.notice(onOff("Hex", screen.toggle("hex")));
      case "v":
        return await screen.notice(onOff("Escaped view", screen.toggle("escape")));
      case "i":
        this.#toggleHexEntry();
        return await screen.notice(this.describeEnter());
      case "t":
        return await screen.notice(onOff("Timestamps", screen.toggle("timestamps")));
      case "e":
        return await screen.notice(onOff("Local echo", this.#echo = !this.#echo));
      case "l": {
        const endings = Object.keys(LINE_ENDINGS) as LineEnding[];
        this.#ender.ending = endings[(endings.indexOf(this.#ender.ending) + 1) % endings.length];
        return await screen.notice(this.describeEnter());
      }
      default:
        return await screen.notice("Press Ctrl-T, then:", ...KEYS_HELP.trimEnd().split("\n"));
    }
  }

  describeEnter(): string {
    if (this.#hexEntry) return "Type hex, and Enter sends it";
    const { ending } = this.#ender;
    return `Enter sends ${ending === "none" ? "nothing" : ending.toUpperCase()}`;
  }

  /** Not awaited, as a control may wait for stuck output. A refusal does not end the monitor. */
  #control(act: (port: SerialPort) => Promise<string[]>): void {
    const { port, screen, signal } = this.#session;
    (port ? act(port) : Promise.resolve(["The device is away"]))
      .catch((error) => [describe(error)])
      .then((lines) => signal.aborted ? undefined : screen.notice(...lines))
      .catch((error) => this.#session.fail(error));
  }

  #linesOf(port: SerialPort): { dtr?: boolean; rts?: boolean } {
    const { dtr, rts } = this.#options;
    if (!this.#lines.has(port)) this.#lines.set(port, { dtr, rts });
    return this.#lines.get(port)!;
  }

  async #toggleLine(port: SerialPort, line: "dtr" | "rts"): Promise<string[]> {
    const lines = this.#linesOf(port);
    // Noted first, so that two quick presses make a pulse.
    const level = lines[line] = !lines[line];
    await port.setSignals({ [line]: level }).catch((error) => {
      lines[line] = !lines[line];
      throw error;
    });
    return [onOff(line.toUpperCase(), level)];
  }

  async #status(port: SerialPort): Promise<string[]> {
    const inputs = await port.getSignals().catch(() => undefined);
    const errors = await port.getErrorCounts().catch(() => undefined);
    const levels = Object.entries({ ...this.#linesOf(port), ...inputs })
      .map(([line, level]) => onOff(line.toUpperCase(), level));
    const counts = Object.entries(errors ?? {}).map(([kind, count]) => `${count} ${kind}`);
    const { rx, tx } = this.#session.counts;
    return [
      `${describePort(port)}. ${this.describeEnter()}`,
      `RX ${countBytes(rx)}, TX ${countBytes(tx)}`,
      inputs ? levels.join(", ") : "The port has no modem lines to read",
      ...errors ? [`Line errors: ${counts.join(", ")}`] : [],
    ];
  }
}
