import {
  assert,
  assertEquals,
  assertFalse,
  assertGreaterOrEqual,
  assertMatch,
  assertNotStrictEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { stub } from "@std/testing/mock";
import { getEventLoop } from "../../loop/mod.ts";
import { runScript } from "../support/script.ts";
import { aWhile, staysPending } from "../support/waiting.ts";
import { LOOP, loopTest, nextBatch } from "./fresh_loop.ts";

const { BadResource, Busy, Interrupted } = Deno.errors;

loopTest("callSoon calls in order, later, with its arguments, unless cancelled", async (loop) => {
  const calls: unknown[] = [];
  const note = (...args: unknown[]) => calls.push(args);
  const handles = [loop.callSoon(note, 1, 2), loop.callSoon(note, 3), loop.callSoon(note)];
  handles[1].cancel();
  assertEquals(calls, []);
  await nextBatch(loop);
  handles[0].cancel();
  assertEquals(calls, [[1, 2], []]);
  assertEquals(handles.map((handle) => handle.cancelled()), [false, true, false]);
});

loopTest("a callback that schedules itself starves no timer", async (loop) => {
  const again = () => loop.callSoon(again);
  again();
  let fired = false;
  loop.callLater(1, () => {
    fired = true;
    setTimeout(() => loop.stop());
  });
  await loop.runForever();
  assert(fired);
});

loopTest("timers fire in order of time, then of call, and never early", async (loop) => {
  const start = loop.time() + 5;
  const offsets = Array.from({ length: 200 }, (_, index) => index * 37 % 50 / 4);
  const fired: [index: number, late: number][] = [];
  const handles = offsets.map((offset, index) =>
    loop.callAt(start + offset, () => fired.push([index, loop.time() - handles[index].when()]))
  );
  handles.forEach((handle, index) => index % 3 === 0 && handle.cancel());
  await new Promise<void>((resolve) => loop.callAt(start + 13, resolve));
  const expected = [...offsets.keys()].filter((index) => index % 3)
    .sort((a, b) => offsets[a] - offsets[b]);
  assertEquals(fired.map(([index]) => index), expected);
  for (const [, late] of fired) assertGreaterOrEqual(late, 0);
});

loopTest("a timer that is past fires after callSoon, and a far one stays far", async (loop) => {
  const calls: string[] = [];
  for (const delay of [2 ** 31, Infinity]) loop.callLater(delay, () => calls.push("far"));
  loop.callLater(-5, () => calls.push("past"));
  loop.callSoon(() => calls.push("soon"));
  await nextBatch(loop);
  await aWhile();
  assertEquals(calls, ["soon", "past"]);
});

loopTest("stop ends the run after the current batch, and close drops the next", async (loop) => {
  const calls: unknown[] = [];
  loop.callSoon(() => {
    loop.stop();
    loop.callSoon(() => calls.push("next batch"));
  });
  loop.callSoon(() => calls.push(loop.isRunning()));
  await loop.runForever();
  assertFalse(loop.isRunning());
  loop.close();
  await aWhile();
  assertEquals(calls, [true]);
});

loopTest("a stop before the run lets one batch through, and is then spent", async (loop) => {
  let called = false;
  loop.callSoon(() => called = true);
  loop.stop();
  await loop.runForever();
  assert(called);
  const running = loop.runForever();
  assert(await staysPending(running));
  await assertRejects(() => loop.runForever(), Busy, "it is running");
  assertThrows(() => loop.close(), Busy, "it is running");
  loop.stop();
  await running;
});

loopTest("runUntilComplete gives the result, the error, or news of a stop", async (loop) => {
  assertEquals(await loop.runUntilComplete(Promise.resolve(1)), 1);
  assertEquals(await loop.runUntilComplete(() => loop.isRunning()), true);
  await assertRejects(() => loop.runUntilComplete(Promise.reject(new RangeError())), RangeError);
  loop.callSoon(() => loop.stop());
  await assertRejects(() => loop.runUntilComplete(new Promise(() => {})), Interrupted);
  await assertRejects(() => loop.runUntilComplete(1 as never), TypeError, "a promise");
});

loopTest("work that stops the loop as its last act still gives its result", async (loop) => {
  assertEquals(await loop.runUntilComplete(() => (loop.stop(), 7)), 7);
});

loopTest("a closed loop refuses work, and a fresh one takes its place", (loop) => {
  assertStrictEquals(getEventLoop(), loop);
  loop.maxBlockMs = 5;
  loop.setDebug(true);
  const timer = loop.callLater(60_000, () => {});
  loop.close();
  assert(loop.isClosed() && timer.cancelled());
  assertThrows(() => loop.callSoon(() => {}), BadResource, "closed");
  assertThrows(() => loop.createTask(() => {}), BadResource);
  const fresh = getEventLoop();
  assertNotStrictEquals(fresh, loop);
  assertEquals([fresh.maxBlockMs, fresh.getDebug(), fresh.getExceptionHandler()], [
    0.1,
    false,
    null,
  ]);
});

loopTest("what a callback throws or rejects with reaches the handler", async (loop, caught) => {
  const handles = [
    loop.callSoon(function broken() {
      throw 1;
    }),
    loop.callSoon(() => Promise.reject(2)),
  ];
  await nextBatch(loop);
  await nextBatch(loop);
  assertEquals(caught[0].message, "The callback broken threw");
  assertEquals(caught.map(({ exception }) => exception), [1, 2]);
  assert(caught.splice(0).every(({ handle }, index) => handle === handles[index]));
});

loopTest("the default handler prints, also when the user's handler throws", (loop) => {
  using printed = stub(console, "error");
  const handler = () => {
    throw new Error("from the handler");
  };
  loop.setExceptionHandler(handler);
  assertStrictEquals(loop.getExceptionHandler(), handler);
  loop.callExceptionHandler({ message: "first" });
  loop.setExceptionHandler(null);
  loop.callExceptionHandler({ message: "second" });
  loop.defaultExceptionHandler({ message: "third" });
  assertEquals(printed.calls.map(({ args }) => args[1]), [
    "The exception handler threw",
    "first",
    "second",
    "third",
  ]);
});

loopTest("debug mode, and only that, reports a slow callback by name", async (loop) => {
  using warned = stub(console, "warn");
  loop.slowCallbackDuration = 5;
  function dawdle() {
    for (const end = loop.time() + 6; loop.time() < end;);
  }
  for (const enabled of [false, true]) {
    loop.setDebug(enabled);
    loop.callSoon(dawdle);
    await nextBatch(loop);
  }
  const warnings = warned.calls.map(({ args }) => args[1] as string);
  assertMatch(
    warnings.filter((text) => text.includes("dawdle")).join(),
    /^Slow [^,]* took \d+ ms$/,
  );
});

loopTest("bad arguments are refused by name", (loop) => {
  assertThrows(() => loop.callSoon("f" as never), TypeError, "callback must be a function");
  assertThrows(() => loop.callLater(NaN, () => {}), RangeError, "delay");
  assertThrows(() => loop.callAt("1" as never, () => {}), TypeError, "when");
  assertThrows(() => loop.setDebug(1 as never), TypeError, "enabled");
  assertThrows(() => loop.callExceptionHandler({} as never), TypeError, "context.message");
});

Deno.test("runForever alone keeps a program alive, and PROACTOR_DEBUG sets debug mode", async () => {
  const source = `import { getEventLoop } from ${LOOP};
    const loop = getEventLoop();
    loop.callLater(1e9, () => {}).cancel();
    Deno.unrefTimer(setTimeout(() => loop.stop(), 50));
    await loop.runForever();
    console.log(String(loop.getDebug()));`;
  const env = { PROACTOR_DEBUG: "1" };
  assertEquals(await runScript(source, [], { env }), "false");
  assertEquals(await runScript(source, ["--allow-env"], { env }), "true");
});

loopTest("an async exception handler that rejects is printed, with its context", async (loop) => {
  using printed = stub(console, "error");
  loop.setExceptionHandler(() => Promise.reject(new Error("from the handler")));
  loop.callExceptionHandler({ message: "The first failure" });
  await nextBatch(loop);
  assertEquals(printed.calls.map(({ args }) => args[1]), [
    "The exception handler threw",
    "The first failure",
  ]);
});
