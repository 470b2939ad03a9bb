import { show } from "../../loop/base/checks.ts";
import type { Connection } from "../streams/types.ts";
import { LONG_BLOCK } from "./block.ts";
import { decodeHeader, encodeHeader, safeName } from "./header.ts";
import { Line } from "./line.ts";
import {
  checkReceiveOptions,
  checkSendOptions,
  type ReceiveOptions,
  type SendOptions,
} from "./options.ts";
import { Receiver } from "./receiver.ts";
import { Sender } from "./sender.ts";

/**
 * Sends files by YMODEM, each with its name, size and time, and resolves when the receiver has
 * acknowledged them all.
 *
 * @example
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { sendYmodem } from "@proactor/io/transfer";
 *
 * await using port = await openSerial("/dev/ttyUSB0", { baudRate: 115200 });
 * await port.write("loady\r"); // U-Boot's command to receive
 * await sendYmodem(port, [new File([await Deno.readFile("zImage")], "zImage")]);
 * ```
 */
export async function sendYmodem(
  connection: Connection,
  files: readonly File[],
  options: SendOptions = {},
): Promise<void> {
  if (!Array.isArray(files) || !files.every((file) => file instanceof File)) {
    throw new TypeError(
      `files must be an array of File, as in [new File([bytes], "a.bin")]: got ${show(files)}`,
    );
  }
  const batch = files.map((file) => ({ file, header: encodeHeader(file) }));
  const settings = checkSendOptions(options, LONG_BLOCK);
  const line = new Line(connection, "send by YMODEM to", settings);
  const sender = new Sender(line);
  await line.orCancel(async () => {
    for (const { file, header } of batch) {
      const data = await file.bytes();
      await sender.awaitRequest();
      await sender.sendHeader(header);
      await sender.awaitRequest();
      await sender.sendData(
        data,
        settings.blockSize,
        (bytes) => settings.onProgress?.({ name: file.name, bytes, total: file.size }),
      );
      await sender.endFile();
    }
    if (batch.length === 0) await sender.awaitRequest();
    await sender.endBatch();
  });
}

/**
 * Receives files by YMODEM, and yields each one once all of it has arrived. Its `name` has no folder
 * part, whatever the sender said. Leaving the loop early cancels the rest of the batch.
 *
 * @example
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { receiveYmodem } from "@proactor/io/transfer";
 *
 * await using port = await openSerial("/dev/ttyUSB0", { baudRate: 115200 });
 * for await (const file of receiveYmodem(port)) {
 *   await Deno.writeFile(`logs/${file.name}`, await file.bytes(), { createNew: true });
 * }
 * ```
 */
export async function* receiveYmodem(
  connection: Connection,
  options: ReceiveOptions = {},
): AsyncIterableIterator<File> {
  const settings = checkReceiveOptions(options);
  const line = new Line(connection, "receive by YMODEM from", settings);
  const receiver = new Receiver(line, "ymodem", settings.maxSize);

  const receiveFile = async (): Promise<File | void> => {
    const header = decodeHeader(await receiver.receiveHeader());
    if (!header) return await receiver.acknowledge();
    const { size: total, lastModified } = header;
    const name = safeName(header.name);
    if (!name) throw line.error(`the sender's name for a file is ${show(header.name)}`);
    const onReceived = (bytes: number): void => settings.onProgress?.({ name, bytes, total });
    receiver.checkSize(total ?? 0);
    onReceived(0);
    await receiver.acknowledge();
    return new File([await receiver.receiveData(total, onReceived)], name, { lastModified });
  };

  let file;
  try {
    while ((file = await line.orCancel(receiveFile))) yield file;
  } finally {
    if (file) await line.cancel();
  }
}
