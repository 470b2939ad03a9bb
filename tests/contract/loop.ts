import {
  assert,
  assertEquals,
  assertLess,
  assertLessOrEqual,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { getEventLoop } from "../../loop/event_loop.ts";
import {
  assertSameBytes,
  concat,
  decode,
  encode,
  KiB,
  pattern,
  receive,
} from "../support/bytes.ts";
import { keptAfterAbort } from "../support/cost.ts";
import { aWhile, staysPending } from "../support/waiting.ts";
import { assertLinear, slowConsumer } from "./load.ts";
import { type FarEnd, type Subject, testsOf } from "./subject.ts";

/** One kind of handle that `sockRecv` and `sockSendall` take. */
export interface HandleSubject extends Omit<Subject, "connect"> {
  open(): Promise<{ handle: object; close(): unknown; far: FarEnd }>;
}

/** What the loop's operations promise on every back end. */
export function loopContract(subject: HandleSubject) {
  const test = testsOf(subject);
  const loop = getEventLoop();

  async function open() {
    const { handle, close, far } = await subject.open();
    const dispose = async () => {
      await far[Symbol.asyncDispose]();
      await close();
    };
    return { handle: handle as never, close, far, [Symbol.asyncDispose]: dispose };
  }

  async function countOf(write: Promise<void>) {
    return (await assertRejects(() => write) as { bytesWritten: number }).bytesWritten;
  }

  test("concurrent reads are served in call order", "read", async () => {
    await using link = await open();
    const reads = Array.from({ length: 5 }, () => loop.sockRecv(link.handle, 1));
    await link.far.write(encode("abcde"));
    assertEquals(decode(concat(await Promise.all(reads))), "abcde");
  });

  test(
    "a cancelled read consumes nothing, whether running or waiting its turn",
    "read",
    async () => {
      await using link = await open();
      const stop = new AbortController();
      const cancelled = [1, 2].map(() => loop.sockRecv(link.handle, 8, { signal: stop.signal }));
      const kept = loop.sockRecv(link.handle, 1);
      assert(await staysPending(Promise.race(cancelled)));
      stop.abort();
      for (const read of cancelled) {
        assertStrictEquals(
          await assertRejects(() => read),
          stop.signal.reason,
        );
      }
      await link.far.write(encode("x"));
      assertEquals(decode(await kept), "x");
    },
  );

  test("a cancel that races the data loses no byte", "read", async () => {
    await using link = await open();
    const bytes = pattern(100);
    const got: Uint8Array[] = [];
    for (let at = 0; at < bytes.length; at++) {
      const stop = new AbortController();
      const read = loop.sockRecv(link.handle, 8, { signal: stop.signal });
      await link.far.write(bytes.subarray(at, at + 1));
      if (at % 2) await new Promise((resolve) => setTimeout(resolve));
      stop.abort();
      got.push(await read.catch(() => new Uint8Array()));
    }
    const rest = { read: (max: number) => loop.sockRecv(link.handle, max) };
    got.push(await receive(rest, bytes.length - concat(got).length));
    assertSameBytes(concat(got), bytes);
  });

  test(
    "resuming a cancelled write from bytesWritten delivers every byte once",
    "write",
    async () => {
      await using link = await open();
      const bytes = pattern(subject.floodSize);
      let sent = 0;
      const got = [];
      for (let round = 0; round < 3; round++) {
        const stop = new AbortController();
        const write = loop.sockSendall(link.handle, bytes.subarray(sent), { signal: stop.signal });
        got.push(await receive(link.far, 1000));
        await aWhile();
        stop.abort();
        const error = await assertRejects(() => write) as Record<string, number>;
        const least = sent + error.bytesWritten;
        sent = link.far.taken?.() ?? least;
        assertLessOrEqual(least, sent);
        assertLessOrEqual(sent, least + (error.bytesUncertain ?? 0));
        assertLess(sent, bytes.length);
      }
      const finishing = loop.sockSendall(
        link.handle,
        concat([bytes.subarray(sent), encode("end")]),
      );
      got.push(await receive(link.far, bytes.length - 3000 + 3));
      await finishing;
      assertSameBytes(concat(got), concat([bytes, encode("end")]));
    },
  );

  test("writes that share a signal each get their own count", "write", async () => {
    await using link = await open();
    const stop = new AbortController();
    const [first, second] = [1, 2].map(() =>
      loop.sockSendall(link.handle, pattern(subject.floodSize), { signal: stop.signal })
    );
    await receive(link.far, 1);
    stop.abort();
    const counts = await Promise.all([countOf(first), countOf(second)]);
    assertLess(0, counts[0]);
    assertEquals(counts[1], 0);
  });

  test("concurrent writes are not interleaved", "write", async () => {
    await using link = await open();
    const parts = [pattern(subject.floodSize, 1), pattern(100, 2), pattern(subject.floodSize, 3)];
    const writes = Promise.all(parts.map((part) => loop.sockSendall(link.handle, part)));
    assertSameBytes(await receive(link.far, concat(parts).length), concat(parts));
    await writes;
  });

  test("a loop of reads from a flood leaves other work its turns", "read", async () => {
    await using link = await open();
    // A device may have read 64 KiB ahead, and gives that in one turn however it is cut up.
    const max = subject.kind === "device" ? 64 * KiB : 2 * KiB;
    const size = Math.min(subject.floodSize, 16 * max);
    const writing = link.far.write(pattern(size));
    await aWhile();
    using slow = slowConsumer();
    for (let got = 0; got < size; slow.consume()) {
      got += (await loop.sockRecv(link.handle, max)).length;
    }
    await writing;
    slow.assertOthersRan();
  });

  test("reads and writes that are given up leave nothing behind", "both", async () => {
    await using link = await open();
    const stop = new AbortController();
    const { signal } = stop;
    const ahead = Promise.allSettled([
      loop.sockRecv(link.handle, 1, { signal }),
      loop.sockSendall(link.handle, pattern(subject.floodSize), { signal }),
    ]);
    const kept = await keptAfterAbort((signal) =>
      Promise.any([
        loop.sockRecv(link.handle, 1, { signal }),
        loop.sockSendall(link.handle, encode("x"), { signal }),
      ])
    );
    stop.abort();
    await ahead;
    assertEquals(kept, 0);
  });

  test("ten times the reads cost ten times as much", "read", async () => {
    await using link = await open();
    await assertLinear((count, signal) => {
      const reads = Array.from({ length: count }, () => loop.sockRecv(link.handle, 1, { signal }));
      return Promise.all([...reads, link.far.write(pattern(count))]);
    });
  });

  test("a read or write that times out says so, and loses nothing", "both", async () => {
    await using link = await open();
    const [read, write] = await Promise.all([
      assertRejects(() => loop.sockRecv(link.handle, 1, { timeout: 5 }), DOMException, "read from"),
      assertRejects(
        () => loop.sockSendall(link.handle, pattern(subject.floodSize), { timeout: 5 }),
        DOMException,
        "timed out after 5 ms",
      ),
    ]);
    assertEquals([read.name, write.name], ["TimeoutError", "TimeoutError"]);
    assertLess(Reflect.get(write, "bytesWritten"), subject.floodSize);
    await link.far.write(encode("x"));
    assertEquals(decode(await loop.sockRecv(link.handle, 1)), "x");
  });

  test("closing the handle settles a pending read", "read", async () => {
    await using link = await open();
    const read = assertRejects(() => loop.sockRecv(link.handle, 1), Deno.errors.BadResource);
    await aWhile();
    await link.close();
    await read;
    assertEquals(await countOf(loop.sockSendall(link.handle, encode("x"))), 0);
  });

  test("a write that fails carries its count", "write", async () => {
    await using link = await open();
    const count = countOf(loop.sockSendall(link.handle, pattern(subject.floodSize)));
    await receive(link.far, 1);
    await link.far.hangUp();
    assertLess(await count, subject.floodSize);
  });
}
