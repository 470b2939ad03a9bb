/**
 * A binding for node-serialport, which lets the libraries built on it run under Deno.
 *
 * @module
 */

import { listPorts } from "../../serial/listing/list.ts";
import { openSerial } from "../../serial/port.ts";
import { toBindingPortInfo, toSerialOptions, withDefaults } from "./convert.ts";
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
  async open(options) {
    const openOptions = withDefaults(options);
    return new NodePort(
      await openSerial(openOptions.path, toSerialOptions(openOptions)),
      openOptions,
    );
  },
};
