import { assertEquals, assertGreaterOrEqual, assertRejects } from "@std/assert";
import { delay } from "@std/async";
import * as fc from "fast-check";
import { polled } from "../../../loop/fairness.ts";
import { IdleGapStream } from "../../../transport/framing/mod.ts";
import { ascii, bytesOf, chunkSizes, forAll, split } from "./support.ts";
import { holdThread } from "../../support/cost.ts";

const HOUR_MS = 3_600_000;

// Writes with no other wait between them run as microtasks, so no timer can part them.
function open(options) {
  const damage = [];
  const stream = new IdleGapStream({ ...options, onDamage: ({ kind }) => damage.push(kind) });
  const reader = stream.readable.getReader();
  const next = async () => (await reader.read()).value;
  return { writer: stream.writable.getWriter(), reader, next, damage };
}

/** Timers fire in order, so this ends after every step of a 1 ms gap, however busy the machine. */
async function silence() {
  for (let step = 0; step < 4; step++) await delay(2);
  // The last step is a look for waiting input, which counts turns of the event loop and not time.
  await polled();
  await delay(0);
}

Deno.test("each burst is one frame, however it is split", async () => {
  const bursts = fc.array(bytesOf(fc.nat(255), { minLength: 1 }), { maxLength: 2 });
  await forAll(bursts, chunkSizes, async (bursts, sizes) => {
    const { writer, next } = open({ gapMs: 1 });
    for (const burst of bursts) {
      for (const chunk of split(burst, sizes)) await writer.write(chunk);
      assertEquals(await next(), burst);
    }
    await writer.close();
    assertEquals(await next(), undefined);
  });
});

Deno.test("a frame never ends sooner than gapMs after its last byte", async () => {
  const { writer, next } = open({ gapMs: 4.5 });
  for (let round = 0; round < 20; round++) {
    const beforeMs = performance.now();
    await writer.write(ascii("a"));
    await next();
    assertGreaterOrEqual(performance.now() - beforeMs, 4.5);
  }
});

Deno.test("a long burst is dropped up to the next silence, with one report", async () => {
  const { writer, next, damage } = open({ gapMs: 1, maxFrameSize: 2 });
  for (const byte of "abcdefg") await writer.write(ascii(byte));
  await silence();
  await writer.write(ascii("hi"));
  assertEquals([await next(), damage], [ascii("hi"), ["too-long"]]);
});

Deno.test("gaps are still seen while nobody reads", async () => {
  const { writer, next } = open({ gapMs: 1 });
  for (const text of "abc") {
    await writer.write(ascii(text));
    await silence();
  }
  for (const text of "abc") assertEquals(await next(), ascii(text));
});

Deno.test("a write that backpressure holds up makes no gap", async () => {
  const { writer, next } = open({ gapMs: 1 });
  const filler = new Uint8Array(64 * 1024);
  await writer.write(filler);
  await silence();
  const writes = ["a", "b"].map((text) => writer.write(ascii(text)));
  await silence();
  assertEquals(await next(), filler);
  assertEquals(await next(), ascii("ab"));
  await Promise.all(writes);
});

Deno.test("a frame that backpressure held up ends once reading resumes", async () => {
  const { writer, next } = open({ gapMs: 1 });
  await writer.write(new Uint8Array(64 * 1024));
  await silence();
  const write = writer.write(ascii("a"));
  await silence();
  await next();
  assertEquals(await next(), ascii("a"));
  await write;
});

Deno.test("a busy thread makes no gap before input that was waiting", async () => {
  const { writer, next } = open({ gapMs: 1 });
  await writer.write(ascii("a"));
  // This is due after the gap's timer, and both are overdue by the time the thread is free.
  setTimeout(() => writer.write(ascii("b")), 3);
  holdThread(20);
  assertEquals(await next(), ascii("ab"));
});

// In these three, the sanitizer fails a timer that is left behind.

Deno.test("the end of the input ends the frame and its timer", async () => {
  const { writer, next } = open({ gapMs: HOUR_MS });
  await writer.write(ascii("a"));
  await writer.close();
  assertEquals([await next(), await next()], [ascii("a"), undefined]);
});

Deno.test("a failure of the input ends the frame and its timer", async () => {
  const { writer, next } = open({ gapMs: HOUR_MS });
  await writer.write(ascii("a"));
  await writer.abort(new RangeError());
  assertEquals(await next(), ascii("a"));
  await assertRejects(next, RangeError);
});

Deno.test("cancelling ends the timer", async () => {
  const { writer, reader } = open({ gapMs: HOUR_MS });
  await writer.write(ascii("a"));
  await reader.cancel(new RangeError());
  await assertRejects(() => writer.closed, RangeError);
});
