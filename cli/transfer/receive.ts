import { join } from "node:path";
import { show } from "../../loop/base/checks.ts";
import { openSerial, type SerialPort } from "../../mod.ts";
import {
  type ReceiveOptions,
  receiveXmodem,
  receiveYmodem,
  type TransferProgress,
} from "../../transport/transfer/mod.ts";
import { type Command, toggle } from "../args.ts";
import { describe, UsageError } from "../errors.ts";
import { countBytes, print, tell } from "../output.ts";
import { PORT_FLAGS, PORT_NOTES } from "../port.ts";
import { checkNotPort, resolvePort } from "../target.ts";
import { LARGEST_FILE, Meter, PROTOCOL_FLAGS } from "./protocol.ts";
import { checkCanCreate, prepareFolder, save } from "./save.ts";

const FLAGS = {
  ...PROTOCOL_FLAGS,
  "quiet": toggle("Print nothing but errors", "q"),
  ...PORT_FLAGS,
};

/** A file that has arrived, and where it is to go. */
interface Arrival {
  path: string;
  bytes: Uint8Array;
  modified?: Date;
}

async function* oneFile(
  port: SerialPort,
  path: string,
  meter: Meter,
  options: ReceiveOptions,
): AsyncGenerator<Arrival> {
  // The clock and the bar start with the first block, not with the wait for it.
  const onProgress = ({ bytes }: TransferProgress): void => void (bytes && meter.note({ bytes }));
  yield { path, bytes: await receiveXmodem(port, { ...options, onProgress }) };
}

async function* batch(
  port: SerialPort,
  folder: string,
  meter: Meter,
  options: ReceiveOptions,
): AsyncGenerator<Arrival> {
  const onProgress = (progress: TransferProgress): void => {
    if (progress.bytes === 0) checkCanCreate(join(folder, progress.name!));
    meter.note(progress);
  };
  for await (const file of receiveYmodem(port, { ...options, onProgress })) {
    const modified = new Date(file.lastModified);
    yield { path: join(folder, file.name), bytes: await file.bytes(), modified };
  }
}

export const receive: Command<typeof FLAGS> = {
  summary: "Receive files by XMODEM or YMODEM",
  operands: ["PORT", "TARGET"],
  flags: FLAGS,
  notes: `${PORT_NOTES}
--protocol is required. TARGET needs --allow-write. For XMODEM it is a new file,
or "-" for standard output, and it keeps the padding of the last block. For
YMODEM it is a folder, which is made if it is missing. No file is replaced, and
none is made until all of it has arrived.
`,

  async run([portName, path], values, interrupt): Promise<void> {
    const { protocol, timeout, quiet } = values;
    if (!protocol) throw new UsageError("Missing --protocol: give xmodem, xmodem-1k or ymodem");
    checkNotPort(path, "TARGET");
    const isBatch = protocol === "ymodem";
    if (isBatch && path === "-") throw new UsageError("YMODEM needs a folder as its TARGET");
    const { target, options } = await resolvePort(portName, values, interrupt);
    // This comes first, as opening a port resets many boards.
    if (isBatch) prepareFolder(path);
    else if (path !== "-") checkCanCreate(path);

    const port = await openSerial(target, { ...options, signal: interrupt });
    await using meter = new Meter(quiet);
    const receiving = { timeout, signal: interrupt, maxSize: LARGEST_FILE };
    try {
      if (!quiet && Deno.stderr.isTerminal()) await tell("Waiting for the sender\n");
      for await (const file of (isBatch ? batch : oneFile)(port, path, meter, receiving)) {
        const time = await meter.finish();
        if (path === "-") await print(file.bytes);
        else save(file.path, file.bytes, file.modified);
        const place = path === "-" ? "" : ` as ${show(file.path)}`;
        if (!quiet) await tell(`Received ${countBytes(file.bytes.length)}${place} in ${time}\n`);
      }
    } catch (cause) {
      await port.abort();
      const lost = `The unfinished file (${countBytes(meter.bytes)}) was not saved`;
      throw meter.bytes > 0 ? new Error(`${describe(cause)}. ${lost}`, { cause }) : cause;
    }
    // The files are saved, even if the board has restarted and taken its port along.
    await port.close().catch(() => {});
  },
};
