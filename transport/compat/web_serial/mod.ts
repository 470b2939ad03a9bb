/**
 * The Web Serial API, for code written for browsers. It adds nothing to the global scope: for
 * `navigator.serial`, import `@proactor/io/register`.
 *
 * ```ts no-eval
 * import { serial } from "@proactor/io/web-serial";
 *
 * const port = await serial.requestPort({ filters: [{ usbVendorId: 0x2341 }] });
 * await port.open({ baudRate: 115200 });
 * for await (const chunk of port.readable!) console.log(chunk);
 * ```
 *
 * @module
 */

import { listPorts } from "../../serial/listing/list.ts";
import { watchPorts } from "../../serial/listing/watch.ts";
import { WebSerial } from "./serial.ts";
import type { Serial } from "./types.ts";

export type * from "./types.ts";

/**
 * What a browser has as `navigator.serial`.
 *
 * @example
 * ```ts
 * import { serial } from "@proactor/io/web-serial";
 *
 * const port = serial.portFor("loop://");
 * await port.open({ baudRate: 9600 });
 * const writer = port.writable!.getWriter();
 * await writer.write(new Uint8Array([0x55]));
 * writer.releaseLock();
 * await port.close();
 * ```
 */
export const serial: Serial = new WebSerial({ listPorts, watchPorts });
