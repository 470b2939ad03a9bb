// A programmer for the Uno's bootloader, which speaks STK500 version 1, written with exchanges.

import { assertEquals, assertLess, assertRejects } from "@std/assert";
import { DisconnectedError, openSerial, type SerialPort, type Turn } from "../../mod.ts";
import { firmataHex, readHex, startUno } from "../rigs/firmware_boards.ts";
import { assertSameBytes, concat } from "../support/bytes.ts";

const [GET_SYNC, LEAVE, READ_SIGNATURE] = [0x30, 0x51, 0x75];
const [LOAD_ADDRESS, PROGRAM_PAGE, READ_PAGE] = [0x55, 0x64, 0x74];
const [END, IN_SYNC, OK, FLASH] = [0x20, 0x14, 0x10, 0x46];
const PAGE_SIZE = 128;
const ATMEGA328P = [0x1e, 0x95, 0x0f];
const LINE = { baudRate: 115200 };
const PATIENT = { timeout: 60_000 };

async function command(turn: Turn, request: number[], replyLength = 0) {
  await turn.write(Uint8Array.of(...request, END));
  const reply = await turn.readExactly(replyLength + 2);
  assertEquals([reply[0], reply.at(-1)], [IN_SYNC, OK]);
  return reply.subarray(1, -1);
}

/** The bootloader has one address register, so setting it and using it are one exchange. */
function atPage(port: SerialPort, address: number, request: number[], replyLength = 0) {
  return port.exchange(async (turn) => {
    await command(turn, [LOAD_ADDRESS, address >> 1 & 0xff, address >> 9]);
    return await command(turn, request, replyLength);
  }, PATIENT);
}

const readPage = (port: SerialPort, address: number) =>
  atPage(port, address, [READ_PAGE, 0, PAGE_SIZE, FLASH], PAGE_SIZE);

Deno.test("an Uno is flashed and read back by many tasks at once, and runs the sketch", async () => {
  await using uno = await startUno({ pty: true });
  await using port = await openSerial(uno.path, LINE);
  uno.reset();
  const signature = await port.exchange((turn) => command(turn, [READ_SIGNATURE], 3), PATIENT);
  assertEquals([...signature], ATMEGA328P);

  const sketch = readHex(firmataHex());
  const image = new Uint8Array(Math.ceil(sketch.length / PAGE_SIZE) * PAGE_SIZE).fill(0xff);
  image.set(sketch);
  const addresses = Array.from({ length: image.length / PAGE_SIZE }, (_, page) => page * PAGE_SIZE);
  assertEquals(await readPage(port, 0), new Uint8Array(PAGE_SIZE).fill(0xff));
  const pages = await Promise.all(addresses.map(async (address) => {
    const page = image.subarray(address, address + PAGE_SIZE);
    await atPage(port, address, [PROGRAM_PAGE, 0, PAGE_SIZE, FLASH, ...page]);
    return await readPage(port, address);
  }));
  assertSameBytes(concat(pages), image);

  await port.exchange((turn) => command(turn, [LEAVE]), PATIENT);
  // Firmata announces its name with two bytes to a letter.
  await port.readUntil([..."StandardFirmata"].join("\0"), PATIENT);
});

Deno.test("retries reach the bootloader once DTR has reset a board that was silent", async () => {
  await using uno = await startUno();
  await using port = await openSerial(uno.path, { ...LINE, dtr: false });
  let attempts = 0;
  await port.exchange(async (turn) => {
    if (++attempts === 2) await port.setSignals({ dtr: true });
    await command(turn, [GET_SYNC]);
  }, { timeout: 700, settle: 20, retries: 50 });
  assertLess(1, attempts);
});

Deno.test("an unplug fails the running exchange and those that wait behind it", async () => {
  await using uno = await startUno();
  await using port = await openSerial(uno.path, LINE);
  const [first, ...rest] = [0, 1, 2, 3].map((page) => readPage(port, page * PAGE_SIZE));
  const failures = rest.map((page) => assertRejects(() => page, DisconnectedError));
  await first;
  await uno.unplug();
  await Promise.all(failures);
});
