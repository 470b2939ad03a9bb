import { abortable, sleep } from "../../loop/base/abortable.ts";
import { show } from "../../loop/base/checks.ts";
import { DisconnectedError } from "../../loop/base/errors.ts";
import { openSerial, type SerialPort } from "../../mod.ts";
import { type Command, milliseconds, regex, toggle, type Values } from "../args.ts";
import { describe, UsageError } from "../errors.ts";
import { chunksOf, openFile } from "../files.ts";
import { warnOfMark } from "../input/encoding.ts";
import { asLines, EOL_FLAG, LineEnder, splitLines } from "../input/lines.ts";
import { countBytes, tell } from "../output.ts";
import {
  bytesSent,
  type Pacing,
  PACING_FLAGS,
  pacingOf,
  PORT_FLAGS,
  PORT_NOTES,
  unlessStalled,
} from "../port.ts";
import { drawProgress } from "../progress.ts";
import { checkNotPort, resolvePort } from "../target.ts";
import { PROTOCOL_FLAGS } from "../transfer/protocol.ts";
import { sendByProtocol } from "../transfer/send.ts";
import { awaitReply, dropUnread } from "./replies.ts";

const FLAGS = {
  "eol": EOL_FLAG,
  ...PACING_FLAGS,
  "wait-for": regex("After each line, wait for a reply that matches"),
  ...PROTOCOL_FLAGS,
  "start-delay": milliseconds(0, "Wait this long first, for a board that resets"),
  "quiet": toggle("Print nothing but errors", "q"),
  ...PORT_FLAGS,
};

type Options = Values<typeof FLAGS>;
type Warn = (warning: string) => Promise<void>;

function checkOptions(values: Options): void {
  const forText = ["eol", "byte-delay", "line-delay", "wait-for"].find((name) => name in values);
  if (values.protocol && forText) throw new UsageError(`--protocol cannot go with --${forText}`);
  if (values.timeout && !values.protocol) {
    throw new UsageError("--timeout needs --protocol. Without it, use --stall-timeout");
  }
}

/** What is to be sent, in pieces that are lines if each needs a reply. */
async function* piecesOf(
  source: Pick<Deno.FsFile, "read">,
  name: string,
  { eol, "wait-for": waitFor }: Options,
  warn: Warn,
): AsyncGenerator<Uint8Array> {
  const chunks = chunksOf(source, name);
  const text = eol ? asLines(chunks, name, "lf", warn) : warnOfMark(chunks, warn);
  const ender = eol && new LineEnder(eol);
  for await (const piece of waitFor ? splitLines(text) : text) yield ender?.convert(piece) ?? piece;
}

/** How many bytes a file comes to. This also finds text that cannot be read, before any is sent. */
async function sizeToSend(
  file: Deno.FsFile,
  name: string,
  options: Options,
): Promise<number | undefined> {
  const { isFile, size } = await file.stat();
  if (!isFile) return undefined;
  if (!options.eol && !options["wait-for"]) return size;
  let total = 0;
  for await (const piece of piecesOf(file, name, options, async () => {})) total += piece.length;
  await file.seek(0, Deno.SeekMode.Start);
  return total;
}

async function writeEverything(
  port: SerialPort,
  pieces: AsyncIterable<Uint8Array>,
  { "wait-for": waitFor, "start-delay": startDelay }: Options,
  pacing: Pacing,
): Promise<void> {
  if (startDelay) await sleep(startDelay);
  if (waitFor) await port.discard("input");
  let number = 0;
  for await (const bytes of pieces) {
    if (waitFor) await dropUnread(port);
    await unlessStalled(port, port.write(bytes, pacing), pacing);
    if (waitFor) await awaitReply(port, { number: ++number, bytes }, waitFor);
  }
  await unlessStalled(port, port.drain(), pacing);
  await port.close();
}

/** Rejects if the port fails, even while the source is silent. */
async function watchPort(port: SerialPort, dropsReplies: boolean): Promise<void> {
  // A device that echoes would stop taking bytes if nobody took its own.
  while (dropsReplies && !port.transport.isClosing()) await port.read();
  const error = await port.closed;
  if (error) throw error;
}

/** Waits for the sending with a progress bar. An error gains the count of what was sent. */
async function follow(
  port: SerialPort,
  sending: Promise<unknown>,
  total: number | undefined,
  bar: boolean,
): Promise<void> {
  const done = new AbortController();
  const drawing = bar && drawProgress(() => bytesSent(port), total, done.signal);
  try {
    await sending;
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
  summary: "Send a file, plain or by XMODEM or YMODEM",
  operands: ["PORT", "FILE"],
  flags: FLAGS,
  notes: `${PORT_NOTES}
FILE needs --allow-read, and "-" is standard input. Without --eol it is sent
byte for byte. What the device sends is not shown: to see it, use
"proactor monitor PORT < FILE". --stall-timeout also limits each --wait-for.
With --protocol, FILE goes to a receiver that is waiting, such as a bootloader.
`,

  async run([portName, path], values, interrupt): Promise<void> {
    checkNotPort(path, "FILE");
    checkOptions(values);
    const pacing = pacingOf(values);
    const resolved = await resolvePort(portName, values, interrupt);
    if (values.protocol) return await sendByProtocol(resolved, path, values, interrupt);
    // The file comes first, as opening a port resets many boards.
    using file = path === "-" ? undefined : await abortable(openFile(path, "read"), interrupt);
    const name = file ? show(path) : "standard input";
    const total = file && await abortable(sizeToSend(file, name, values), interrupt);
    const bar = !values.quiet && Deno.stderr.isTerminal();
    const pieces = piecesOf(file ?? Deno.stdin, name, values, async (warning) => {
      if (!values.quiet) await tell(`${bar ? "\r\x1b[K" : ""}proactor: ${name} ${warning}\n`);
    });

    const port = await openSerial(resolved.target, { ...resolved.options, signal: interrupt });
    const start = performance.now();
    const sending = Promise.all([
      writeEverything(port, pieces, values, pacing),
      watchPort(port, !values["wait-for"]),
    ]);
    await follow(port, abortable(sending, interrupt), total, bar);
    if (values.quiet) return;
    const seconds = ((performance.now() - start) / 1000).toFixed(1);
    const count = countBytes(port.transport.bytesWritten);
    await tell(`Sent ${count} to ${show(port.path)} in ${seconds} s\n`);
  },
};
