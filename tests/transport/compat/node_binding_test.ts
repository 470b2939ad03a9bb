import { Buffer } from "node:buffer";
import type { BindingInterface, OpenOptions } from "@serialport/bindings-interface";
import { assert, assertEquals, assertFalse, assertRejects } from "@std/assert";
import {
  toBindingPortInfo,
  toSerialOptions,
  withDefaults,
} from "../../../transport/compat/node_binding/convert.ts";
import { binding } from "../../../transport/compat/node_binding/mod.ts";
import { listPorts } from "../../../transport/serial/listing/list.ts";
import { openSerial } from "../../../transport/serial/port.ts";
import { createVirtualPair } from "../../../transport/testing/mod.ts";
import { openWire } from "../../rigs/pty.ts";
import { assertSameBytes, KiB, pattern } from "../../support/bytes.ts";
import { aWhile, staysPending } from "../../support/waiting.ts";
import { wireTest } from "../serial/subject.ts";

/** The tests use ours only through the interface. */
const standard: BindingInterface = binding;

async function open(options?: Partial<OpenOptions>, paced = false) {
  const pair = createVirtualPair({ paced });
  const far = await openSerial(pair.paths[1], { baudRate: 115200 });
  const port = await standard.open({ path: pair.paths[0], baudRate: 115200, ...options });
  const dispose = async () => {
    pair[Symbol.dispose]();
    await Promise.all([far.closed, port.isOpen && port.close()]);
  };
  return { pair, port, far, [Symbol.asyncDispose]: dispose };
}

async function flagsOf(call: Promise<unknown>) {
  const error = await assertRejects(() => call) as object;
  return ["canceled", "disconnected"].filter((flag) => Reflect.get(error, flag) === true);
}

Deno.test("list gives the machine's ports, with ids in hex", async () => {
  const paths = (ports: { path: string }[]) => ports.map(({ path }) => path);
  assertEquals(paths(await standard.list()), paths(await listPorts()));
  const stablePath = "/dev/serial/by-id/usb-FTDI-if00";
  assertEquals(toBindingPortInfo({ path: "p", vendorId: 0x403, productId: 0xea60, stablePath }), {
    path: "p",
    manufacturer: undefined,
    serialNumber: undefined,
    pnpId: "usb-FTDI-if00",
    locationId: undefined,
    productId: "ea60",
    vendorId: "0403",
  });
});

Deno.test("open fills in the defaults, and refuses what it cannot do", async () => {
  await using link = await open({ stopBits: 2, dataBits: undefined });
  const { stopBits, dataBits, lock, hupcl, rtscts } = link.port.openOptions;
  assertEquals([stopBits, dataBits, lock, hupcl, rtscts], [2, 8, true, true, false]);
  const opening = (options: object) => () =>
    standard.open({ path: "loop://", baudRate: 1, ...options });
  await assertRejects(opening({ path: "" }), TypeError, "path");
  await assertRejects(opening({ baudRate: undefined }), TypeError, "baudRate");
  await assertRejects(opening({ databits: 7 }), TypeError, 'mean "dataBits"');
  await assertRejects(opening({ parity: "all" }), RangeError, "parity");
  await assertRejects(opening({ dataBits: "many" }), TypeError, 'got "many"');
  for (const mix of [{ xoff: true }, { rtscts: true, xon: true, xoff: true }]) {
    await assertRejects(opening(mix), Deno.errors.NotSupported, "xon and xoff");
  }
});

const converted = (options: object, onWindows = false) =>
  toSerialOptions(withDefaults({ path: "p", baudRate: 9600, ...options }), onWindows);

Deno.test("loose values mean what they mean to node-serialport", () => {
  const cases = [
    [{ baudRate: "300", dataBits: "7", stopBits: "2" }, {
      baudRate: 300,
      dataBits: 7,
      stopBits: 2,
    }],
    [{ baudRate: 9600.5, dataBits: null, stopBits: 0, parity: null, rtscts: null }, {}],
    [{ databits: 8, stopbits: "1", flowcontrol: false, parity: "None", xany: true }, {}],
    [{ parity: "E", rtscts: 1, rtsMode: "toggle" }, { parity: "even", flowControl: "hardware" }],
    [{ xon: 1, xany: true }, { flowControl: "software" }],
    [{ hupcl: 0, lock: "" }, { hangUpOnClose: false, exclusive: false }],
  ];
  for (const [given, meant] of cases) {
    assertEquals(converted(given), { ...converted({}), ...meant });
  }
});

