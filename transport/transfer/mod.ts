/**
 * Sends and receives files by XMODEM and YMODEM, as bootloaders such as U-Boot expect, over a serial
 * port or any other connection.
 *
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { sendXmodem } from "@proactor/io/transfer";
 *
 * await using port = await openSerial("/dev/ttyUSB0", { baudRate: 115200 });
 * await sendXmodem(port, await Deno.readFile("firmware.bin"));
 * ```
 *
 * @module
 */

export type { ReceiveOptions, SendOptions, TransferOptions, TransferProgress } from "./options.ts";
export { receiveXmodem, sendXmodem } from "./xmodem.ts";
export { receiveYmodem, sendYmodem } from "./ymodem.ts";
