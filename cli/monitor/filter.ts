import { LONGEST_DELAY_MS } from "../../loop/base/checks.ts";
import { DisconnectedError } from "../../loop/base/errors.ts";
import { warnOfMark } from "../input/encoding.ts";
import { chunksOf } from "../files.ts";
import { fromHexLines } from "../input/hex.ts";
import { unlessStalled } from "../port.ts";
import { asLines, type LineEnding, splitLines } from "../input/lines.ts";
import type { Session } from "./session.ts";

export const DEFAULT_LINGER_MS = 1000;

async function deliver(session: Session, chunk: Uint8Array, kind: "text" | "frame"): Promise<void> {
  const port = await session.connected();
  try {
    await unlessStalled(
      port,
      session.write(port, chunk, kind).then(() => port.drain()),
      session.pacing,
    );
  } catch (error) {
    // The session reports that, once it has shown the device's last words.
    if (!(error instanceof DisconnectedError)) throw error;
  }
}

/** The flags that shape a piped run. */
export interface FilterOptions {
  "eol"?: LineEnding;
  "hex-input"?: boolean;
  "linger"?: number;
  "timeout"?: number;
  "until"?: RegExp;
}

/** Copies standard input to the port, and then leaves time for the reply. */
export async function runFilter(session: Session, options: FilterOptions): Promise<void> {
  const { eol, linger, timeout, until } = options;
  const name = "standard input";
  const input = chunksOf(Deno.stdin, name);
  const note = (news: string): Promise<void> => session.screen.notice(`Standard input ${news}`);
  const chunks = options["hex-input"]
    ? fromHexLines(splitLines(asLines(input, name, "lf", async () => {})), name)
    : eol
    ? asLines(input, name, eol, note)
    : warnOfMark(input, (warning) => note(`${warning}. With --eol it is sent as plain UTF-8`));
  let isEmpty = true;
  for await (const chunk of chunks) {
    isEmpty = false;
    await deliver(session, chunk, options["hex-input"] ? "frame" : "text");
  }
  // With no input at all, as under nohup or a service manager, the job is to listen.
  if (linger === undefined && (isEmpty || until)) {
    if (!until && timeout === undefined) await note("is empty: listening until stopped");
    return;
  }
  if (linger !== LONGEST_DELAY_MS) session.finishAfterSilence(linger ?? DEFAULT_LINGER_MS);
}
