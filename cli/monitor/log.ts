import { show } from "../../loop/base/checks.ts";
import { fileError, openFile } from "../files.ts";
import { writeAll } from "../output.ts";
import { type Format, HexFormat, RawFormat, timestamp } from "./format.ts";
import type { View } from "./screen.ts";

/** A file that gains what a pipe would get. Nothing is buffered, so a crash loses none of it. */
export class Log implements AsyncDisposable {
  readonly #path: string;
  readonly #file: Deno.FsFile;
  readonly #format: Format;
  readonly #stamped: boolean;

  private constructor(path: string, file: Deno.FsFile, { hex, timestamps = false }: View) {
    this.#path = path;
    this.#file = file;
    this.#format = hex ? new HexFormat() : new RawFormat();
    this.#stamped = timestamps;
  }

  static async open(path: string, view: View): Promise<Log> {
    return new Log(path, await openFile(path, "write"), view);
  }

  async add(chunk: Uint8Array): Promise<void> {
    try {
      await writeAll(this.#file, this.#format.render(chunk, this.#stamped ? timestamp(true) : ""));
    } catch (error) {
      throw fileError(`write ${show(this.#path)}`, error);
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    using file = this.#file;
    // This is at most a line's end, and its failure must not hide the one that ended the monitor.
    await writeAll(file, this.#format.finish()).catch(() => {});
  }
}
