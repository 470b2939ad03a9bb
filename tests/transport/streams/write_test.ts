import { assertEquals, assertGreaterOrEqual, assertRejects } from "@std/assert";
import { stub } from "@std/testing/mock";
import { DisconnectedError } from "../../../mod.ts";
import { assertSameBytes, decode, encode, KiB, pattern, receive } from "../../support/bytes.ts";
import { scriptedConnection } from "../../support/scripted_channel.ts";
import { eventually, staysPending } from "../../support/waiting.ts";
import { openPort, wireTest } from "../serial/subject.ts";
import { assertTimesOut, linked } from "./support.ts";

Deno.test("write takes any BufferSource", async () => {
  const { connection, channel } = scriptedConnection();
  const { buffer } = encode("abcdef");
  for (const data of [buffer, new DataView(buffer, 1, 2), new Uint16Array(buffer, 4)]) {
    await connection.write(data);
  }
  assertEquals(decode(channel.sent), "abcdefbcef");
});

Deno.test("a second argument from another library is refused with the right form", async () => {
  const { connection, channel } = scriptedConnection();
  await assertRejects(() => connection.write("0103", "hex"), TypeError, "Uint8Array.fromHex");
  await assertRejects(() => connection.write("é", "latin1"), TypeError, '{ encoding: "latin1" }');
  await assertRejects(() => connection.write("a", () => {}), TypeError, "await port.write(data)");
  await assertRejects(() => connection.write("a", { byteDelay: -1 }), RangeError, "byteDelay");
  await assertRejects(() => connection.write([1, 3]), TypeError, "Uint8Array.from");
  await Promise.all(["a", "b"].map(connection.write, connection));
  assertEquals(decode(channel.sent), "ab");
});

wireTest("sending the rest after each timeout delivers every byte once", async () => {
  await using link = await openPort();
  const bytes = pattern(200 * KiB);
  const first = await assertTimesOut(() => link.port.write(bytes, { timeout: 20 }));
  assertEquals(link.port.transport.getWriteBufferSize(), 0);
  const received = receive(link.wire, bytes.length);
  for (let at = first.bytesWritten; at < bytes.length;) {
    at += await link.port.write(bytes.subarray(at), { timeout: 5 })
      .then(() => bytes.length - at, (error) => error.bytesWritten);
  }
  assertSameBytes(await received, bytes);
});

Deno.test("a write that is given up leaves those around it whole, and has its own count", async () => {
  const { connection, channel } = scriptedConnection();
  channel.room = 2;
  const controller = new AbortController();
  const { signal } = controller;
  const first = connection.write("1234", { signal }).catch((error) => error);
  connection.write("ab");
  const second = connection.write("5678", { signal }).catch((error) => error);
  const drained = connection.drain();
  connection.write("cd");
  controller.abort();
  const errors = await Promise.all([first, second]);
  assertEquals(errors.map(({ name, bytesWritten }) => [name, bytesWritten]), [
    ["AbortError", 2],
    ["AbortError", 0],
  ]);
  assertEquals(connection.transport.getWriteBufferSize(), 4);
  assertEquals(await staysPending(drained), true);
  channel.take(2);
  await drained;
  channel.take(2);
  assertEquals(decode(channel.sent), "12abcd");
});

Deno.test("a count that the driver cannot vouch for is said to be uncertain", async () => {
  const { connection, channel } = scriptedConnection();
  channel.room = 1;
  channel.bytesUncertain = 3;
  const error = await assertTimesOut(
    () => connection.write("abcd", { timeout: 0 }),
    "up to 3 more",
  );
  assertEquals([error.bytesWritten, error.bytesUncertain], [1, 3]);
});

const CUTS = {
  discard: [({ port }) => port.discard("output"), Deno.errors.Interrupted],
  abort: [({ port }) => port.abort(), Deno.errors.BadResource],
  unplug: [({ pair }) => pair.unplug(), DisconnectedError],
};
for (const [name, [cut, Class]] of Object.entries(CUTS)) {
  Deno.test(`a write cut short by ${name} does not count what the driver threw away`, async () => {
    await using link = await linked({ flowControl: "hardware" });
    await link.device.setSignals({ rts: false });
    const [write, paced] = [{ timeout: 60_000 }, { byteDelay: 1 }].map((options) =>
      assertRejects(() => link.port.write(pattern(10 * KiB), options), Class)
    );
    await cut(link);
    assertEquals([(await write).bytesWritten, (await paced).bytesWritten], [0, 0]);
  });
}

