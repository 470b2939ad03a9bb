// Other people's libraries, unchanged, on our binding over a pty.

import { on, once } from "node:events";
import { promisify } from "node:util";
import { ReadlineParser } from "@serialport/parser-readline";
import { SerialPortStream } from "@serialport/stream";
import { assertEquals, assertFalse } from "@std/assert";
import { binding } from "../../../transport/compat/node_binding/mod.ts";
import { openWire } from "../../rigs/pty.ts";
import { assertSameBytes, concat, encode, KiB, pattern, receive } from "../../support/bytes.ts";
import { wireTest } from "../serial/subject.ts";

async function openStream(path: string) {
  const port = new SerialPortStream({ binding, path, baudRate: 115200 });
  await once(port, "open");
  return port;
}

wireTest("@serialport/stream reads lines through its parser, closes and reopens", async () => {
  await using wire = await openWire();
  const port = await openStream(wire.path);
  const lines = on(port.pipe(new ReadlineParser({ delimiter: "\r\n" })), "data");
  const nextLine = async () => (await lines.next()).value[0];
  for (const piece of ["$GP", "GGA\r", "\nOK\r\n"]) await wire.write(encode(piece));
  assertEquals([await nextLine(), await nextLine()], ["$GPGGA", "OK"]);
  await promisify(port.close).call(port);
  assertFalse(port.isOpen);
  await promisify(port.open).call(port);
  await promisify(port.update).call(port, { baudRate: 9600 });
  await wire.write(encode("again\r\n"));
  assertEquals(await nextLine(), "again");
  await promisify(port.close).call(port);
});

wireTest("@serialport/stream carries a flood both ways, and closes on an unplug", async () => {
  await using wire = await openWire();
  const port = await openStream(wire.path);
  const [out, back] = [1, 2].map((seed) => pattern(256 * KiB, seed));
  const chunks: Uint8Array[] = [];
  const received = new Promise<void>((resolve) => {
    let length = 0;
    port.on(
      "data",
      (chunk) => (chunks.push(chunk), (length += chunk.length) >= back.length && resolve()),
    );
  });
  const written = new Promise((resolve) => port.write(out, resolve));
  const [sent] = await Promise.all([
    receive(wire, out.length),
    wire.write(back),
    received,
    written,
  ]);
  assertSameBytes(sent, out);
  assertSameBytes(concat(chunks), back);
  const [[error]] = await Promise.all([once(port, "close"), wire.unplug()]);
  assertEquals(error.disconnected, true);
});
