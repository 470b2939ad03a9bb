import { checkBytes } from "../../loop/base/checks.ts";
import type { Connection } from "../streams/types.ts";
import { SHORT_BLOCK } from "./block.ts";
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
 * Sends bytes by XMODEM, and resolves when the receiver has acknowledged them all. The receiver
 * chooses between a CRC and a checksum. `blockSize: 1024` makes it XMODEM-1K.
 *
 * @example
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { sendXmodem } from "@proactor/io/transfer";
 *
 * await using port = await openSerial("/dev/ttyUSB0", { baudRate: 115200 });
 * await sendXmodem(port, await Deno.readFile("firmware.bin"), {
 *   blockSize: 1024,
 *   onProgress: ({ bytes, total }) => console.log(`${bytes} of ${total}`),
 * });
 * ```
 */
export async function sendXmodem(
  connection: Connection,
  data: Uint8Array,
  options: SendOptions = {},
): Promise<void> {
  const total = checkBytes("data", data).length;
  const settings = checkSendOptions(options, SHORT_BLOCK);
  const line = new Line(connection, "send by XMODEM to", settings);
  const sender = new Sender(line);
  await line.orCancel(async () => {
    await sender.awaitRequest();
    await sender.sendData(
      data,
      settings.blockSize,
      (bytes) => settings.onProgress?.({ bytes, total }),
    );
    await sender.endTransfer();
  });
}

/**
 * Receives one file by XMODEM or XMODEM-1K. The protocol does not carry the file's size, so the
 * result includes the padding of the last block, which is usually bytes of 0x1A.
 *
 * @example
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { receiveXmodem } from "@proactor/io/transfer";
 *
 * await using port = await openSerial("/dev/ttyUSB0", { baudRate: 115200 });
 * await Deno.writeFile("dump.bin", await receiveXmodem(port));
 * ```
 */
export async function receiveXmodem(
  connection: Connection,
  options: ReceiveOptions = {},
): Promise<Uint8Array<ArrayBuffer>> {
  const settings = checkReceiveOptions(options);
  const line = new Line(connection, "receive by XMODEM from", settings);
  const receiver = new Receiver(line, "xmodem", settings.maxSize);
  const onReceived = (bytes: number): void => settings.onProgress?.({ bytes });
  return await line.orCancel(() => {
    onReceived(0);
    return receiver.receiveData(undefined, onReceived);
  });
}
