// Prints a device's lines, and carries on when it is unplugged and plugged in again.
//
//   deno run --allow-ffi examples/replug.ts /dev/ttyUSB0

import { DisconnectedError, reconnecting } from "@proactor/io";

if (Deno.args.length === 0) {
  console.error("Usage: deno run --allow-ffi replug.ts PORT");
  Deno.exit(2);
}

// Each return of the device gives a fresh port, so half a line is never joined to another.
for await (const port of reconnecting(Deno.args[0], { baudRate: 115200 })) {
  console.log(`Connected to ${port.path}`);
  try {
    for await (const line of port.lines()) console.log(line);
  } catch (error) {
    if (!(error instanceof DisconnectedError)) throw error;
    console.log("Unplugged. Waiting for it to come back");
  }
}
