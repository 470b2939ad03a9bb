/**
 * Serial ports for Deno, with awaitable reads and writes, Web Streams, or asyncio-style callbacks.
 * Pipes, sockets and subprocesses have the same API.
 *
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 *
 * await using port = await openSerial("/dev/ttyUSB0", { baudRate: 115200 });
 * await port.write("*IDN?\n");
 * console.log(await port.readLine({ timeout: 500 }));
 * ```
 *
 * @module
 */

export * from "./loop/mod.ts";
export type * from "./transport/core/types.ts";

export { IncompleteReadError } from "./transport/streams/errors.ts";
export { Commander, type CommandOptions } from "./transport/streams/exchange/commander.ts";
export type * from "./transport/streams/types.ts";

export {
  connectionForSerial,
  createSerialConnection,
  openSerialHandle,
  type SerialHandle,
} from "./transport/serial/connect.ts";
export { openSerial, type SerialPort, type SerialPortOptions } from "./transport/serial/port.ts";
export type * from "./transport/serial/types.ts";
export { listPorts } from "./transport/serial/listing/list.ts";
export { reconnecting } from "./transport/serial/reconnect/reconnect.ts";
export { type PortEvent, watchPorts } from "./transport/serial/listing/watch.ts";

export * from "./transport/net/mod.ts";
export * from "./transport/pipe/mod.ts";
export * from "./transport/process/mod.ts";
