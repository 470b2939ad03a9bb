import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { DisconnectedError } from "../../../loop/base/errors.ts";
import { StreamTransport } from "../../../transport/core/stream_transport.ts";
import type { Protocol } from "../../../transport/core/types.ts";
import { decode, encode } from "../../support/bytes.ts";
import { holdThread } from "../../support/cost.ts";
import { catchExceptions, Recorder } from "../../support/recorder.ts";
import { ScriptedChannel } from "../../support/scripted_channel.ts";
import { aWhile } from "../../support/waiting.ts";

function connect(hooks?: Protocol) {
  const channel = new ScriptedChannel();
  const recorder = new Recorder(hooks);
  return {
    channel,
    recorder,
    transport: new StreamTransport(channel, recorder, { extra: { a: 1 } }).start(),
  };
}

Deno.test("an error in the background read reaches connectionLost once, after the close", async () => {
  let closedFirst = false;
  const { channel, recorder } = connect({
    connectionLost: () => void (closedFirst = channel.closed),
  });
  const failure = new Error("read failed");
  await channel.feed(failure);
  assertStrictEquals(await recorder.lost, failure);
  await aWhile();
  assertEquals(recorder.events, ["connectionMade", "connectionLost"]);
  assert(closedFirst);
});

Deno.test("an error in the background write reaches connectionLost even if the read stays silent", async () => {
  const { channel, recorder, transport } = connect();
  channel.room = 2;
  transport.write(encode("abcdef"));
  const failure = new Error("write failed");
  channel.take(1, failure);
  assertStrictEquals(await recorder.lost, failure);
  assertEquals([transport.bytesWritten, Reflect.get(failure, "bytesUnsent")], [3, 3]);
  assertEquals(recorder.events, ["connectionMade", "connectionLost"]);
});

Deno.test("input that came before a failed write is delivered before its error", async () => {
  const { channel, recorder, transport } = connect();
  channel.room = 0;
  transport.write(encode("request"));
  const failure = new Error("write failed");
  channel.take(0, failure);
  await channel.feed("go away", new Error("read failed too"));
  assertStrictEquals(await recorder.lost, failure);
  assertEquals(decode(recorder.bytes), "go away");
});

Deno.test("when the OS takes part of a write, or none, the rest follows in order", () => {
  const { channel, transport } = connect();
  channel.room = 1;
  transport.write(encode("abc"));
  channel.room = Infinity;
  transport.write(encode("def"));
  for (const count of [0, 1, 0, 3, 9]) channel.take(count);
  assertEquals([decode(channel.sent), transport.getWriteBufferSize()], ["abcdef", 0]);
});

Deno.test("a completion with nothing in it is harmless", async () => {
  const { channel, recorder } = connect();
  await channel.feed("", "", "x");
  assertEquals(recorder.chunks, [encode("x")]);
});

Deno.test("pausing leaves the read in flight, and holds its result", async () => {
  const { channel, recorder, transport } = connect();
  transport.pauseReading();
  await channel.feed("held");
  assertEquals([recorder.length, channel.reading], [0, false]);
  transport.resumeReading();
  transport.pauseReading();
  await aWhile();
  assertEquals(recorder.length, 0);
  transport.resumeReading();
  assertEquals(decode(await recorder.received(4)), "held");
});

Deno.test("water marks of zero pause on any buffered byte, and resume when there is none", () => {
  const { channel, recorder, transport } = connect();
  transport.setWriteBufferLimits({ high: 0 });
  channel.room = 1;
  transport.write(encode("a"));
  assertEquals(recorder.events, ["connectionMade"]);
  transport.write(encode("bc"));
  channel.take(1);
  assertEquals(recorder.events, ["connectionMade", "pauseWriting"]);
  channel.take(1);
  assertEquals(recorder.events, ["connectionMade", "pauseWriting", "resumeWriting"]);
});

Deno.test("one water mark follows from the other, and bad ones change nothing", () => {
  const { transport } = connect();
  transport.setWriteBufferLimits({ low: 10 });
  assertThrows(() => transport.setWriteBufferLimits({ high: 1, low: 2 }), RangeError, "above");
  assertThrows(() => transport.setWriteBufferLimits({ high: -1 }), RangeError, "high");
  assertEquals(transport.getWriteBufferLimits(), { high: 40, low: 10 });
  transport.setWriteBufferLimits();
  assertEquals(transport.getWriteBufferLimits(), { high: 65536, low: 16384 });
});

Deno.test("writeEof waits for the buffer, and eofReceived can keep the transport open", async () => {
  const { channel, recorder, transport } = connect({ eofReceived: () => true });
  await channel.feed(null);
  channel.room = 0;
  transport.write(encode("tail"));
  transport.writeEof();
  assertThrows(() => transport.write(encode("x")), Deno.errors.BadResource);
  await aWhile();
  assertEquals([channel.eofWritten, transport.isClosing()], [false, false]);
  channel.take(4);
  await transport.drain();
  assert(channel.eofWritten);
  assertEquals(recorder.events, ["connectionMade", "eofReceived"]);
});

Deno.test("an async callback that rejects is treated as one that throws", async () => {
  using caught = catchExceptions();
  const { channel, recorder } = connect({ dataReceived: () => Promise.reject("not an Error") });
  await channel.feed("x");
  assertEquals((await recorder.lost)?.cause, "not an Error");
  assertEquals(caught.contexts.map(({ message }) => message), [
    "The protocol's dataReceived threw",
  ]);
});

Deno.test("getExtraInfo gives what the transport knows, or the fallback", () => {
  const { transport } = connect();
  assertEquals(["a", "b", "toString"].map((name) => transport.getExtraInfo(name, 0)), [1, 0, 0]);
});

Deno.test("a thread that is held after a failure loses none of the last input", async () => {
  const { channel, recorder, transport } = connect();
  transport.pauseReading();
  channel.onHangUp!(new DisconnectedError("gone"));
  holdThread(300);
  await new Promise((resolve) => setTimeout(resolve));
  assert(channel.reading, "it gave up reading");
  await channel.feed("last", new Error("read failed"));
  await recorder.lost;
  assertEquals(recorder.events, ["connectionMade", "dataReceived", "connectionLost"]);
});
