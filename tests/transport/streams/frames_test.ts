import { assertEquals, assertLess, assertRejects, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { ByteQueue } from "../../../loop/base/byte_queue.ts";
import * as framing from "../../../transport/framing/mod.ts";
import { decode, encode } from "../../support/bytes.ts";
import { scriptedConnection } from "../../support/scripted_channel.ts";
import { eventually } from "../../support/waiting.ts";
import { hex } from "../framing/support.ts";
import { assertTimesOut, linked } from "./support.ts";

const markers = (options = {}) => new framing.MarkerStream({ start: "<", end: ">", ...options });

Deno.test("a frame that times out is kept whole for the next read, of any kind", async () => {
  const { connection, channel } = scriptedConnection();
  const decoder = markers();
  await channel.feed("<ab");
  await assertTimesOut(() => connection.readFrame(decoder, { timeout: 1 }), '3 bytes: "<ab"');
  await channel.feed("c>a line\n<d><e");
  assertEquals(decode(await connection.readFrame(decoder)), "abc");
  assertEquals(await connection.readLine(), "a line");
  assertEquals(decode(await connection.readFrame(markers())), "d");
  await assertTimesOut(() => connection.readFrame(decoder, { timeout: 1 }));
  assertEquals(decode(await connection.read()), "<e");
});

Deno.test("a decoder starts afresh after a discard, and in each exchange", async () => {
  await using link = await linked();
  const { port, device } = link;
  const [encoder, decoder] = [new framing.CobsEncoderStream(), new framing.CobsDecoderStream()];
  const half = async () => {
    await device.write(hex("05 01 02"));
    await eventually(() => port.bytesAvailable === 3);
    await assertTimesOut(() => port.readFrame(decoder, { timeout: 0 }));
  };
  await half();
  await port.discard("input");
  await device.write(encoder.encode(hex("07 00")));
  assertEquals(await port.readFrame(decoder), hex("07 00"));
  await half();
  const reply = port.exchange(async (turn) => {
    await turn.write(encoder.encode(hex("08")));
    return await turn.readFrame(decoder);
  });
  await device.write(encoder.encode(await device.readFrame(decoder)));
  assertEquals(await reply, hex("08"));
});

const ccTalk = (onDamage) =>
  new framing.LengthPrefixedStream({
    offset: 1,
    width: 1,
    adjustment: 3,
    gapMs: 5,
    check: (frame) => frame.reduce((sum, byte) => sum + byte) % 256 === 0,
    onDamage,
  });

Deno.test("gapMs drops a frame with a false length, in readFrame and in a pipe", async () => {
  const kinds = [];
  const onDamage = ({ kind }) => kinds.push(kind);
  const { connection, channel } = scriptedConnection();
  const frame = connection.readFrame(ccTalk(onDamage));
  await channel.feed(hex("02 80 01 fe ff"));
  await eventually(() => kinds.length === 1);
  await channel.feed(hex("02 00 01 fe ff"));
  assertEquals(await frame, hex("02 00 01 fe ff"));

  const { readable, writable } = ccTalk(onDamage);
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  await writer.write(hex("02 80 01 fe ff"));
  await eventually(() => kinds.length === 2);
  await writer.write(hex("02 00 01 fe ff"));
  assertEquals((await reader.read()).value, hex("02 00 01 fe ff"));
  assertEquals(kinds, ["truncated", "truncated"]);
  await Promise.all([writer.close(), connection.close()]);
  assertThrows(() => new framing.FixedLengthStream({ length: 1, gapMs: 0 }), RangeError, "gapMs");
});

Deno.test("silences that pass between two reads still part their frames", async () => {
  const { connection, channel } = scriptedConnection();
  const decoder = new framing.IdleGapStream({ gapMs: 1 });
  await channel.feed("a");
  assertEquals(decode(await connection.readFrame(decoder)), "a");
  for (const text of ["b", "c"]) {
    await channel.feed(text);
    await eventually(() => connection.buffer.gaps.last === connection.buffer.received);
  }
  assertEquals(decode(await connection.readFrame(decoder)), "b");
  assertEquals(decode(await connection.readFrame(decoder)), "c");
});

Deno.test("a callback that throws fails one read, and loses no good frame", async () => {
  const { connection, channel } = scriptedConnection();
  const decoder = markers({
    onDamage: () => {
      throw new Error("Noise");
    },
  });
  await channel.feed("xx<a>");
  await assertRejects(() => connection.readFrame(decoder), Error, "Noise");
  assertEquals(decode(await connection.readFrame(decoder)), "a");
});

Deno.test("noise does not pile up behind a waiting read, and frames cost linear copying", async () => {
  const { connection, channel } = scriptedConnection();
  const decoder = markers({ onDamage: () => {} });
  const first = connection.readFrame(decoder);
  await channel.feed("x".repeat(100_000));
  assertEquals(connection.bytesAvailable, 0);
  const { push } = ByteQueue.prototype;
  let copied = 0;
  using _ = stub(ByteQueue.prototype, "push", function (bytes) {
    copied += bytes.length;
    push.call(this, bytes);
  });
  await channel.feed("<a>".repeat(5000));
  await first;
  while (connection.bytesAvailable > 0) await connection.readFrame(decoder);
  assertLess(copied, 5000 * 100);
});

Deno.test("whole frames come before a failure, and only a decoder is taken", async () => {
  const { connection, channel } = scriptedConnection();
  await channel.feed("<a>", new Error("Gone"));
  assertEquals(decode(await connection.readFrame(markers())), "a");
  await assertRejects(() => connection.readFrame(markers()), Error, "Gone");
  for (const other of [new framing.SlipEncoderStream(), new TransformStream(), undefined]) {
    await assertRejects(() => connection.readFrame(other), TypeError, "@proactor/io/framing");
  }
  const small = new framing.SlipEncoderStream({ maxFrameSize: 1 });
  assertThrows(() => small.encode(encode("ab")), RangeError, "maxFrameSize");
  assertThrows(() => small.encode(encode("")), RangeError, "empty");
});