Deno.test("on Windows hupcl is the level of DTR, RTS starts low, and rtsMode can toggle it", () => {
  const line = { baudRate: 9600, dataBits: 8, stopBits: 1, parity: "none" };
  const cases = [
    [{}, { flowControl: "none", dtr: true, rts: false }],
    [{ hupcl: false, lock: false }, { flowControl: "none", dtr: false, rts: false }],
    [{ rtscts: true }, { flowControl: "hardware", dtr: true, rts: true }],
    [{ rtscts: true, rtsMode: "toggle" }, { rs485: true, dtr: true, rts: true }],
  ];
  for (const [given, meant] of cases) {
    assertEquals<object>(converted(given, true), { ...line, ...meant });
  }
});

wireTest("hupcl and lock can be off on every system", async () => {
  await using wire = await openWire();
  const port = await standard.open({ path: wire.path, baudRate: 9600, hupcl: false, lock: false });
  await port.write(Buffer.from("x"));
  assertEquals([...await wire.read()], [120]);
  await port.close();
});

Deno.test("open and update discard old input, and keep what comes after", async () => {
  await using link = await open();
  await link.port.close();
  await link.far.write("old");
  const port = await standard.open(link.port.openOptions);
  const next = async (text: string) => {
    await link.far.write(text);
    return (await port.read(Buffer.alloc(1), 0, 1)).buffer.toString();
  };
  assertEquals(await next("1 and more"), "1");
  await port.update({ baudRate: 300 });
  assertEquals(await next("2"), "2");
  await port.close();
});

Deno.test("a greeting that opening sets off is not taken for old input", async () => {
  await using link = await open();
  await link.port.close();
  const changes = link.far.watchSignals();
  await link.far.getSignals();
  const greeting = (async () => {
    for await (const { dsr } of changes) if (dsr) return await link.far.write("h");
  })();
  const port = await standard.open(link.port.openOptions);
  await greeting;
  await link.far.write("i");
  assertEquals((await port.read(Buffer.alloc(1), 0, 1)).buffer.toString(), "h");
  await port.close();
});

Deno.test("a server's greeting is not taken for old input", async () => {
  using server = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const greeted = server.accept().then(async (conn) => (await conn.write(Buffer.from("h")), conn));
  const port = await standard.open({ path: `socket://127.0.0.1:${server.addr.port}`, baudRate: 1 });
  using conn = await greeted;
  await conn.write(Buffer.from("i"));
  assertEquals((await port.read(Buffer.alloc(1), 0, 1)).buffer.toString(), "h");
  await port.close();
});

Deno.test("update sends earlier output at the old rate", async () => {
  await using link = await open({ rtscts: true });
  await link.far.setSignals({ rts: false });
  await link.port.write(Buffer.from("first\n"));
  const updating = link.port.update({ baudRate: 300 });
  assert(await staysPending(updating));
  await link.far.setSignals({ rts: true });
  await updating;
  assertEquals(await link.far.readLine(), "first");
});

Deno.test("an open waits for a close that nobody awaited", async () => {
  await using link = await open({ rtscts: true });
  await link.far.setSignals({ rts: false });
  await link.port.write(Buffer.from("last\n"));
  const closing = link.port.close();
  const opening = standard.open(link.port.openOptions);
  await aWhile();
  await link.far.setSignals({ rts: true });
  await Promise.all([closing, (await opening).close()]);
  assertEquals(await link.far.readLine(), "last");
});

wireTest(
  "an open waits for a close of the port's other name, but a port in use is Busy",
  async () => {
    await using wire = await openWire();
    const alias = `/.${wire.path}`;
    const port = await standard.open({ path: wire.path, baudRate: 9600 });
    const opening = () => standard.open({ path: alias, baudRate: 9600 });
    await assertRejects(
      opening,
      Deno.errors.Busy,
      "Cannot lock port",
    );
    // The pty cannot take it all, so the close lasts until it gives the write up.
    const written = flagsOf(port.write(Buffer.alloc(512 * KiB)));
    const [, again] = await Promise.all([port.close(), opening(), written]);
    await again.close();
  },
  "Wine lets a port be opened twice",
);

