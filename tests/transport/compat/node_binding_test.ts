import { Buffer } from "node:buffer";
import type { BindingInterface, OpenOptions } from "@serialport/bindings-interface";
import { assert, assertEquals, assertFalse, assertRejects } from "@std/assert";
import { toBindingPortInfo } from "../../../transport/compat/node_binding/convert.ts";
import { binding } from "../../../transport/compat/node_binding/mod.ts";
import { listPorts } from "../../../transport/serial/listing/list.ts";
import { openSerial } from "../../../transport/serial/port.ts";
import { createVirtualPair } from "../../../transport/testing/mod.ts";
import { assertSameBytes, KiB, pattern } from "../../support/bytes.ts";
import { staysPending } from "../../support/waiting.ts";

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
  await assertRejects(opening({ xon: true }), Deno.errors.NotSupported, "xon and xoff");
});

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
  await link.port.set({ dtr: false, rts: false, brk: true });
  await link.port.set({ rts: false });
  await link.port.set({ rts: false, brk: true });
  assertEquals(await link.far.getSignals(), { cts: false, dsr: true, dcd: true, ri: false });
  assertEquals((await link.far.getErrorCounts()).break, 2);
  await link.far.setSignals({ dtr: false });
  assertEquals(await link.port.get(), { cts: true, dsr: false, dcd: false });
  await link.port.update({ baudRate: 250000 });
  assertEquals(await link.port.getBaudRate(), { baudRate: 250000 });
});

Deno.test("under rtscts, set works, drain waits, and flush discards", async () => {
  await using link = await open({ rtscts: true });
  await link.port.set({ dtr: false, rts: true });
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
