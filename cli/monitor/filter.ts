import { LONGEST_DELAY_MS } from "../../loop/base/checks.ts";
import { DisconnectedError } from "../../loop/base/errors.ts";
import { warnOfMark } from "../input/encoding.ts";
import { chunksOf } from "../files.ts";
import { unlessStalled } from "../port.ts";
import { asLines, type LineEnding } from "../input/lines.ts";
import type { Session } from "./session.ts";

export const DEFAULT_LINGER_MS = 1000;

async function deliver(session: Session, chunk: Uint8Array): Promise<void> {
  const port = await session.connected();
  try {
    await unlessStalled(port, port.write(chunk).then(() => port.drain()));
  } catch (error) {
    // The session reports that, once it has shown the device's last words.
    if (!(error instanceof DisconnectedError)) throw error;
  }
}

/** Copies standard input to the port, and then leaves time for the reply. */
export async function runFilter(
  session: Session,
  { eol, linger }: { eol?: LineEnding; linger?: number },
): Promise<void> {
  const input = chunksOf(Deno.stdin, "standard input");
  const note = (news: string): Promise<void> => session.screen.notice(`Standard input ${news}`);
  const chunks = eol
    ? asLines(input, eol, note)
    : warnOfMark(input, (warning) => note(`${warning}. With --eol it is sent as plain UTF-8`));
  let isEmpty = true;
  for await (const chunk of chunks) {
    isEmpty = false;
    await deliver(session, chunk);
  }
  // With no input at all, as under nohup or a service manager, the job is to listen.
  if (isEmpty && linger === undefined) return await note("is empty: listening until stopped");
  if (linger !== LONGEST_DELAY_MS) session.finishAfterSilence(linger ?? DEFAULT_LINGER_MS);
}