Deno.test("read fills only the given part of the buffer", async () => {
  await using link = await open();
  await link.far.write("abc");
  const buffer = Buffer.from(".....");
  assertEquals((await link.port.read(buffer, 1, 2)).bytesRead, 2);
  assertEquals((await link.port.read(buffer, 4, 1)).buffer.toString(), ".ab.c");
  await assertRejects(() => link.port.read(buffer, 4, 2), RangeError, "length");
});

Deno.test("set resets each line that is left out, and get reads the far end's", async () => {
  await using link = await open();
  await link.port.set({ dtr: 0, rts: null, brk: 1 } as never);
  await link.port.set({ rts: false });
  await link.port.set({ rts: false, brk: true });
  assertEquals(await link.far.getSignals(), { cts: false, dsr: true, dcd: true, ri: false });
  assertEquals((await link.far.getErrorCounts()).break, 2);
  await link.far.setSignals({ dtr: false });
  assertEquals<object>(await link.port.get(), {
    cts: true,
    dsr: false,
    dcd: false,
    lowLatency: false,
  });
  await link.port.update({ baudRate: 250000 });
  assertEquals(await link.port.getBaudRate(), { baudRate: 250000 });
});

Deno.test("under rtscts, set works, drain waits, and flush discards", async () => {
  await using link = await open({ rtscts: true });
  await link.port.set({ dtr: false, rts: false });
  assertEquals(await link.far.getSignals(), { cts: true, dsr: false, dcd: false, ri: false });
  await link.far.setSignals({ rts: false });
  await link.port.write(Buffer.from("dropped"));
  const draining = link.port.drain();
  assert(await staysPending(draining));
  await Promise.all([link.port.flush(), draining]);
  await link.far.setSignals({ rts: true });
  await link.port.write(Buffer.from("kept\n"));
  assertEquals(await link.far.readLine(), "kept");
});

Deno.test("close cancels a pending read, write and drain, and every later call", async () => {
  await using link = await open({ rtscts: true });
  const { port } = link;
  await link.far.setSignals({ rts: false });
  const pending = [
    port.read(Buffer.alloc(1), 0, 1),
    port.write(Buffer.alloc(8 * KiB)),
    port.drain(),
  ];
  const flags = Promise.all(pending.map(flagsOf));
  await port.close();
  assertFalse(port.isOpen);
  assertEquals(await flags, [["canceled"], ["canceled"], ["canceled"]]);
  assertEquals([await flagsOf(port.get()), await flagsOf(port.close())], [["canceled"], [
    "canceled",
  ]]);
});

Deno.test("close sends what finished writes gave it", async () => {
  await using link = await open({}, true);
  const bytes = pattern(4000);
  await link.port.write(Buffer.from(bytes));
  await link.port.close();
  assertSameBytes(await link.far.readExactly(bytes.length), bytes);
});

Deno.test("close cancels a long write only after the finished ones have had their time", async () => {
  await using link = await open({ baudRate: 57600 }, true);
  const bytes = pattern(4000);
  await link.port.write(Buffer.from(bytes));
  const [flags, received] = await Promise.all([
    flagsOf(link.port.write(Buffer.alloc(512 * KiB))),
    link.far.readExactly(bytes.length),
    link.port.close(),
  ]);
  assertEquals(flags, ["canceled"]);
  assertSameBytes(received, bytes);
});

Deno.test("set does not wait for a drain that flow control holds up", async () => {
  await using link = await open({ rtscts: true });
  await link.far.setSignals({ rts: false });
  await link.port.write(Buffer.from("held\n"));
  const draining = link.port.drain();
  await aWhile();
  await link.port.set({ dtr: false });
  assertFalse((await link.far.getSignals()).dsr);
  assert(await staysPending(draining));
  await Promise.all([link.far.setSignals({ rts: true }), draining]);
  assertEquals(await link.far.readLine(), "held");
});

Deno.test("an unplug marks errors as disconnected, and the port can still be closed", async () => {
  await using link = await open({ rtscts: true });
  const { port } = link;
  await link.far.setSignals({ rts: false });
  const pending = [port.read(Buffer.alloc(1), 0, 1), port.write(Buffer.alloc(8 * KiB))];
  link.pair.unplug();
  assertEquals(await Promise.all(pending.map(flagsOf)), [["disconnected"], ["disconnected"]]);
  assert(port.isOpen);
  await port.close();
});
