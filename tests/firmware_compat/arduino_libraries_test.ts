// firmata (on serialport 8) and avrgirl-arduino (on serialport 9), unchanged, with the emulated Uno.

import "../../transport/compat/register/mod.ts";
import { assertEquals } from "@std/assert";
import { once } from "node:events";
import { createRequire } from "node:module";
import { join } from "node:path";
import { promisify } from "node:util";
import { firmataHex, startUno } from "../rigs/firmware_boards.ts";
import { nodeModules } from "../rigs/node_modules.ts";

const LED = 13;

// Deno cannot install avrgirl-arduino, because one of its dependencies is a Git URL.
const modules = await nodeModules({
  dependencies: { "avrgirl-arduino": "5.0.1", firmata: "2.3.0" },
  overrides: { "browser-serialport": "2.1.0" },
});
const require = createRequire(join(modules, "any.js"));
const Firmata = require("firmata");
const Avrgirl = require("avrgirl-arduino");

/** Lights the LED, and asks the board about it. */
async function useFirmata(path: string) {
  // At its timeout it would ask for the version, which a slow bootloader would take for a command.
  const board = new Firmata(path, { reportVersionTimeout: 600_000 });
  await once(board, "ready");
  assertEquals([board.firmware.name, board.pins.length], ["StandardFirmata.ino", 20]);
  board.pinMode(LED, board.MODES.OUTPUT);
  board.digitalWrite(LED, board.HIGH);
  await new Promise((resolve) => board.queryPinState(LED, resolve));
  assertEquals(board.pins[LED].state, board.HIGH);
  return board;
}

Deno.test("firmata drives an Uno, and sees it unplugged", async () => {
  await using uno = await startUno({ sketch: firmataHex(), pty: true });
  const board = await useFirmata(uno.path);
  await Promise.all([once(board, "close"), uno.unplug()]);
});

Deno.test("avrgirl-arduino flashes a blank Uno, and firmata opens it at once", async () => {
  await using uno = await startUno();
  // Its usual 400 ms for a reply is too short for an emulator on a busy machine.
  const board = { ...require("avrgirl-arduino/boards").uno, timeout: 60_000 };
  const avrgirl = new Avrgirl({ board, port: uno.path });
  // It calls back without waiting for its port to close.
  await promisify(avrgirl.flash).call(avrgirl, firmataHex());
  const { transport } = await useFirmata(uno.path);
  await promisify(transport.close).call(transport);
});
