// Sends a G-code file to a 3D printer or CNC machine that runs Marlin or Grbl, a line at a time.
//
//   deno run --allow-ffi --allow-read examples/gcode_sender.ts /dev/ttyUSB0 part.gcode

import { Commander, openSerial } from "@proactor/io";

if (Deno.args.length < 2) {
  console.error("Usage: deno run --allow-ffi --allow-read gcode_sender.ts PORT FILE");
  Deno.exit(2);
}
const [path, file] = Deno.args;
const program = (await Deno.readTextFile(file)).split(/\r\n?|\n/);
await using port = await openSerial(path, { baudRate: 115200 });

// Opening resets most boards, and a bootloader would swallow the first commands. A board that does
// not reset sends no greeting.
await port.readMatch(/^(start|Grbl .*)\r?\n/m, { timeout: 3000 }).catch((error) => {
  if (error.name !== "TimeoutError") throw error;
});

// There is no timeout, since heating up or a long move can hold back "ok" for many minutes.
using machine = new Commander(port, { until: /^(ok|error|alarm)/i });

for (const [index, line] of program.entries()) {
  const command = line.replace(/;.*/, "").trim();
  if (command === "") continue;
  const reply = await machine.ask(command);
  console.log(command, reply);
  if (!reply.at(-1)!.startsWith("ok")) throw new Error(`The machine refused line ${index + 1}`);
}