/** When each piece reached the channel, and what it was. */
function recordPieces(channel) {
  const pieces = [];
  channel.room = 0;
  channel.write = (bytes, done) => {
    pieces.push({ text: decode(bytes), at: performance.now() });
    queueMicrotask(() => done(bytes.length, null));
  };
  return pieces;
}

Deno.test("delays follow each byte or line, and hold back later writes and close", async () => {
  const { connection, channel } = scriptedConnection();
  const pieces = recordPieces(channel);
  const reused = encode("a\r\nb\rc\nd");
  connection.write(reused, { lineDelay: 5 });
  reused.fill(0);
  connection.write("xy", { byteDelay: 5 });
  connection.write("end");
  await connection.close();
  assertEquals(pieces.map(({ text }) => text), ["a\r\n", "b\r", "c\n", "d", "x", "y", "end"]);
  for (const at of [0, 1, 2, 4, 5]) assertGreaterOrEqual(pieces[at + 1].at - pieces[at].at, 5);
});

Deno.test("a delay begins when the byte has left the wire", async () => {
  await using link = await linked({ baudRate: 500 }, true);
  const start = performance.now();
  await link.port.write("abc", { byteDelay: 20 });
  assertGreaterOrEqual(performance.now() - start, 3 * (20 + 20));
  assertEquals(decode(await link.device.readExactly(3)), "abc");
});

Deno.test("a paced write can be given up in a pause, which close does not take for a stall", async () => {
  await using link = await linked({ closeTimeout: 8 });
  const controller = new AbortController();
  const write = link.port.write("abc", { byteDelay: 60_000, signal: controller.signal });
  await eventually(() => link.device.bytesAvailable === 1);
  const closing = link.port.close();
  assertEquals(await staysPending(closing), true);
  controller.abort();
  assertEquals((await assertRejects(() => write, DOMException)).bytesWritten, 1);
  await closing;
});

Deno.test("close gives up on a paced write that flow control holds", async () => {
  await using link = await linked({ closeTimeout: 8, flowControl: "hardware" });
  await link.device.setSignals({ rts: false });
  const write = assertRejects(() => link.port.write("abc", { byteDelay: 1 }), Deno.errors.TimedOut);
  assertEquals((await assertRejects(() => link.port.close())).bytesUnsent, 3);
  assertEquals((await write).bytesWritten, 0);
});

Deno.test("any number of waits on one signal cost it one listener, and none once over", async () => {
  const { connection, channel } = scriptedConnection();
  channel.room = 0;
  const { signal } = new AbortController();
  using added = stub(signal, "addEventListener", () => {});
  using removed = stub(signal, "removeEventListener", () => {});
  const waits = Array.from({ length: 100 }, () => [
    connection.readExactly(1, { signal }),
    connection.write("a", { signal }),
    connection.drain({ signal }),
  ]).flat();
  assertEquals(added.calls.length, 1);
  await channel.feed("x".repeat(100));
  for (let count = 0; count < 100; count++) channel.take(1);
  await Promise.all(waits);
  assertEquals(removed.calls.length, 1);
});

Deno.test("a short break is left to the device, and a longer one is never cut short", async () => {
  await using link = await linked();
  const { VirtualDevice } = await import("../../../transport/serial/devices/virtual/device.ts");
  const times = [];
  using _ = stub(VirtualDevice.prototype, "setSignals", () => void times.push(performance.now()));
  for (const ms of [0.1, 0.7, 3.4]) {
    await link.port.sendBreak(ms);
    assertGreaterOrEqual(times.pop() - times.pop(), ms);
  }
  VirtualDevice.prototype.pulseBreak = (ms) => Promise.resolve(void times.push(ms));
  await link.port.sendBreak(0.1).finally(() => delete VirtualDevice.prototype.pulseBreak);
  assertEquals(times, [0.1]);
});
