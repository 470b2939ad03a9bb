// Restarts an Arduino Uno, Nano or Mega, and prints the first line that its sketch sends.
//
//   deno run --allow-ffi examples/arduino_reset.ts /dev/ttyACM0

import { openSerial } from "@proactor/io";
import { setTimeout as delay } from "node:timers/promises";

if (Deno.args.length === 0) {
  console.error("Usage: deno run --allow-ffi arduino_reset.ts PORT");
  Deno.exit(2);
}
await using port = await openSerial(Deno.args[0], { baudRate: 9600 });

// A capacitor joins DTR (RTS on some adapters) to the reset pin, so turning it on gives a pulse.
await port.setSignals({ dtr: false, rts: false });
await delay(250);
await port.setSignals({ dtr: true, rts: true });

// What came before the reset is stale. The bootloader runs for about a second before the sketch.
await port.discard("input");
console.log(await port.readLine({ timeout: 5000 }));
