// No test here opens a port that this machine lists: it could be the console.

import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { listPorts, openSerial, reconnecting } from "../../../../mod.ts";
import { pick } from "../../../../transport/serial/listing/filter.ts";
import { adviceFor, inOrder, whatExists } from "../../../../transport/serial/listing/list.ts";
import { MOD, runScript } from "../../../support/script.ts";
import { adapter } from "./support.ts";

const OPTIONS = { baudRate: 9600 };
const PORTS = [
  { path: "COM1" },
  adapter("COM10", "B"),
  adapter("COM9", "a"),
  { path: "COM4", vendorId: 0x2341, productId: 0x43 },
];

Deno.test("a filter picks the one port that has all its fields", () => {
  assertEquals(pick(PORTS, { vendorId: 0x2341 }), "COM4");
  assertEquals(pick(PORTS, { productId: 0x43 }), "COM4");
  assertEquals(pick(PORTS, { vendorId: 0x0403, serialNumber: "B" }), "COM10");
  assertEquals(pick(PORTS, { serialNumber: "A" }), "COM9");
  assertThrows(() => pick(PORTS, { vendorId: 0x2341, serialNumber: "B" }), Deno.errors.NotFound);
  assertThrows(() => pick(PORTS, { vendorId: 0 }), Deno.errors.NotFound, "{ vendorId: 0x0000 }");
});

Deno.test("several matches are an error that lists them, with a cure that would work", () => {
  assertThrows(
    () => pick(PORTS, { vendorId: 0x0403 }),
    Error,
    '2 ports match: "COM9" (0403:6001, serial number "a"), "COM10" (0403:6001, serial number "B"). Add a serialNumber',
  );
  const twins = [adapter("COM1", "X"), adapter("COM2", "X")];
  assertThrows(() => pick(twins, { serialNumber: "X" }), Error, "Open one by its path");
});

Deno.test("a message names a bounded number of ports, and a device's text stays text", () => {
  const many = Array.from({ length: 40 }, (_, index) => ({ path: `COM${index}` }));
  assertStringIncludes(whatExists(many), '"COM15" and 24 more');
  assertStringIncludes(whatExists([adapter("COM1", "\x1b[2J")]), '"\\u001b[2J"');
  assertEquals(whatExists([]), "No serial ports are here");
});

Deno.test("ports are in order of path, by number", () => {
  assertEquals(inOrder(PORTS).map(({ path }) => path), ["COM1", "COM4", "COM9", "COM10"]);
});

Deno.test("a bad target is refused, with the reason", async () => {
  const cases = [
    [{}, TypeError, "at least one of"],
    [{ vendorId: undefined }, TypeError, "at least one of"],
    [{ vid: 1 }, TypeError, 'did you mean "vendorId"'],
    [{ vendorId: "0403" }, TypeError, "such as 0x0403"],
    [{ productId: 0x10000 }, RangeError, "productId"],
    [{ vendorId: 1.5 }, RangeError, "whole number"],
    [{ serialNumber: "" }, TypeError, "serialNumber"],
    [{ serialNumber: 7 }, TypeError, "serialNumber"],
    [{ path: "" }, TypeError, "non-empty"],
    [{ path: "x", vendor: 1 }, TypeError, 'Unknown option "vendor"'],
    [{ path: "x", baudRate: 9600 }, TypeError, 'as in openSerial("x", { baudRate: 9600 })'],
    [{ vendorId: 1, parity: "odd" }, TypeError, 'openSerial({ vendorId: 1 }, { parity: "odd" })'],
    [new URL("loop://"), TypeError, "as a string"],
    [null, TypeError, "USB filter"],
    [3, TypeError, "USB filter"],
    ["", TypeError, "non-empty"],
  ] as const;
  for (const [target, Class, message] of cases) {
    await assertRejects(() => openSerial(target as never, OPTIONS), Class, message);
    assertThrows(() => reconnecting(target as never, OPTIONS), Class, message);
  }
});

Deno.test("node-serialport's single argument is shown the right call", async () => {
  const open = () => openSerial({ path: "x", baudRate: 9600 } as never, undefined as never);
  await assertRejects(open, TypeError, 'as in openSerial("x", { baudRate: 9600 })');
});

Deno.test("an entry from listPorts opens its path", async () => {
  const entry = adapter("loop://", "A", { manufacturer: "FTDI", product: "X", stablePath: "/x" });
  await using port = await openSerial(entry, OPTIONS);
  assertEquals(port.path, "loop://");
});

Deno.test("a name without its folder, or in the wrong case, is shown the right call", async () => {
  const ports = [adapter("/dev/ttyUSB0", "A", { stablePath: "/dev/serial/by-id/a" })];
  for (const path of ["ttyUSB0", "dev/ttyUSB0", "/dev/ttyusb0"]) {
    assertStringIncludes(adviceFor(path, ports), 'openSerial("/dev/ttyUSB0", options)');
  }
  assertStringIncludes(adviceFor("serial/by-id/a", ports), 'openSerial("/dev/serial/by-id/a"');
  for (const path of ["/dev/ttyUSB0", "/dev/ttyUSB1", "link"]) {
    assertEquals(adviceFor(path, ports), whatExists(ports));
  }
  const error = await assertRejects(() => openSerial("ttyUSB99", OPTIONS), Deno.errors.NotFound);
  assertEquals(error.message.includes('openSerial("/dev/ttyUSB99"'), Deno.build.os !== "windows");
});

Deno.test("NotFound names the ports that do exist", async () => {
  const here = whatExists(await listPorts());
  for (const target of ["no-such-port", { serialNumber: crypto.randomUUID() }]) {
    const error = await assertRejects(
      () => openSerial(target, OPTIONS),
      Deno.errors.NotFound,
      here,
    );
    assertEquals("code" in error, typeof target === "string");
  }
});

Deno.test("discovery needs only --allow-ffi, and a stopped watch lets the process exit", async () => {
  const source = `
    import { listPorts, reconnecting, watchPorts } from ${MOD};
    try {
      console.log(JSON.stringify(await listPorts()));
      await Array.fromAsync(watchPorts({ signal: AbortSignal.timeout(50) }));
      const signal = AbortSignal.timeout(50);
      await Array.fromAsync(reconnecting("no-such-port", { baudRate: 9600, signal }));
    } catch (error) {
      console.log(error.name, error.message);
    }`;
  assertEquals(JSON.parse(await runScript(source)), await listPorts());
  assertStringIncludes(await runScript(source, []), "NotCapable Cannot list the serial ports");
});
