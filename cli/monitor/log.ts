import { Buffer } from "node:buffer";
import { show } from "../../loop/base/checks.ts";
import { fileError, openFile } from "../files.ts";
import { writeAll } from "../output.ts";
import { SequenceJoiner, withoutSequences } from "../terminal/sequences.ts";
import { type Format, HexFormat, RawFormat, timestamp } from "./format.ts";

/** The flags that shape a log. */
export interface LogOptions {
  "hex"?: boolean;
  "timestamps"?: boolean;
  "log-strip"?: boolean;
}

/** A file that what is received is appended to. Nothing is buffered, so a crash loses none of it. */
export class Log implements AsyncDisposable {
  readonly #path: string;
  readonly #file: Deno.FsFile;
  readonly #format: Format;
  readonly #stamped: boolean;
  /** Only there if escape sequences are to be left out. */
  readonly #joiner: SequenceJoiner | undefined;

  private constructor(path: string, file: Deno.FsFile, options: LogOptions) {
    this.#path = path;
    this.#file = file;
    this.#format = options.hex ? new HexFormat() : new RawFormat();
    this.#stamped = options.timestamps ?? false;
    this.#joiner = options["log-strip"] ? new SequenceJoiner() : undefined;
  }

  static async open(path: string, options: LogOptions): Promise<Log> {
    return new Log(path, await openFile(path, "write"), options);
  }

  async add(chunk: Uint8Array): Promise<void> {
    // With a character for each byte, all the other bytes stay as they came.
    const whole = this.#joiner?.add(Buffer.from(chunk).toString("latin1"));
    const kept = whole === undefined ? chunk : Buffer.from(withoutSequences(whole), "latin1");
    try {
      await writeAll(this.#file, this.#format.render(kept, this.#stamped ? timestamp(true) : ""));
    } catch (error) {
      throw fileError(`write ${show(this.#path)}`, error);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    using file = this.#file;
    // This is a few bytes at most, and its failure must not hide the one that ended the monitor.
    await writeAll(file, this.#joiner?.finish() ?? this.#format.finish()).catch(() => {});
  }
}
