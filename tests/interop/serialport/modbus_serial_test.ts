// modbus-serial, unchanged. The other end is the test itself.

import { assertEquals } from "@std/assert";
import { openWire } from "../../rigs/pty.ts";
import { receive } from "../../support/bytes.ts";
import { runScript } from "../../support/script.ts";
import { REGISTER, REGISTER_FLAGS } from "../../transport/compat/support.ts";

const IMPORTS = `import "${REGISTER}"; import Modbus from "npm:modbus-serial@8.0.25";`;
/** Asks unit 17 for three holding registers. */
const REQUEST = Uint8Array.fromHex("1103006b00037687");
const REPLY = Uint8Array.fromHex("110306ae415652434049ad");
const REGISTERS = [0xae41, 0x5652, 0x4340];

Deno.test("modbus-serial reads registers as a client", async () => {
  await using wire = await openWire();
  const source = `${IMPORTS}
    const client = new Modbus();
    await client.connectRTUBuffered("${wire.path}", { baudRate: 19200, parity: "even" });
    client.setID(17);
    console.log(JSON.stringify((await client.readHoldingRegisters(0x6b, 3)).data));
    client.close();`;
  const answer = async () => {
    assertEquals(await receive(wire, REQUEST.length), REQUEST);
    await wire.write(REPLY.subarray(0, 6));
    await wire.write(REPLY.subarray(6));
  };
  const [output] = await Promise.all([runScript(source, REGISTER_FLAGS), answer()]);
  assertEquals(JSON.parse(output), REGISTERS);
});

Deno.test("modbus-serial answers as a server, and exits when its port is unplugged", async () => {
  await using wire = await openWire();
  const source = `${IMPORTS}
    const vector = { getHoldingRegister: (address) => [${REGISTERS}][address - 0x6b] };
    const server = new Modbus.ServerSerial(vector, { path: "${wire.path}", unitID: 17 });
    server.on("initialized", () => server.getPort().write("R"));`;
  const ask = async () => {
    await receive(wire, 1);
    await wire.write(REQUEST);
    assertEquals(await receive(wire, REPLY.length), REPLY);
    await wire.unplug();
  };
  await Promise.all([runScript(source, REGISTER_FLAGS), ask()]);
});
