import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertLess,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { type Connection, DisconnectedError, openSerial } from "../../../mod.ts";
import { servePort } from "../../../transport/server/mod.ts";
import { assertSameBytes, decode, encode, KiB, MiB, pattern } from "../../support/bytes.ts";
import { catchExceptions } from "../../support/recorder.ts";
import { eventually, staysPending } from "../../support/waiting.ts";
import { comPort } from "../serial/devices/remote/server.ts";
import { OPTIONS, share } from "./support.ts";

const bytesOf = (...parts: number[][]) => Uint8Array.from(parts.flat());

/** Sends a com port command by hand, and gives the value in its reply. */
async function ask(client: Connection, command: number, ...value: number[]) {
  await client.write(bytesOf(comPort(command, ...value)));
  await client.readUntil(bytesOf([255, 250, 44, command + 100]));
  return [...await client.readUntil(bytesOf([255, 240]))].slice(0, -2);
}

Deno.test("it listens on loopback unless told otherwise", async () => {
  await using shared = await share();
  assertEquals(shared.server.addresses.map(({ hostname }) => hostname), ["127.0.0.1"]);
});

Deno.test("a client's settings reach the port, and are put back when it leaves", async () => {
  await using shared = await share();
  const before = shared.port.settings;
  const settings = { baudRate: 0x1ffff, dataBits: 7, parity: "mark", stopBits: 2 } as const;
  const client = await shared.open({ ...settings, flowControl: "dsr-dtr" });
  assertEquals(shared.port.settings, { ...before, ...settings, flowControl: "dsr-dtr" });
  await client.configure({ flowControl: "software", parity: "even" });
  assertEquals([shared.port.settings.flowControl, shared.port.settings.parity], [
    "software",
    "even",
  ]);
  await client.close();
  await eventually(() => shared.events.length === 2);
  assertEquals(shared.port.settings, before);
  assertEquals(shared.events, ["connected", "disconnected"]);
});

Deno.test("a setting that the port refuses is refused, and the session goes on", async () => {
  await using shared = await share({}, { rs485: true });
  const client = await shared.open();
  await assertRejects(
    () => client.configure({ flowControl: "hardware" }),
    Deno.errors.NotSupported,
  );
  await client.write("on\n");
  assertEquals(await shared.device.readLine(), "on");
});

Deno.test("a long stop bit follows the data bits to 5 and back, as in a UART", async () => {
  await using shared = await share({}, { stopBits: 2 });
  const client = await shared.dial();
  assertEquals([await ask(client, 2, 5), await ask(client, 4, 0)], [[5], [3]]);
  assertEquals([await ask(client, 2, 8), await ask(client, 4, 0)], [[8], [2]]);
});

Deno.test("a setting that is repeated does not touch the port", async () => {
  await using shared = await share();
  const before = shared.port.settings;
  await shared.open();
  assertStrictEquals(shared.port.settings, before);
});

Deno.test("questions, and values that mean nothing, get the value in force", async () => {
  await using shared = await share({}, { baudRate: 9600, parity: "even", flowControl: "software" });
  const client = await shared.dial();
  const answers = [
    [[0], [...encode("Proactor")]],
    [[1, 0, 0, 0, 0], [0, 0, 0x25, 0x80]],
    [[1, 255, 255, 255, 255], [0, 0, 0x25, 0x80]],
    [[2, 9], [8]],
    [[3, 0], [3]],
    [[4], [1]],
    [[5, 0], [2]],
    [[5, 13], [15]],
    [[5, 17], [2]],
    [[5, 4], [6]],
    [[5, 9], [9]],
    [[5, 7], [9]],
    [[5, 10], [11]],
    [[12, 9], [0]],
  ];
  for (const [[command, ...value], answer] of answers) {
    assertEquals(await ask(client, command, ...value), answer, `command ${[command, ...value]}`);
  }
});

Deno.test("lines, breaks and line errors pass both ways", async () => {
  await using shared = await share();
  const { device } = shared;
  const client = await shared.open({ rts: false });
  await client.setSignals({ dtr: true });
  assertEquals(await device.getSignals(), { cts: false, dsr: true, dcd: true, ri: false });
  assertEquals(await client.getSignals(), { cts: true, dsr: true, dcd: true, ri: false });
  await client.sendBreak(1);
  assertEquals((await device.getErrorCounts()).break, 1);

  const [changes, errors] = [client.watchSignals(), client.watchLineErrors()];
  await client.getSignals();
  await device.setSignals({ rts: false });
  assertEquals((await changes.next()).value.changed, ["cts"]);
  await device.sendBreak(1);
  assertEquals((await errors.next()).value, { type: "break", count: 1 });
});

