// Reads holding registers from a Modbus RTU device, such as modbus_device.ts.
//
//   deno run --allow-ffi examples/modbus_read.ts /dev/ttyUSB0 [FIRST] [COUNT]

import { openSerial } from "@proactor/io";
import * as modbus from "./modbus_frame.ts";

if (Deno.args.length === 0) {
  console.error("Usage: deno run --allow-ffi modbus_read.ts PORT [FIRST] [COUNT]");
  Deno.exit(2);
}
const [path, first = 0, count = 4] = Deno.args;
await using port = await openSerial(path, modbus.LINE);

const range = modbus.toBytes([Number(first), Number(count)]);

// An exchange keeps other tasks out and drops a late answer, which would pass for the next one.
const reply = await port.exchange(async (turn) => {
  await turn.write(modbus.frame(modbus.UNIT, modbus.READ_HOLDING_REGISTERS, ...range));
  // The head says how long the rest is, so the reply may come in any number of pieces.
  const head = await turn.readExactly(3);
  const dataLength = head[1] & modbus.EXCEPTION ? 0 : head[2];
  return Uint8Array.of(...head, ...await turn.readExactly(dataLength + 2));
}, { timeout: 1000, retries: 2 });

if (modbus.crc16(reply) !== 0) throw new Error("The reply is damaged");
if (reply[1] & modbus.EXCEPTION) throw new Error(`The device refused, with exception ${reply[2]}`);
for (const [offset, value] of modbus.toWords(reply.subarray(3, -2)).entries()) {
  console.log(`Register ${Number(first) + offset}: ${value}`);
}
