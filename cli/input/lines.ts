import { Buffer } from "node:buffer";
import { choice, type Flag } from "../args.ts";
import { markedEncoding, mayBeMark } from "./encoding.ts";

/** What each value of --eol sends. */
export const LINE_ENDINGS = { cr: "\r", lf: "\n", crlf: "\r\n", none: "" } as const;

export type LineEnding = keyof typeof LINE_ENDINGS;

export const EOL_FLAG: Flag<LineEnding> = choice(
  "KIND",
  Object.keys(LINE_ENDINGS) as LineEnding[],
  "End sent lines with cr, lf, crlf or none",
);

/** Replaces each CR, LF or CRLF, also when split across chunks, and changes no other byte. */
export class LineEnder {
  #afterCr = false;

  constructor(public ending: LineEnding) {}

  convert(chunk: Uint8Array): Uint8Array {
    if (chunk.length === 0) return chunk;
    const bytes = Buffer.from(chunk).toString("latin1");
    const fresh = this.#afterCr ? bytes.replace(/^\n/, "") : bytes;
    this.#afterCr = bytes.endsWith("\r");
    return Buffer.from(fresh.replaceAll(/\r\n?|\n/g, LINE_ENDINGS[this.ending]), "latin1");
  }
}

/** Gives a function that turns marked text into unmarked UTF-8, and is called bare at the end. */
function recoder(encoding: string | undefined, name: string): (chunk?: Uint8Array) => Uint8Array {
  if (!encoding) return (chunk = new Uint8Array()) => chunk;
  const refuse = (fault: string): Error =>
    new Error(
      `Cannot read ${name} as lines: it is ${fault}. Save it as UTF-8`,
    );
  if (encoding.startsWith("UTF-32")) throw refuse(encoding);
  const decoder = new TextDecoder(encoding, { fatal: true });
  return (chunk) => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: chunk !== undefined }));
    } catch {
      throw refuse(`marked as ${encoding} and is not valid`);
    }
  };
}

async function* withoutMark(
  chunks: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<Uint8Array> {
  let head: Uint8Array = new Uint8Array();
  let recode: ReturnType<typeof recoder> | undefined;
  for await (const chunk of chunks) {
    if (recode) yield recode(chunk);
    else if (!mayBeMark(head = Buffer.concat([head, chunk]))) {
      recode = recoder(markedEncoding(head), name);
      yield recode(head);
    }
  }
  if (!recode) yield (recode = recoder(markedEncoding(head), name))(head);
  yield recode();
}

/** Text from any editor or shell, with `ending` after each line, the last included. */
export async function* asLines(
  chunks: AsyncIterable<Uint8Array>,
  name: string,
  ending: LineEnding,
  warn: (warning: string) => Promise<void>,
): AsyncGenerator<Uint8Array> {
  const ender = new LineEnder(ending);
  let checker: TextDecoder | undefined = new TextDecoder("utf-8", { fatal: true });
  let midLine = false;
  for await (const chunk of withoutMark(chunks, name)) {
    if (chunk.length === 0) continue;
    try {
      checker?.decode(chunk, { stream: true });
    } catch {
      // The device may well want a code page, and nothing says which this is.
      checker = undefined;
      await warn("is not UTF-8, and its characters are sent as they are");
    }
    midLine = !"\r\n".includes(String.fromCharCode(chunk.at(-1)!));
    yield ender.convert(chunk);
  }
  if (midLine) yield Buffer.from(LINE_ENDINGS[ending]);
}

/** Each line with its CR, LF or CR LF. A last line that has none gets that of the one before it. */
export async function* splitLines(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let [line, ending, heldCr] = ["", "\n", ""];
  for await (const chunk of chunks) {
    const text = heldCr + Buffer.from(chunk).toString("latin1");
    // Its LF may be in the next chunk.
    heldCr = text.endsWith("\r") ? "\r" : "";
    const parts = text.slice(0, text.length - heldCr.length).split(/(\r\n?|\n)/);
    for (let at = 0; at + 1 < parts.length; at += 2) {
      ending = parts[at + 1];
      yield Buffer.from(line + parts[at] + ending, "latin1");
      line = "";
    }
    line += parts.at(-1);
  }
  if (line || heldCr) yield Buffer.from(line + (heldCr || ending), "latin1");
}
