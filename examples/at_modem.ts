// Asks an AT modem for its name and signal strength, then prints its calls and text messages.
//
//   deno run --allow-ffi examples/at_modem.ts /dev/ttyUSB2

import { Commander, openSerial } from "@proactor/io";

if (Deno.args.length === 0) {
  console.error("Usage: deno run --allow-ffi at_modem.ts PORT");
  Deno.exit(2);
}
await using port = await openSerial(Deno.args[0], { baudRate: 115200 });

// The modem's echo is left out of each reply, and so is a RING that comes in the middle of one.
const until = /^(OK|ERROR|\+CM[ES] ERROR:.*)$/;
const unsolicited = /^(RING|\+CLIP:|\+CMTI:)/;
using modem = new Commander(port, { eol: "\r", until, unsolicited, timeout: 5000 });

for (const command of ["ATI", "AT+CSQ"]) console.log(command, await modem.ask(command));
for await (const line of modem.unsolicited) console.log("Event", JSON.stringify(line));
