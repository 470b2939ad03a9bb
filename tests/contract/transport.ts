import {
  assert,
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertLess,
  assertLessOrEqual,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { DisconnectedError } from "../../loop/base/errors.ts";
import {
  assertSameBytes,
  concat,
  decode,
  encode,
  KiB,
  MiB,
  pattern,
  receive,
} from "../support/bytes.ts";
import { catchExceptions, Recorder } from "../support/recorder.ts";
import { aWhile, eventually } from "../support/waiting.ts";
import { slowConsumer } from "./load.ts";
import { record, type Subject, testsOf } from "./subject.ts";

/** What every stream transport promises. */
export function transportContract(subject: Subject) {
  const test = testsOf(subject);
  const flood = () => pattern(subject.floodSize);

  test("connectionMade and connectionLost come once, first and last", "nothing", async () => {
    await using link = await record(subject);
    assertFalse(link.transport.isClosing());
    link.transport.close();
    link.transport.close();
    assert(link.transport.isClosing());
    assertEquals(link.recorder.events, ["connectionMade"]);
    assertEquals(await link.recorder.lost, null);
    link.transport.abort();
    await aWhile();
    assertEquals(link.recorder.events, ["connectionMade", "connectionLost"]);
  });

  test("can be closed from inside connectionMade", "nothing", async () => {
    await using link = await record(subject, { connectionMade: (transport) => transport.close() });
    assertEquals(await link.recorder.lost, null);
    assertEquals(link.recorder.events, ["connectionMade", "connectionLost"]);
  });

  test("carries all 256 byte values, both ways at once", "both", async () => {
    await using link = await record(subject);
    const every = Uint8Array.from({ length: 256 }, (_, value) => value);
    const [out, back] = [1, 2].map((seed) => concat([every, pattern(256 * KiB, seed)]));
    link.transport.write(out);
    const [sent] = await Promise.all([receive(link.far, out.length), link.far.write(back)]);
    assertSameBytes(sent, out);
    assertSameBytes(await link.recorder.received(back.length), back);
    await eventually(() => link.transport.bytesWritten === out.length);
  });

  test("the caller may reuse its array when write returns", "write", async () => {
    await using link = await record(subject);
    const bytes = flood();
    const reused = new Uint8Array(4 * KiB);
    for (let at = 0; at < bytes.length; at += reused.length) {
      reused.set(bytes.subarray(at, at + reused.length));
      link.transport.write(reused);
    }
    reused.fill(0);
    assertSameBytes(await receive(link.far, bytes.length), bytes);
  });

  test("a received chunk is the receiver's to keep", "read", async () => {
    await using link = await record(subject);
    await link.far.write(encode("first"));
    await link.recorder.received(5);
    await link.far.write(encode("other"));
    assertEquals(decode(await link.recorder.received(10)), "firstother");
  });

  test("writelines sends its chunks in order, or none if one is bad", "write", async () => {
    await using link = await record(subject);
    assertThrows(
      () => link.transport.writelines([encode("x"), "y" as never]),
      TypeError,
      "Uint8Array",
    );
    link.transport.writelines([encode("a"), new Uint8Array(), encode("bc")]);
    assertEquals(decode(await receive(link.far, 3)), "abc");
  });

  test("pauseWriting and resumeWriting come in turn, at the marks", "write", async () => {
    const sizes: number[] = [];
    const note = () => void sizes.push(link.transport.getWriteBufferSize());
    await using link = await record(subject, { pauseWriting: note, resumeWriting: note });
    assertEquals(link.transport.getWriteBufferLimits(), { high: 64 * KiB, low: 16 * KiB });
    for (const round of [1, 2]) {
      link.transport.write(flood());
      link.transport.write(encode("!"));
      await receive(link.far, subject.floodSize + 1);
      await link.recorder.until(() => sizes.length === 2 * round);
      assertLess(64 * KiB, sizes.at(-2)!);
      assertLessOrEqual(sizes.at(-1)!, 16 * KiB);
    }
    const turn = ["pauseWriting", "resumeWriting"];
    assertEquals(link.recorder.events, ["connectionMade", ...turn, ...turn]);
  });

  test("a buffer exactly at the high mark does not pause", "write", async () => {
    await using link = await record(subject);
    link.transport.setWriteBufferLimits({ high: 2 * subject.floodSize });
    link.transport.write(flood());
    link.transport.setWriteBufferLimits({ high: link.transport.getWriteBufferSize(), low: 0 });
    assertEquals(link.recorder.events, ["connectionMade"]);
    link.transport.write(encode("!"));
    assertEquals(link.recorder.events, ["connectionMade", "pauseWriting"]);
    await receive(link.far, subject.floodSize + 1);
    await link.recorder.saw("resumeWriting");
    assertEquals(link.transport.getWriteBufferSize(), 0);
  });

  test("nothing is delivered while paused, and nothing is lost", "read", async () => {
    await using link = await record(subject);
    link.transport.pauseReading();
    assertFalse(link.transport.isReading());
    const bytes = flood();
    const writing = link.far.write(bytes);
    await aWhile();
    link.transport.resumeReading();
    assertEquals(link.recorder.length, 0);
    assert(link.transport.isReading());
    assertSameBytes(await link.recorder.received(bytes.length), bytes);
    await writing;
  });

  test("pausing and resuming inside dataReceived keeps the order", "read", async () => {
    await using link = await record(subject, {
      dataReceived() {
        link.transport.pauseReading();
        link.transport.resumeReading();
        link.transport.pauseReading();
        queueMicrotask(() => link.transport.resumeReading());
      },
    });
    const bytes = pattern(200 * KiB);
    await link.far.write(bytes);
    assertSameBytes(await link.recorder.received(bytes.length), bytes);
  });

  test("a flood leaves other work its turns", "read", async () => {
    await using link = await record(subject, {
      connectionMade: (transport) => transport.pauseReading(),
      dataReceived: () => slow.consume(),
    });
    const size = Math.min(subject.floodSize, MiB);
    const writing = link.far.write(pattern(size));
    await aWhile();
    using slow = slowConsumer();
    link.transport.resumeReading();
    await Promise.all([link.recorder.until(() => link.recorder.length === size), writing]);
    slow.assertOthersRan();
  });

  test("close sends what is buffered, and drops later writes", "write", async () => {
    await using link = await record(subject);
    const bytes = flood();
    link.transport.write(bytes);
    link.transport.close();
    link.transport.write(encode("late"));
    assertSameBytes(await receive(link.far, bytes.length), bytes);
    assertEquals(await link.recorder.lost, null);
    assertEquals(link.transport.bytesWritten, bytes.length);
  });

  test("close finishes against a far end that echoes", "both", async () => {
    await using link = await record(subject);
    link.transport.write(pattern(2 * subject.floodSize));
    link.transport.close();
    const echoed = await receive(link.far, subject.floodSize / 4);
    await link.far.write(concat([echoed, echoed, echoed, echoed]));
    await receive(link.far, 2 * subject.floodSize - echoed.length).catch((error) => {
      // A socket that closes while input is still arriving resets its connection.
      if (subject.kind !== "stream") throw error;
    });
    assertEquals(await link.recorder.lost, null);
    assertEquals(link.transport.bytesWritten, 2 * subject.floodSize);
    assertEquals(link.recorder.length, 0);
  });

  test("abort does not wait for a stalled far end", "write", async () => {
    await using link = await record(subject);
    link.transport.write(flood());
    link.transport.close();
    await aWhile();
    link.transport.abort();
    assertEquals(await link.recorder.lost, null);
    assertEquals(link.transport.getWriteBufferSize(), 0);
    assertLess(link.transport.bytesWritten, subject.floodSize);
  });

  test("a callback that throws reaches the handler and ends the transport", "read", async () => {
    using caught = catchExceptions();
    const thrown = new Error("from the protocol");
    await using link = await record(subject, {
      dataReceived() {
        throw thrown;
      },
    });
    await link.far.write(encode("x"));
    assertStrictEquals(await link.recorder.lost, thrown);
    assertEquals(caught.contexts.map(({ exception }) => exception), [thrown]);
    assertStrictEquals(caught.contexts[0].transport, link.transport);
  });

  test("setProtocol sends later callbacks to the new protocol", "read", async () => {
    await using link = await record(subject);
    const next = new Recorder();
    link.transport.setProtocol(next);
    assertStrictEquals(link.transport.getProtocol(), next);
    await link.far.write(encode("x"));
    await next.received(1);
    link.transport.setProtocol(link.recorder);
    assertEquals(link.recorder.length, 0);
  });

  test("a far end that goes while output is buffered is one error", "write", async () => {
    await using link = await record(subject, { eofReceived: () => true });
    link.transport.write(flood());
    await receive(link.far, 1);
    await link.far.hangUp();
    assertInstanceOf(
      await link.recorder.lost,
      subject.kind === "device" ? DisconnectedError : Error,
    );
    await aWhile();
    assertEquals(link.recorder.events.filter((event) => event === "connectionLost").length, 1);
  });

  if (subject.kind === "stream") {
    test("a stream that ends while paused delivers its last bytes on resume", "read", async () => {
      await using link = await record(subject, {
        connectionMade: (transport) => transport.pauseReading(),
      });
      await link.far.write(encode("last words"));
      await link.far.hangUp();
      await aWhile();
      assertEquals(link.recorder.events, ["connectionMade"]);
      link.transport.resumeReading();
      assertEquals(await link.recorder.lost, null);
      assertEquals(decode(link.recorder.bytes), "last words");
      assertEquals(link.recorder.events, [
        "connectionMade",
        "dataReceived",
        "eofReceived",
        "connectionLost",
      ]);
    });
    return;
  }

  test("an unplug while reading is one DisconnectedError, after the bytes", "read", async () => {
    await using link = await record(subject);
    await link.far.write(encode("x"));
    await link.recorder.received(1);
    await link.far.hangUp();
    assertEquals((await link.recorder.lost)?.name, "DisconnectedError");
    await aWhile();
    assertEquals(link.recorder.events, ["connectionMade", "dataReceived", "connectionLost"]);
  });

  test("an unplug while paused is reported at once", "read", async () => {
    await using link = await record(subject, {
      connectionMade: (transport) => transport.pauseReading(),
    });
    await link.far.hangUp();
    assertInstanceOf(await link.recorder.lost, DisconnectedError);
  });

  test("an unplug while closing is a DisconnectedError", "write", async () => {
    await using link = await record(subject);
    link.transport.write(flood());
    link.transport.close();
    await receive(link.far, 1);
    await link.far.hangUp();
    assertInstanceOf(await link.recorder.lost, DisconnectedError);
  });

  test("a device cannot be half-closed", "write", async () => {
    await using link = await record(subject);
    assertFalse(link.transport.canWriteEof());
    assertThrows(() => link.transport.writeEof(), Deno.errors.NotSupported);
  });
}
