import { abortable } from "../../loop/base/abortable.ts";
import { show } from "../../loop/base/checks.ts";
import { DisconnectedError } from "../../loop/base/errors.ts";
import { openSerial, type SerialPort } from "../../mod.ts";
import { type Command, toggle } from "../args.ts";
import { warnOfMark } from "../input/encoding.ts";
import { describe, UsageError } from "../errors.ts";
import { chunksOf, openFile } from "../files.ts";
import { countBytes, tell } from "../output.ts";
import { bytesSent, PORT_FLAGS, PORT_NOTES, unlessStalled } from "../port.ts";
import { drawProgress } from "../progress.ts";
import { resolvePort } from "../target.ts";

const FLAGS = { "quiet": toggle("Print nothing but errors", "q"), ...PORT_FLAGS };
/** Swapped operands must not have a port opened as the file. */
const PORT_NAME = /^(?:com\d+$|usb:|\/dev\/(?:tty|cu\.|serial\/)|\w{2,}:\/\/)/i;

async function writeEverything(port: SerialPort, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  for await (const chunk of chunks) await unlessStalled(port, port.write(chunk));
  await unlessStalled(port, port.drain());
  await port.close();
}

/** Rejects if the port fails, even while the source is silent. */
async function dropReplies(port: SerialPort): Promise<void> {
  // A device that echoes would stop taking bytes if nobody took its own.
  while (!port.transport.isClosing()) await port.read();
  const error = await port.closed;
  if (error) throw error;
}

async function transfer(
  port: SerialPort,
  chunks: AsyncIterable<Uint8Array>,
  total: number | undefined,
  { bar, interrupt }: { bar: boolean; interrupt: AbortSignal },
): Promise<void> {
  const done = new AbortController();
  const drawing = bar && drawProgress(() => bytesSent(port), total, done.signal);
  try {
    await abortable(Promise.all([writeEverything(port, chunks), dropReplies(port)]), interrupt);
  } catch (cause) {
    // This takes what the driver still holds off the count. A device that is gone cannot say.
    await port.abort();
    const bound = cause instanceof DisconnectedError ? "at most " : "";
    const sent = port.transport.bytesWritten;
    const count = total
      ? `${sent.toLocaleString("en-US")} of ${countBytes(total)}`
      : countBytes(sent);
    throw new Error(`${describe(cause)}. Sent ${bound}${count}`, { cause });
  } finally {
    done.abort();
    await drawing;
  }
}

export const send: Command<typeof FLAGS> = {
  summary: "Send a file byte for byte, with a progress bar",
  operands: ["PORT", "FILE"],
  flags: FLAGS,
  notes: `${PORT_NOTES}
FILE needs --allow-read, and "-" is standard input. What the device sends is
dropped: to see it, use "proactor monitor PORT < FILE".
`,

  async run([portName, path], values, interrupt): Promise<void> {
    if (PORT_NAME.test(path)) {
      throw new UsageError(`${show(path)} is a port: PORT comes before FILE`);
    }
    const { target, options } = await resolvePort(portName, values, interrupt);
    // The file comes first, as opening a port resets many boards.
    using file = path === "-" ? undefined : await abortable(openFile(path, "read"), interrupt);
    const info = await file?.stat();
    const name = file ? show(path) : "standard input";
    const bar = !values.quiet && Deno.stderr.isTerminal();
    const chunks = warnOfMark(chunksOf(file ?? Deno.stdin, name), async (warning) => {
      if (!values.quiet) await tell(`${bar ? "\r\x1b[K" : ""}proactor: ${name} ${warning}\n`);
    });

    const port = await openSerial(target, { ...options, signal: interrupt });
    const start = performance.now();
    await transfer(port, chunks, info?.isFile ? info.size : undefined, { bar, interrupt });
    if (values.quiet) return;
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    const count = countBytes(port.transport.bytesWritten);
    await tell(`Sent ${count} to ${show(port.path)} in ${seconds} s\n`);
  },
};
