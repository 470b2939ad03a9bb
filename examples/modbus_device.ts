// Plays a Modbus RTU device with four holding registers, for modbus_read.ts or any other client.
//
//   deno run --allow-ffi examples/modbus_device.ts /dev/ttyUSB0

import { openSerial } from "@proactor/io";
import { IdleGapStream } from "@proactor/io/framing";
import * as modbus from "./modbus_frame.ts";

const REGISTERS = [215, 480, 1013, 3300];
const [ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE] = [1, 2, 3];

/** The function code and data of the reply. */
function answer(code: number, data: Uint8Array): number[] {
  const refuse = (reason: number): number[] => [code | modbus.EXCEPTION, reason];
  if (code !== modbus.READ_HOLDING_REGISTERS) return refuse(ILLEGAL_FUNCTION);
  const [first, count] = modbus.toWords(data);
  if (data.length !== 4 || count === 0) return refuse(ILLEGAL_VALUE);
  if (first + count > REGISTERS.length) return refuse(ILLEGAL_ADDRESS);
  return [code, 2 * count, ...modbus.toBytes(REGISTERS.slice(first, first + count))];
}

if (Deno.args.length === 0) {
  console.error("Usage: deno run --allow-ffi modbus_device.ts PORT");
  Deno.exit(2);
}
await using port = await openSerial(Deno.args[0], modbus.LINE);
console.log(`Unit ${modbus.UNIT} is listening on ${port.path}`);

// Silence is all that marks the end of a request.
for await (const request of port.readable.pipeThrough(new IdleGapStream({ gapMs: 20 }))) {
  const [unit, code] = request;
  if (unit !== modbus.UNIT || modbus.crc16(request) !== 0) continue;
  await port.write(modbus.frame(unit, ...answer(code, request.subarray(2, -2))));
}
