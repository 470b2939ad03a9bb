// Sending line by line to a device that answers each, as a G-code machine does with "ok".

import { show } from "../../loop/base/checks.ts";
import type { SerialPort } from "../../mod.ts";

/** How much of a reply an error shows. */
const SHOWN_LENGTH = 80;

/** A line that has been sent. */
export interface SentLine {
  number: number;
  bytes: Uint8Array;
}

function explain(
  { number, bytes }: SentLine,
  pattern: RegExp,
  port: SerialPort,
  came: string,
): string {
  const line = new TextDecoder().decode(bytes).trim();
  const reply = came ? `It sent ${JSON.stringify(came.slice(-SHOWN_LENGTH))}` : "It sent nothing";
  const cure = !came && /^(?:;|$)/.test(line)
    ? "Some devices do not answer blank lines and comments: remove them"
    : number === 1
    ? "Check --eol, and give a board that resets a --start-delay"
    : "If it needs longer, raise --stall-timeout";
  return `${show(port.path)} did not answer line ${number} (${
    show(line)
  }) with /${pattern.source}/ ` +
    `within ${port.settings.closeTimeout} ms. ${reply}. ${cure}`;
}

/** Drops what has come so far, so that only what follows a line can be its answer. */
export async function dropUnread(port: SerialPort): Promise<void> {
  while (port.bytesAvailable > 0) await port.read();
}

/** Waits up to --stall-timeout for input that matches. */
export async function awaitReply(port: SerialPort, line: SentLine, pattern: RegExp): Promise<void> {
  const deadline = performance.now() + port.settings.closeTimeout;
  while (true) {
    try {
      await port.readMatch(pattern, {
        timeout: Math.max(Math.floor(deadline - performance.now()), 0),
      });
      return;
    } catch (cause) {
      // A machine may report a whole buffer of temperatures before it answers.
      if (cause instanceof RangeError && performance.now() < deadline) continue;
      const { partial } = cause as { partial?: Uint8Array };
      if (!partial || port.transport.isClosing()) throw cause;
      const came = new TextDecoder().decode(partial).trim();
      throw new Error(explain(line, pattern, port, came), { cause });
    }
  }
}
