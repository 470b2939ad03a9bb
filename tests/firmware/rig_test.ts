import { assertEquals, assertInstanceOf } from "@std/assert";
import { DisconnectedError, openSerial } from "../../mod.ts";
import { firmataHex, startMicrobit, startUno } from "../rigs/firmware_boards.ts";

const GET_SYNC = Uint8Array.of(0x30, 0x20);
const IN_SYNC = Uint8Array.of(0x14, 0x10);
const FIRMATA_VERSION = 0xf9;

for (const pty of [false, true]) {
  Deno.test(`a reset starts the Uno's bootloader and then its sketch, pty: ${pty}`, async () => {
    await using uno = await startUno({ sketch: firmataHex(), pty });
    await using port = await openSerial(uno.path, { baudRate: 115200 });
    if (pty) uno.reset();
    await port.write(GET_SYNC);
    assertEquals(await port.readExactly(2), IN_SYNC);
    await port.configure({ baudRate: 57600 });
    assertEquals([...await port.readExactly(2)], [FIRMATA_VERSION, 2]);
    await uno.unplug();
    assertInstanceOf(await port.closed, DisconnectedError);
  });
}

Deno.test("the micro:bit runs Python", async () => {
  await using microbit = await startMicrobit();
  await using port = await openSerial(microbit.path, { baudRate: 115200 });
  await port.write("6 * 7\r");
  await port.readUntil("42\r\n>>> ");
  await microbit.unplug();
  assertInstanceOf(await port.closed, DisconnectedError);
});