Deno.test("notifications follow the client's masks", async () => {
  await using shared = await share();
  const client = await shared.dial();
  assertEquals(await ask(client, 11, 0x20), [0x20]);
  await shared.device.sendBreak(1);
  await shared.device.setSignals({ rts: false });
  await shared.device.setSignals({ dtr: false });
  await shared.device.setSignals({ dtr: true });
  const expected = bytesOf(comPort(107, 0), comPort(107, 0x20));
  assertEquals(await client.readExactly(expected.length), expected);
});

Deno.test("a client that vanishes leaves no break on, and its lines drop as at a close", async () => {
  for (const hangUpOnClose of [true, false]) {
    await using shared = await share({}, { hangUpOnClose });
    const client = await shared.open();
    await client.setSignals({ break: true });
    await client.abort();
    await eventually(() => shared.events.length === 2);
    const { cts, dsr } = await shared.device.getSignals();
    assertEquals([cts, dsr], [!hangUpOnClose, !hangUpOnClose]);
    // The device counts a break as it begins.
    await shared.port.setSignals({ break: true });
    assertEquals((await shared.device.getErrorCounts()).break, 2);
  }
});

Deno.test("drain waits for the port itself, and discard reaches what it holds", async () => {
  await using shared = await share();
  await shared.device.setSignals({ rts: false });
  const client = await shared.open({ flowControl: "hardware" });
  await client.write("held\n");
  const draining = client.drain();
  assert(await staysPending(draining));
  await shared.device.setSignals({ rts: true });
  await draining;
  await shared.device.setSignals({ rts: false });
  await client.write(pattern(10 * KiB));
  await client.discard("output");
  await shared.device.setSignals({ rts: true });
  await client.write("next\n");
  await client.drain();
  assertEquals([await shared.device.readLine(), await shared.device.readLine()], ["held", "next"]);
});

Deno.test("no data is sent from a suspend until the resume, and a purge drops it", async () => {
  await using shared = await share();
  const client = await shared.dial();
  for (const [purge, expected] of [[2, "heldfresh"], [1, "fresh"]] as const) {
    await client.write(bytesOf(comPort(8)));
    await ask(client, 2, 0);
    await shared.device.write("held");
    const reading = client.readExactly(7);
    assert(await staysPending(reading));
    await client.write(bytesOf(comPort(12, purge), comPort(9)));
    await eventually(() => client.transport.getWriteBufferSize() === 0);
    const first = await reading;
    await shared.device.write("fresh\n");
    const all = decode(Uint8Array.of(...first, ...await client.readUntil("\n")));
    // The data may come on either side of the purge's reply, whose code is a "p".
    assertEquals(all.replace(/[^a-z]|p/g, ""), expected);
  }
});

Deno.test("raw passes every byte as it is, and sends what a client leaves behind", async () => {
  await using shared = await share({ raw: true });
  const client = await shared.open();
  await eventually(() => shared.events.length === 1);
  const bytes = pattern(200 * KiB);
  const [echoed] = await Promise.all([
    client.readExactly(bytes.length),
    shared.device.write(bytes),
  ]);
  assertSameBytes(echoed, bytes);
  client.write(bytes);
  const [got] = await Promise.all([shared.device.readExactly(bytes.length), client.close()]);
  assertSameBytes(got, bytes);
});

Deno.test("input from before a client came does not reach it", async () => {
  await using shared = await share();
  await shared.device.write(pattern(300 * KiB));
  await shared.device.drain();
  const client = await shared.open();
  await shared.device.write("fresh\n");
  assertEquals(await client.readLine(), "fresh");
});

Deno.test("a client that comes just as the last one leaves is served", async () => {
  await using shared = await share();
  for (let round = 0; round < 10; round++) {
    const client = await shared.open();
    await client.write(`${round}\n`);
    await client.drain();
    client.abort();
    assertEquals(await shared.device.readLine(), `${round}`);
  }
  assert(!shared.events.includes("refused"));
});

Deno.test("a client that answers the probe keeps the port, and the new one is told why", async () => {
  await using shared = await share({ idleTimeout: 1 });
  const first = await shared.open();
  const second = await shared.dial();
  assertEquals([await second.readLine(), await second.read()], ["Port already in use", null]);
  await first.write("mine\n");
  assertEquals(await shared.device.readLine(), "mine");
});

Deno.test("a silent client keeps the port until its idleTimeout", async () => {
  await using shared = await share({ idleTimeout: 600_000 });
  await shared.dial();
  await assertRejects(() => shared.open(), DisconnectedError, "Port already in use");
  assertEquals(shared.events, ["connected", "refused"]);
});

