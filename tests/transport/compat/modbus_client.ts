// Prints three holding registers of unit 17, read with modbus-serial from the port in the argument.

import modbus from "modbus-serial";
import { binding } from "../../../transport/compat/node_binding/mod.ts";

// Its declarations describe an ES module, and it is CommonJS.
const client = new (modbus as unknown as typeof modbus.default)();
const options = { binding, baudRate: 19200 };
await client.connectRTUBuffered(Deno.args[0], options);
client.setID(17);
console.log(JSON.stringify((await client.readHoldingRegisters(0x6b, 3)).data));
await new Promise((resolve) => client.close(resolve));
