// esptool-js, unchanged, on `navigator.serial`.

import "../../../transport/compat/register/mod.ts";
import { assertEquals } from "@std/assert";
import { createHash } from "node:crypto";
// deno-lint-ignore no-import-prefix
import { ESPLoader, Transport } from "npm:esptool-js@0.7.0";
import { openSerial } from "../../../mod.ts";
import { serial } from "../../../transport/compat/web_serial/mod.ts";
import { createVirtualPair } from "../../../transport/testing/mod.ts";
import { assertSameBytes, KiB, pattern } from "../../support/bytes.ts";
import { EspRom } from "./esp_rom.ts";

const SILENT = { clean() {}, write() {}, writeLine() {} };

async function requestTransport(path: string) {
  serial.portFor(path);
  const transport = new Transport(await navigator.serial.requestPort());
  // It logs the end of each read loop, even with tracing off.
  transport.trace = () => {};
  return transport;
}

Deno.test("esptool-js resets a chip, changes its rate, flashes it and verifies", async () => {
  using pair = createVirtualPair();
  const far = await openSerial(pair.paths[1], { baudRate: 115200 });
  const rom = new EspRom(far);
  const transport = await requestTransport(pair.paths[0]);
  const loader = new ESPLoader({ transport, baudrate: 921600, terminal: SILENT });
  const data = pattern(100 * KiB);
  assertEquals(await loader.main(), "ESP8266EX");
  await loader.writeFlash({
    fileArray: [{ address: 0x10000, data }],
    flashSize: "keep",
    flashMode: "keep",
    flashFreq: "keep",
    eraseAll: false,
    compress: true,
    calculateMD5Hash: (image) => createHash("md5").update(image).digest("hex"),
  });
  await transport.disconnect();
  await Promise.all([far.close(), rom.done]);
  assertEquals([rom.baudRate, transport.baudrate], [921600, 921600]);
  assertSameBytes(rom.flash.subarray(0x10000, 0x10000 + data.length), data);
});

Deno.test("esptool-js's console learns that the device was lost", async () => {
  using pair = createVirtualPair();
  const transport = await requestTransport(pair.paths[0]);
  let losses = 0;
  transport.setDeviceLostCallback(() => losses++);
  await transport.connect();
  const reading = transport.rawRead(() => {}, () => false);
  pair.unplug();
  await reading;
  await transport.disconnect();
  assertEquals(losses, 1);
});
