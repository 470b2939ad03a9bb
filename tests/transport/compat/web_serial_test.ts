/// <reference types="@types/w3c-web-serial" />

import {
  assert,
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertNotStrictEquals,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { serial } from "../../../transport/compat/web_serial/mod.ts";
import { openSerial } from "../../../transport/serial/port.ts";
import { createVirtualPair, type VirtualPairOptions } from "../../../transport/testing/mod.ts";
import { openWire } from "../../rigs/pty.ts";
import { assertSameBytes, decode, encode, KiB, pattern, receive } from "../../support/bytes.ts";
import { aWhile, staysPending } from "../../support/waiting.ts";
import { comPort, serve } from "../serial/devices/remote/server.ts";
import { wireTest } from "../serial/subject.ts";
import { assertDomError } from "./support.ts";

const OPTIONS = { baudRate: 115200 };

async function open(options?: Partial<SerialOptions>, pairOptions?: VirtualPairOptions) {
  const pair = createVirtualPair(pairOptions);
  const port: SerialPort = serial.portFor(pair.paths[0]);
  const far = await openSerial(pair.paths[1], OPTIONS);
  await port.open({ ...OPTIONS, ...options });
  const dispose = () =>
    Promise.all([port.forget(), far.abort()]).then(() => pair[Symbol.dispose]());
  return { pair, port, far, [Symbol.asyncDispose]: dispose };
}

async function readOnce(port: SerialPort) {
  const reader = port.readable!.getReader();
  try {
    return decode((await reader.read()).value!);
  } finally {
    reader.releaseLock();
  }
}

Deno.test("serial is a Serial of @types/w3c-web-serial, and no global is added", () => {
  const standard: Serial = serial;
  assertInstanceOf(standard, EventTarget);
  assertFalse("serial" in navigator || "SerialPort" in globalThis);
});

wireTest("Web Serial carries bytes over a pty, and an unplug is a NetworkError", async () => {
  await using wire = await openWire();
  const port = serial.portFor(wire.path);
  await port.open({ ...OPTIONS, bufferSize: 4096 });
  const bytes = pattern(100 * KiB);
  const [sent] = await Promise.all([
    receive(wire, bytes.length),
    ReadableStream.from([bytes]).pipeTo(port.writable!),
  ]);
  assertSameBytes(sent, bytes);
  await wire.write(encode("x"));
  assertEquals(await readOnce(port), "x");
  await wire.unplug();
  await assertDomError(() => readOnce(port), "NetworkError");
  await port.close();
  await port.forget();
});

Deno.test("each call is an InvalidStateError in the wrong state", async () => {
  await using link = await open();
  const { port } = link;
  await assertDomError(() => port.open(OPTIONS), "InvalidStateError", "The port is already open.");
  const writable = port.writable!;
  const closing = port.close();
  await assertDomError(() => port.close(), "InvalidStateError", "closing");
  await closing;
  assertEquals([port.readable, port.writable], [null, null]);
  const write = () => writable.getWriter().write(encode("x"));
  for (
    const call of [write, () => port.close(), () => port.getSignals(), () => port.setSignals({})]
  ) {
    await assertDomError(call, "InvalidStateError", "closed");
  }
  const opening = port.open(OPTIONS);
  await assertDomError(() => port.open(OPTIONS), "InvalidStateError", "opening");
  await opening;
});

Deno.test("bad options are TypeErrors, and a failed open can be tried again", async () => {
  await using link = await open();
  const { port, pair } = link;
  await port.close();
  const bad = {
    baudRate: 0,
    dataBits: 6,
    stopBits: 3,
    parity: "mark",
    bufferSize: 0,
    flowControl: 1,
  };
  for (const [name, value] of Object.entries(bad)) {
    await assertRejects(() => port.open({ ...OPTIONS, [name]: value }), TypeError, name);
  }
  await assertRejects(() => port.open({ baudrate: 9600 } as never), TypeError, 'mean "baudRate"');
  pair.unplug();
  const error = await assertDomError(() => port.open(OPTIONS), "NetworkError", "Failed to open");
  assertInstanceOf(error.cause, Deno.errors.NotFound);
  pair.replug();
  await port.open({ baudRate: "9600", baudrate: 9600, databits: 8, theme: "dark" } as never);
});

Deno.test("reads are BYOB or at most bufferSize, and a released reader loses nothing", async () => {
  await using link = await open({ bufferSize: 4 });
  const abandoned = link.port.readable!.getReader();
  const read = assertRejects(() => abandoned.read(), TypeError);
  await aWhile();
  abandoned.releaseLock();
  await read;
  await link.far.write("0123456789");
  assertEquals(await readOnce(link.port), "0123");
  const reader = link.port.readable!.getReader({ mode: "byob" });
  assertEquals(decode((await reader.read(new Uint8Array(16))).value!), "456789");
});

Deno.test("cancelling the readable discards input, and the next stream is fresh", async () => {
  await using link = await open({ bufferSize: 1 });
  await link.far.write("stale");
  const first = link.port.readable!;
  assertStrictEquals(link.port.readable, first);
  assertEquals(await readOnce(link.port), "s");
  await first.cancel();
  assertNotStrictEquals(link.port.readable, first);
  await link.far.write("f");
  assertEquals(await readOnce(link.port), "f");
});

Deno.test("each line error ends one stream by its name, and no byte is lost", async () => {
  const { opened: port, session } = await serve(async (url) => {
    await serial.portFor(url).open(OPTIONS);
    return serial.portFor(url);
  });
  const names = { 2: "BufferOverrunError", 4: "ParityError", 8: "FramingError", 16: "BreakError" };
  for (const [bit, name] of Object.entries(names)) {
    const failing = assertDomError(() => readOnce(port), name);
    await aWhile();
    await session.raw([...comPort(106, Number(bit))]);
    await failing;
    await session.raw([120]);
    assertEquals(await readOnce(port), "x");
  }
  await port.close();
  await port.forget();
  await session.hangUp();
});

Deno.test("a line error comes after the bytes before it, and before those after it", async () => {
  await using link = await open({ bufferSize: 4 });
  await link.far.write("before");
  await link.far.sendBreak(1);
  await aWhile();
  await link.far.write("next");
  await link.far.drain();
  assertEquals([await readOnce(link.port), await readOnce(link.port)], ["befo", "re"]);
  await assertDomError(() => readOnce(link.port), "BreakError");
  assertEquals(await readOnce(link.port), "next");
});

Deno.test("the writable takes any BufferSource and nothing else", async () => {
  await using link = await open();
  const writer = link.port.writable!.getWriter() as WritableStreamDefaultWriter;
  assertEquals(writer.desiredSize, 255);
  await writer.write(encode("a").buffer);
  await writer.write(new DataView(encode("-b\n").buffer, 1));
  assertEquals(await link.far.readLine(), "ab");
  for (const detached of [new Uint8Array(4), new DataView(new ArrayBuffer(4))]) {
    detached.buffer.transfer();
    await Promise.all([writer.write(detached), writer.write(detached.buffer)]);
  }
  await writer.write(encode("c\n"));
  assertEquals(await link.far.readLine(), "c");
  await assertRejects(() => writer.write("text"), TypeError, "ArrayBuffer");
  await link.port.close();
});

Deno.test("an abort interrupts a held write or close, and discards the output", async () => {
  await using link = await open({ flowControl: "hardware" });
  await link.far.setSignals({ rts: false });
  for (const size of [64 * KiB, 1]) {
    const writer = link.port.writable!.getWriter();
    const held = Promise.all([writer.write(pattern(size)), writer.close()]);
    assert(await staysPending(held));
    await writer.abort("enough").catch(() => {});
    assertEquals(await held.catch((reason) => reason), "enough");
  }
  await link.far.setSignals({ rts: true });
  await link.port.writable!.getWriter().write(encode("after\n"));
  assertEquals(await link.far.readLine(), "after");
});

Deno.test("close is a TypeError while a stream is locked, and the port stays open", async () => {
  await using link = await open();
  const writer = link.port.writable!.getWriter();
  await assertRejects(() => link.port.close(), TypeError, "writable is locked");
  writer.releaseLock();
  const reader = link.port.readable!.getReader();
  await assertRejects(() => link.port.close(), TypeError, "readable is locked");
  const pending = reader.read();
  await reader.cancel();
  assert((await pending).done);
  reader.releaseLock();
  await link.port.close();
});

Deno.test("close sends what finished writes gave it", async () => {
  await using link = await open({}, { paced: true });
  const writer = link.port.writable!.getWriter();
  const bytes = pattern(500);
  await writer.write(bytes);
  writer.releaseLock();
  await link.port.close();
  assertSameBytes(await link.far.readExactly(500), bytes);
});

Deno.test("close gives up a write that is still held", async () => {
  await using link = await open({ flowControl: "hardware" });
  await link.far.setSignals({ rts: false });
  const writer = link.port.writable!.getWriter();
  const held = writer.write(pattern(64 * KiB)).then(() => "written", () => "given up");
  await aWhile();
  writer.releaseLock();
  await link.port.close();
  assertEquals(await held, "given up");
});

Deno.test("signals are set in the order DTR, RTS, break, and are read back", async () => {
  await using link = await open();
  const changes = link.far.watchSignals();
  await link.far.setSignals({ dtr: false });
  await link.port.setSignals({ break: true, requestToSend: false, dataTerminalReady: false });
  assertEquals((await changes.next()).value.changed, ["dsr", "dcd"]);
  assertEquals((await changes.next()).value.changed, ["cts"]);
  assertEquals((await link.far.getErrorCounts()).break, 1);
  assertEquals(await link.port.getSignals(), {
    clearToSend: true,
    dataCarrierDetect: false,
    dataSetReady: false,
    ringIndicator: false,
  });
  await assertRejects(() => link.port.setSignals({}), TypeError);
});

Deno.test("an unplug fires disconnect, and is fatal after the last bytes until a reopen", async () => {
  await using link = await open({ bufferSize: 2 });
  const { port } = link;
  const fired = new Promise<Event>((resolve) => port.ondisconnect = resolve);
  await link.far.write("abc");
  assertEquals(await readOnce(port), "ab");
  link.pair.unplug();
  assertStrictEquals((await fired).target, port);
  assertFalse(port.connected);
  assertEquals(await readOnce(port), "c");
  const write = () => port.writable!.getWriter().write(encode("x"));
  for (const call of [() => readOnce(port), write, () => port.getSignals()]) {
    await assertDomError(call, "NetworkError", "The device has been lost.");
  }
  assertEquals([port.readable, port.writable], [null, null]);
  await port.close();
  link.pair.replug();
  await port.open(OPTIONS);
  assert(port.connected && port.readable && port.writable);
});

Deno.test("forget ends an open or opening port, and frees the device", async () => {
  await using link = await open();
  const reading = assertDomError(() => readOnce(link.port), "NetworkError");
  await link.port.forget();
  await reading;
  await assertDomError(() => link.port.open(OPTIONS), "InvalidStateError", "forgotten");
  assertEquals(await serial.getPorts(), []);
  const again = serial.portFor(link.pair.paths[0]);
  const opening = assertDomError(() => again.open(OPTIONS), "NetworkError", "forgotten");
  await Promise.all([again.forget(), opening]);
  await (await openSerial(link.pair.paths[0], OPTIONS)).close();
});

Deno.test("close does not hang behind a break that waits for held output", async () => {
  await using link = await open({ flowControl: "hardware" });
  await link.far.setSignals({ rts: false });
  const writer = link.port.writable!.getWriter();
  await writer.write(encode("held"));
  writer.releaseLock();
  assert(link.port.readable);
  const breaking = assertDomError(() => link.port.setSignals({ break: true }), "NetworkError");
  await Promise.all([link.port.close(), breaking]);
});
