// The waiter decides by the time that has passed, so it runs on simulated time here. The event loop,
// its sockets and the timers of node:timers are real.

import { assert, assertEquals, assertLess, assertLessOrEqual, assertThrows } from "@std/assert";
import { setImmediate, setTimeout } from "node:timers/promises";
import type { Backend } from "../../../loop/completion/backend.ts";
import { Waiter } from "../../../loop/completion/waiter.ts";
import { getEventLoop } from "../../../loop/event_loop.ts";
import { Clock } from "../../simulation/clock.ts";

const realWait = Atomics.wait;

function holdInRealTime(ms: number) {
  realWait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** On Linux a loopback write has arrived when it returns. */
const ARRIVAL_MS = Deno.build.os === "linux" ? 2 : 200;

async function turnUntil(condition: () => boolean) {
  for (let turn = 0; !condition(); turn++) {
    assertLess(turn, 10_000, `Never came true: ${condition}`);
    await setImmediate();
  }
}

/** A back end that notes how it is waited on. `instant` keeps an event ready, up to `mostEvents`. */
function start() {
  const clock = new Clock();
  const seen = {
    instant: false,
    mostEvents: Infinity,
    workMs: 0,
    waits: 0,
    polls: [] as number[],
    delivered: 0,
  };
  let pending = Promise.withResolvers<number>();
  const backend: Backend<never> = {
    attach: () => assert(false) as never,
    poll: (timeoutMs) => (seen.polls.push(timeoutMs), seen.instant ? 1 : 0),
    wait() {
      seen.waits++;
      pending = Promise.withResolvers();
      return seen.instant ? Promise.resolve(1) : pending.promise;
    },
    deliver(count) {
      seen.delivered += count;
      if (seen.delivered >= seen.mostEvents) seen.instant = false;
      // As a reader that awaits its input does.
      if (seen.workMs > 0) queueMicrotask(() => clock.now += seen.workMs);
    },
    wake: () => pending.resolve(0),
    close() {},
  };
  const waiter = new Waiter(backend);
  let stopping: Promise<void> | undefined;
  const stop = () => stopping ??= waiter.stop();
  return {
    seen,
    stop,
    clock,
    event: () => pending.resolve(1),
    /** Gives something that must not happen its chance. */
    async aWhile() {
      for (let ms = 0; ms < 200; ms++, await setImmediate()) clock.advance(1);
    },
    [Symbol.asyncDispose]: () => stop().finally(() => clock[Symbol.dispose]()),
  };
}

function withMaxBlock(ms: number) {
  const loop = getEventLoop();
  const before = loop.maxBlockMs;
  loop.maxBlockMs = ms;
  return { [Symbol.dispose]: () => void (loop.maxBlockMs = before) };
}

Deno.test("with nothing happening there is one wait and no polling", async () => {
  await using run = start();
  await run.aWhile();
  assertEquals([run.seen.waits, run.seen.polls], [1, []]);
});

Deno.test("slow replies are never polled for", async () => {
  await using run = start();
  await run.aWhile();
  for (let i = 0; i < 20; i++) {
    run.clock.advance(3);
    run.event();
    await setImmediate();
  }
  await run.aWhile();
  assertEquals([run.seen.delivered, run.seen.polls], [20, []]);
});

Deno.test("fast replies are polled for, timers still fire, and polling stops when they do", async () => {
  await using run = start();
  run.seen.instant = true;
  run.event();
  await turnUntil(() => run.seen.polls.length > 1000);
  assertLess(run.seen.waits, run.seen.delivered / 10);
  await setTimeout(2);
  run.seen.instant = false;
  const waits = run.seen.waits;
  await turnUntil(() => run.seen.waits > waits);
  const polls = run.seen.polls.length;
  await run.aWhile();
  assertEquals(run.seen.polls.length, polls);
});

Deno.test("a socket is served within a few slices while completions never pause", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using client = await Deno.connect(listener.addr);
  using server = await listener.accept();
  await using run = start();
  run.seen.instant = true;
  run.event();
  await turnUntil(() => run.seen.polls.length > 0);
  run.seen.workMs = 1;
  const waits = [];
  while (waits.length < 5) {
    const reading = server.read(new Uint8Array(1));
    await client.write(new Uint8Array(1));
    holdInRealTime(ARRIVAL_MS);
    const before = run.seen.delivered;
    await reading;
    waits.push(run.seen.delivered - before);
  }
  assertLess(waits.sort((a, b) => a - b)[2], 30);
});

for (const maxBlockMs of [0, 0.1, 5]) {
  Deno.test(`waits that end at once leave timers and sockets their turns, with maxBlockMs ${maxBlockMs}`, async () => {
    using _setting = withMaxBlock(maxBlockMs);
    using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    using client = await Deno.connect(listener.addr);
    using server = await listener.accept();
    await using run = start();
    const reading = server.read(new Uint8Array(1));
    await run.aWhile();
    Object.assign(run.seen, { instant: true, workMs: 6, mostEvents: 100 });
    const writing = client.write(new Uint8Array(1));
    const timer = setTimeout(0);
    holdInRealTime(ARRIVAL_MS);
    run.event();
    await timer;
    // The first slice and the next fall in one turn, and each hands over two.
    assertLessOrEqual(run.seen.delivered, 4);
    await Promise.all([reading, writing]);
    assertLess(run.seen.delivered, 30);
  });
}

Deno.test("slow turns of other work do not keep completions waiting behind the sockets", async () => {
  await using run = start();
  run.seen.instant = true;
  run.event();
  let mostTurnsUnserved = 0;
  for (let turn = 0, unserved = 0; turn < 60; turn++) {
    const before = run.seen.delivered;
    run.clock.advance(3);
    await setImmediate();
    unserved = run.seen.delivered > before ? 0 : unserved + 1;
    mostTurnsUnserved = Math.max(mostTurnsUnserved, unserved);
  }
  assertLess(mostTurnsUnserved, 10);
});

for (const when of ["just before", "during"]) {
  Deno.test(`a stop ${when} the pause for sockets is done in one turn, and leaves no timer`, async () => {
    await using run = start();
    await run.aWhile();
    Object.assign(run.seen, { instant: true, workMs: 20 });
    run.event();
    // Microtasks alone bring the second delivery, which uses up the sockets' slice.
    for (let microtask = 0; microtask < 10; microtask++) await Promise.resolve();
    assertEquals(run.seen.delivered, 2);
    if (when === "during") await turnUntil(() => run.clock.pendingTimers > 0);
    const first = await Promise.race([run.stop(), setImmediate().then(() => setImmediate("turn"))]);
    assertEquals([first, run.clock.pendingTimers], [undefined, 0]);
  });
}

Deno.test("maxBlockMs lets the loop sleep on its own thread, then hand over", async () => {
  using _setting = withMaxBlock(5);
  await using run = start();
  run.clock.advance(3);
  run.event();
  await turnUntil(() => run.seen.waits === 2);
  assertEquals(run.seen.polls, [5]);
});

Deno.test("maxBlockMs refuses what is not a time", () => {
  assertThrows(() => withMaxBlock(-1), RangeError, "maxBlockMs");
  assertThrows(() => withMaxBlock("5" as never), TypeError, "maxBlockMs");
});
