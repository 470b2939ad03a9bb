import { assertEquals, assertThrows } from "@std/assert";
import { getEventLoop } from "../../../loop/mod.ts";
import { KiB, MiB } from "../../support/bytes.ts";
import { runScript } from "../../support/script.ts";
import { LOOP, loopTest } from "../fresh_loop.ts";

/** A Worker that makes `count` calls of `size` bytes each, and ends at once. */
const SENDER = `data:text/javascript,${
  encodeURIComponent(`import { getEventLoop } from ${LOOP};
  onmessage = ({ data: { target, id, count, size } }) => {
    const loop = getEventLoop();
    for (let n = 0; n < count; n++) loop.callSoonThreadsafe(target, id, n, new Uint8Array(size));
    close();
  };`)
}`;

loopTest("calls from two Workers overflow the mailbox, and all come in order", async (loop) => {
  const count = 1000;
  const seen: number[][] = [[], []];
  const target = loop.threadsafe((id: number, n: number, bytes: Uint8Array) => {
    assertEquals(bytes.length, 10 * KiB);
    seen[id].push(n);
    if (seen.every(({ length }) => length === count)) loop.stop();
  });
  for (const id of seen.keys()) {
    new Worker(SENDER, { type: "module" }).postMessage({ target, id, count, size: 10 * KiB });
  }
  await loop.runForever();
  for (const numbers of seen) assertEquals(numbers, [...Array(count).keys()]);
});

loopTest("on the loop's own thread it takes a function, or a full mailbox", async (loop) => {
  const sizes: number[] = [];
  const target = loop.threadsafe((bytes: Uint8Array) =>
    sizes.push(bytes.length) > 3 && loop.stop()
  );
  loop.callSoonThreadsafe((size) => sizes.push(size), 0);
  for (const extra of [1, 2, 3]) loop.callSoonThreadsafe(target, new Uint8Array(MiB / 2 + extra));
  await loop.runForever();
  assertEquals(sizes, [0, MiB / 2 + 1, MiB / 2 + 2, MiB / 2 + 3]);
});

loopTest("a call that cannot be delivered is refused", (loop) => {
  const target = loop.threadsafe((_value: unknown) => {});
  assertThrows(() => loop.callSoonThreadsafe(target, new Uint8Array(MiB)), RangeError, "must fit");
  assertThrows(() => loop.callSoonThreadsafe(target, () => {}), Error, "cloned");
  assertThrows(() => loop.callSoonThreadsafe({} as never), TypeError, "threadsafe");
  loop.close();
  assertThrows(() => getEventLoop().callSoonThreadsafe(target, 1), Deno.errors.BadResource);
});

Deno.test("a program ends by itself, after its Worker's last call", async () => {
  const output = await runScript(
    `import { getEventLoop } from ${LOOP};
    getEventLoop().threadsafe(() => {});
    const target = getEventLoop().threadsafe((_id, n) => console.log("call " + n));
    new Worker(${JSON.stringify(SENDER)}, { type: "module" })
      .postMessage({ target, id: 0, count: 2, size: 0 });`,
    ["--allow-read"],
  );
  assertEquals(output, "call 0\ncall 1");
});

loopTest("an array that comes through a mailbox has a buffer of its own", async (loop) => {
  const { promise, resolve } = Promise.withResolvers<Uint8Array>();
  loop.callSoonThreadsafe(loop.threadsafe(resolve), Uint8Array.of(1, 2));
  assertEquals(new Uint8Array((await promise).buffer), Uint8Array.of(1, 2));
});

loopTest("a small view of a large buffer is sent by itself", async (loop) => {
  const { promise, resolve } = Promise.withResolvers<Uint8Array>();
  loop.callSoonThreadsafe(loop.threadsafe(resolve), new Uint8Array(2 * MiB).fill(7).subarray(5, 7));
  assertEquals(await promise, Uint8Array.of(7, 7));
});
