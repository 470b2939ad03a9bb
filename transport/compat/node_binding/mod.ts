/**
 * A binding to pass to node-serialport as its `binding` option. For a library that does not take
 * that option, import `@proactor/io/register` instead.
 *
 * @module
 */

import { listPorts } from "../../serial/listing/list.ts";
import { toBindingPortInfo } from "./convert.ts";
import { NodePort } from "./port.ts";
import type { Binding } from "./types.ts";

export type * from "./types.ts";

/**
 * Implements `@serialport/bindings-interface`.
 *
 * @example
 * ```ts no-eval
 * import { binding } from "@proactor/io/node-binding";
 * import { SerialPortStream } from "@serialport/stream";
 *
 * const port = new SerialPortStream({ binding, path: "/dev/ttyUSB0", baudRate: 9600 });
 * port.on("data", (bytes) => console.log(bytes));
 * ```
 */
export const binding: Binding = {
  list: async () => (await listPorts()).map(toBindingPortInfo),
  open: (options) => NodePort.open(options),
};