Deno.test("a client that reads nothing holds the device back, and is evicted for a new one", async () => {
  await using shared = await share({ idleTimeout: 1 });
  (await shared.dial()).transport.pauseReading();
  await eventually(() => shared.events.length === 1);
  const flooding = shared.device.write(new Uint8Array(24 * MiB));
  await eventually(async () => {
    const before = shared.device.transport.bytesWritten;
    return await staysPending(flooding) && before === shared.device.transport.bytesWritten;
  });
  await shared.device.discard("output");
  const next = await shared.open();
  assertEquals(shared.events, ["connected", "evicted", "connected"]);
  await next.write("mine\n");
  assertEquals(await shared.device.readLine(), "mine");
});

Deno.test("a raw client that floods a stuck port is held back, and is evicted with its output", async () => {
  await using shared = await share({ raw: true, idleTimeout: 1 }, { flowControl: "hardware" });
  await shared.device.setSignals({ rts: false });
  const flooding = (await shared.dial()).write(new Uint8Array(24 * MiB)).catch(() => {});
  await eventually(() => shared.port.transport.getWriteBufferSize() > 512 * KiB);
  assert(await staysPending(flooding));
  assertLess(shared.port.transport.getWriteBufferSize(), MiB);
  await (await shared.dial()).write("mine\n");
  await eventually(() => shared.events.length === 3);
  await shared.device.setSignals({ rts: true });
  assertEquals(await shared.device.readLine(), "mine");
});

Deno.test("output that a departed client left on a stuck port is given up", async () => {
  await using shared = await share({ raw: true }, { flowControl: "hardware", closeTimeout: 50 });
  await shared.device.setSignals({ rts: false });
  const client = await shared.dial();
  await client.write("stuck");
  await client.close();
  await eventually(() => shared.events.length === 2);
  assertEquals((await shared.port.getQueueSizes()).output, 0);
});

Deno.test("a client that provokes replies and reads none is disconnected", async () => {
  await using shared = await share();
  const client = await shared.dial();
  client.transport.pauseReading();
  const requests = bytesOf(...Array(10_000).fill(comPort(0)));
  while (shared.events.length < 2) {
    await client.write(requests).catch(() => {});
    await new Promise((resolve) => setTimeout(resolve));
    assertLess(client.transport.bytesWritten, 64 * MiB);
  }
  await shared.open();
});

Deno.test("an unplug ends the server, after the client has the last bytes", async () => {
  await using shared = await share();
  const client = await shared.open();
  await shared.device.write("bye\n");
  await shared.device.drain();
  await assertRejects(() => shared.server.waitClosed({ timeout: 0 }), DOMException, "timed out");
  shared.pair.unplug(shared.port.path);
  await shared.server.waitClosed();
  assertEquals(shared.server.addresses, []);
  assertEquals(await client.readLine(), "bye");
  assertInstanceOf(await client.closed, DisconnectedError);
});

Deno.test("closing the server disconnects the client, and gives the port back", async () => {
  await using shared = await share();
  const client = await shared.open({ baudRate: 300 });
  await shared.server[Symbol.asyncDispose]();
  assertInstanceOf(await client.closed, DisconnectedError);
  assertEquals(shared.port.settings.baudRate, OPTIONS.baudRate);
  await shared.device.write("local\n");
  assertEquals(await shared.port.readLine(), "local");
});

Deno.test("an onClient that throws is reported, and the client is served", async () => {
  using caught = catchExceptions();
  const thrown = new Error("from onClient");
  await using shared = await share({ onClient: () => Promise.reject(thrown) });
  await shared.open();
  assertEquals(caught.contexts.map(({ exception }) => exception), [thrown]);
});

Deno.test("bad arguments are refused by name", async () => {
  await using shared = await share();
  await using port = await openSerial("loop://", OPTIONS);
  const serve = (options: object) => servePort(port, options as never);
  await assertRejects(() => servePort("COM3" as never, { port: 0 }), TypeError, "openSerial");
  await assertRejects(() => serve({}), TypeError, "port");
  await assertRejects(() => serve({ port: 0, host: "::1" }), TypeError, '"hostname"');
  await assertRejects(() => serve({ port: 0, raw: 1 }), TypeError, "raw");
  await assertRejects(() => serve({ port: 0, idleTimeout: 0 }), RangeError, "idleTimeout");
  await assertRejects(() => serve(shared.server.addresses[0]), Deno.errors.AddrInUse);
  await port.close();
  await assertRejects(() => serve({ port: 0 }), Deno.errors.BadResource, "loop://");
});
