import {
  assert,
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertLess,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { TextLineStream } from "@std/streams";
import { DisconnectedError } from "../../loop/base/errors.ts";
import { StreamConnection } from "../../transport/streams/connection.ts";
import { assertSameBytes, decode, encode, KiB, pattern, receive } from "../support/bytes.ts";
import { keptAfterAbort } from "../support/cost.ts";
import { aWhile, eventually, staysPending } from "../support/waiting.ts";
import { assertLinear } from "./load.ts";
import { type Subject, testsOf } from "./subject.ts";

/** What the streams adapter promises over every transport. */
export function streamsContract(subject: Subject) {
  const test = testsOf(subject);

  async function connect(limit = 64 * KiB) {
    const connection = new StreamConnection({ limit });
    const { far } = await subject.connect(connection.protocol);
    const dispose = () => connection.abort().then(() => far[Symbol.asyncDispose]());
    return { connection, far, [Symbol.asyncDispose]: dispose };
  }

  test("a reply that comes in pieces is joined", "read", async () => {
    await using link = await connect();
    const { connection } = link;
    const reads = Promise.all([
      connection.readLine(),
      connection.readExactly(3),
      connection.readUntil("<>"),
    ]);
    for (const byte of encode("héllo\r\nabcx<y<>")) await link.far.write(Uint8Array.of(byte));
    assertEquals(await reads, ["héllo", encode("abc"), encode("x<y<>")]);
  });

  test("an aborted read consumes nothing", "read", async () => {
    await using link = await connect();
    await link.far.write(encode("half"));
    const stop = new AbortController();
    const read = link.connection.readLine({ signal: stop.signal });
    assert(await staysPending(read));
    stop.abort(new Error("enough"));
    assertStrictEquals(await assertRejects(() => read), stop.signal.reason);
    await link.far.write(encode(" and half\n"));
    assertEquals(await link.connection.readLine(), "half and half");
  });

  test("a timeout that races arriving data loses no byte", "read", async () => {
    await using link = await connect();
    const bytes = pattern(60 * 8);
    const writing = (async () => {
      for (let at = 0; at < bytes.length; at += 5) {
        await link.far.write(bytes.subarray(at, at + 5));
        await new Promise((resolve) => setTimeout(resolve, at % 3));
      }
    })();
    const got: number[] = [];
    while (got.length < bytes.length) {
      const stop = new AbortController();
      const timer = setTimeout(() => stop.abort(), 1);
      got.push(...await link.connection.readExactly(8, { signal: stop.signal }).catch(() => []));
      clearTimeout(timer);
    }
    assertSameBytes(Uint8Array.from(got), bytes);
    await writing;
  });

  test(
    "unread input pauses the transport, and readExactly may pass the limit",
    "read",
    async () => {
      await using link = await connect(KiB);
      const bytes = pattern(subject.floodSize);
      const writing = link.far.write(bytes);
      await eventually(() => !link.connection.transport.isReading());
      assert(await staysPending(writing));
      assertSameBytes(await link.connection.readExactly(bytes.length), bytes);
      await writing;
    },
  );

  test("readable and the read methods share one buffer, and BYOB works", "read", async () => {
    await using link = await connect();
    const reader = link.connection.readable.getReader({ mode: "byob" });
    const abandoned = reader.read(new Uint8Array(8));
    await aWhile();
    reader.releaseLock();
    await assertRejects(() => abandoned, TypeError);
    await link.far.write(encode("one\ntwo!"));
    assertEquals(await link.connection.readLine(), "one");
    const again = link.connection.readable.getReader({ mode: "byob" });
    assertEquals(decode((await again.read(new Uint8Array(3), { min: 3 })).value!), "two");
  });

  test("an endless source piped into a stalled far end is held back", "write", async () => {
    await using link = await connect();
    let pulled = 0;
    const endless = new ReadableStream({
      pull(controller) {
        pulled += 16 * KiB;
        controller.enqueue(new Uint8Array(16 * KiB));
      },
    });
    const piping = endless.pipeTo(link.connection.writable);
    assert(await staysPending(piping));
    assertLess(pulled, subject.floodSize + 128 * KiB);
    assertLess(link.connection.transport.getWriteBufferSize(), 96 * KiB);
    link.connection.abort();
    await assertRejects(() => piping, Deno.errors.BadResource);
  });

  test(
    "write waits while the buffer is too full, and drain until it is empty",
    "write",
    async () => {
      await using link = await connect();
      const bytes = pattern(subject.floodSize);
      const writing = link.connection.write(bytes);
      const draining = link.connection.drain();
      assert(await staysPending(Promise.race([writing, draining])));
      assertSameBytes(await receive(link.far, bytes.length), bytes);
      await Promise.all([writing, draining]);
      assertEquals(link.connection.transport.bytesWritten, bytes.length);
    },
  );

  test("reads that are given up leave nothing behind", "read", async () => {
    await using link = await connect();
    assertEquals(await keptAfterAbort((signal) => link.connection.readLine({ signal })), 0);
  });

  test("writes and drains that are given up leave nothing behind", "write", async () => {
    await using link = await connect();
    const { connection } = link;
    connection.transport.write(pattern(subject.floodSize));
    const kept = await keptAfterAbort((signal) =>
      Promise.any([connection.write("x", { signal }), connection.drain({ signal })])
    );
    assertEquals(kept, 0);
  });

  test("ten times the reads cost ten times as much", "read", async () => {
    await using link = await connect();
    await assertLinear((count, signal) => {
      const reads = Array.from({ length: count }, () => link.connection.readExactly(1, { signal }));
      return Promise.all([...reads, link.far.write(pattern(count))]);
    });
  });

  test("ten times the drains cost ten times as much", "write", async () => {
    await using link = await connect();
    const { connection } = link;
    await assertLinear((count, signal) => {
      const drains = Array.from({ length: count }, () => {
        connection.transport.write(Uint8Array.of(0));
        return connection.drain({ signal });
      });
      return Promise.all([...drains, receive(link.far, count)]);
    });
  });

  test("close works in the middle of a pipe chain", "read", async () => {
    await using link = await connect();
    const lines = link.connection.readable.pipeThrough(new TextDecoderStream()).pipeThrough(
      new TextLineStream(),
    );
    await link.far.write(encode("a\nb\n"));
    const got = [];
    for await (const line of lines) if (got.push(line) === 2) await link.connection.close();
    assertEquals(got, ["a", "b"]);
    assertEquals(await link.connection.closed, null);
  });

  test("close ends pending reads, and later calls are BadResource", "both", async () => {
    await using link = await connect();
    const { connection } = link;
    const pending = Promise.all([connection.read(), connection.readLine()]);
    await connection.close();
    assertEquals(await pending, [null, null]);
    await assertRejects(() => connection.read(), Deno.errors.BadResource);
    await assertRejects(() => connection.write("x"), Deno.errors.BadResource);
    await assertRejects(() => connection.drain(), Deno.errors.BadResource);
    await connection.close();
  });

  test("bytes received before the far end goes are delivered first", "read", async () => {
    await using link = await connect(6);
    const { connection } = link;
    await link.far.write(encode("one\ntwo"));
    await eventually(() => !connection.transport.isReading());
    await link.far.hangUp();
    if (subject.kind === "device") assertInstanceOf(await connection.closed, DisconnectedError);
    assertEquals(await connection.readLine(), "one");
    const error = await assertRejects(() => connection.readExactly(4));
    assertInstanceOf(
      error,
      subject.kind === "device" ? DisconnectedError : Deno.errors.UnexpectedEof,
    );
    assertEquals(decode((error as Error & { partial: Uint8Array }).partial), "two");
    assertFalse(connection.readable.locked);
  });
}
