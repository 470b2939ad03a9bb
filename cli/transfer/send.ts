import { basename } from "node:path";
import { abortable, sleep } from "../../loop/base/abortable.ts";
import { ByteQueue } from "../../loop/base/byte_queue.ts";
import { show } from "../../loop/base/checks.ts";
import { openSerial } from "../../mod.ts";
import { type SendOptions, sendXmodem, sendYmodem } from "../../transport/transfer/mod.ts";
import type { Values } from "../args.ts";
import { describe, UsageError } from "../errors.ts";
import { chunksOf, openFile } from "../files.ts";
import { countBytes, tell } from "../output.ts";
import type { ResolvedPort } from "../target.ts";
import { LARGEST_FILE, Meter, type PROTOCOL_FLAGS } from "./protocol.ts";

type Options = Values<typeof PROTOCOL_FLAGS> & { "quiet"?: boolean; "start-delay"?: number };

/** Reads the file whole, so that its size cannot change once the receiver has been told it. */
async function load(path: string): Promise<File> {
  using file = path === "-" ? undefined : await openFile(path, "read");
  const name = file ? show(path) : "standard input";
  const bytes = new ByteQueue();
  for await (const chunk of chunksOf(file ?? Deno.stdin, name)) {
    if (bytes.length + chunk.length > LARGEST_FILE) {
      throw new Error(`Cannot send ${name}: --protocol takes at most ${countBytes(LARGEST_FILE)}`);
    }
    bytes.push(chunk);
  }
  const lastModified = (await file?.stat())?.mtime?.getTime();
  return new File([bytes.peek()], basename(path), { lastModified });
}

/** All of `send --protocol`. */
export async function sendByProtocol(
  { target, options }: ResolvedPort,
  path: string,
  { protocol, timeout, quiet, "start-delay": startDelay }: Options,
  interrupt: AbortSignal,
): Promise<void> {
  if (path === "-" && protocol === "ymodem") {
    throw new UsageError("YMODEM sends a file's name, and standard input has none: name a FILE");
  }
  // The file comes first, as opening a port resets many boards.
  const file = await abortable(load(path), interrupt);
  const port = await openSerial(target, { ...options, signal: interrupt });
  await using meter = new Meter(quiet);
  const sending: SendOptions = {
    blockSize: protocol === "xmodem" ? 128 : 1024,
    timeout,
    signal: interrupt,
    onProgress: (progress) => meter.note(progress),
  };
  try {
    if (startDelay) await sleep(startDelay, interrupt);
    if (!quiet && Deno.stderr.isTerminal()) await tell("Waiting for the receiver\n");
    if (protocol === "ymodem") await sendYmodem(port, [file], sending);
    else await sendXmodem(port, await file.bytes(), sending);
  } catch (cause) {
    await port.abort();
    const count = `${meter.bytes.toLocaleString("en-US")} of ${countBytes(file.size)}`;
    throw new Error(`${describe(cause)}. Sent ${count}`, { cause });
  }
  // The receiver has it all, even if the board has restarted and taken its port along.
  await port.close().catch(() => {});
  const time = await meter.finish();
  if (!quiet) await tell(`Sent ${countBytes(file.size)} to ${show(port.path)} in ${time}\n`);
}
