import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { createWorkerPool } from "../../../loop/mod.ts";
import { keptAfterAbort } from "../../support/cost.ts";
import { catchExceptions } from "../../support/recorder.ts";
import { MOD, runScript } from "../../support/script.ts";
import { aWhile, eventually } from "../../support/waiting.ts";
import { loopTest } from "../fresh_loop.ts";

/** Tells Workers apart. */
const whoAmI = () => (globalThis as { id?: string }).id ??= crypto.randomUUID();

loopTest("any kind of function runs on copies of its arguments", async (loop) => {
  const bytes = Uint8Array.of(1, 2);
  const { method } = {
    method(n: bigint) {
      return n * 2n;
    },
  };
  const results = Promise.all([
    loop.runInExecutor(null, (bytes) => bytes.reverse(), bytes),
    loop.runInExecutor(null, async (a, b) => await a + b, 1, 2),
    loop.runInExecutor(null, method, 4n),
  ]);
  bytes.fill(0);
  assertEquals(await results, [Uint8Array.of(2, 1), 3, 8n]);
});

loopTest("work runs side by side, and the loop goes on meanwhile", async (loop) => {
  await using pool = createWorkerPool({ maxWorkers: 2 });
  const arrived = new Int32Array(new SharedArrayBuffer(4));
  const meet = (arrived: Int32Array) => {
    Atomics.add(arrived, 0, 1);
    while (Atomics.load(arrived, 0) < 3) Atomics.wait(arrived, 0, Atomics.load(arrived, 0), 5);
    return Atomics.load(arrived, 0);
  };
  const both = [1, 2].map(() => loop.runInExecutor(pool, meet, arrived));
  loop.callLater(20, () => Atomics.add(arrived, 0, 1));
  assertEquals(await Promise.all(both), [3, 3]);
});

loopTest("a pool reuses its Workers, and finishes its work before it shuts down", async (loop) => {
  const pool = createWorkerPool({ maxWorkers: 1 });
  loop.setDefaultExecutor(pool);
  const first = await pool.submit(whoAmI);
  const later = [1, 2, 3].map(() => loop.runInExecutor(null, whoAmI));
  await pool.shutdown();
  assertEquals(await Promise.all(later), [first, first, first]);
  await assertRejects(() => pool.submit(whoAmI), Deno.errors.BadResource, "closed");
});

loopTest("each failure is its caller's, and the pool carries on", async (loop) => {
  await using pool = createWorkerPool({ maxWorkers: 1 });
  const outside = 1;
  await assertRejects(() => pool.submit(() => "".repeat(-1)), RangeError);
  await assertRejects(() => pool.submit(() => outside), ReferenceError, "only its arguments");
  await assertRejects(() => pool.submit(() => () => {}), Error, "cloned");
  await assertRejects(() => pool.submit((f) => f, () => {}), Error, "cloned");
  await assertRejects(() => pool.submit(Math.abs, 1), TypeError, "Wrap it");
  await assertRejects(
    () => pool.submit(() => new Promise(() => setTimeout(() => "".repeat(-1)))),
    Error,
    "Invalid count",
  );
  await assertRejects(() => pool.submit(() => new Promise(() => Deno.exit())), Error, "ended");
  await assertRejects(() => loop.runInExecutor(whoAmI as never, whoAmI), TypeError, "executor");
  assertThrows(() => createWorkerPool({ maxWorkers: 0 }), RangeError, "maxWorkers");
  assertEquals(await pool.submit(() => "still here"), "still here");
});

Deno.test("it works from a remote URL with no permission, and lets the program end", async () => {
  const root = import.meta.resolve("../../..");
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    async ({ url }) =>
      new Response(await Deno.readFile(new URL(`.${new URL(url).pathname}`, root)), {
        headers: { "content-type": "application/typescript" },
      }),
  );
  const host = `127.0.0.1:${server.addr.port}`;
  const cache = await Deno.makeTempDir();
  const output = await runScript(
    `import { getEventLoop } from "http://${host}/loop/mod.ts";
    getEventLoop().runInExecutor(null, (n: number) => "got " + n * 2, 21).then(console.log);`,
    [`--allow-import=${host}`],
    { env: { DENO_DIR: cache, NO_PROXY: "127.0.0.1" } },
  ).finally(() => Deno.remove(cache, { recursive: true }));
  assertEquals(output, "got 42");
});

loopTest("one of Deno's errors keeps its class and code", async (loop) => {
  const error = await assertRejects(
    () =>
      loop.runInExecutor(null, () => {
        throw Object.assign(new Deno.errors.NotFound("no such thing"), { code: "ENOENT" });
      }),
    Deno.errors.NotFound,
    "no such thing",
  );
  assertEquals((error as { code?: string }).code, "ENOENT");
});

loopTest("the loop's own pool is shut down when another replaces it", async (loop) => {
  const beats = new Int32Array(new SharedArrayBuffer(4));
  await loop.runInExecutor(null, (beats) => void setInterval(() => beats[0]++, 1), beats);
  await eventually(() => beats[0] > 0);
  loop.setDefaultExecutor(createWorkerPool());
  await eventually(async () => {
    const before = beats[0];
    await aWhile();
    return beats[0] === before;
  }, 10_000);
});

loopTest("an error that a job leaves behind is reported, and fails no other job", async () => {
  using caught = catchExceptions();
  await using pool = createWorkerPool({ maxWorkers: 1 });
  await pool.submit(() => {
    const next = new Promise((resolve) => Reflect.set(globalThis, "startNext", resolve));
    next.then(() => setTimeout(() => "".repeat(-1)));
    next.then(() => Promise.reject(new Error("unawaited")));
  });
  const second = await pool.submit(() => {
    Reflect.get(globalThis, "startNext")();
    return new Promise((resolve) => setTimeout(resolve, 20, "fine"));
  });
  assertEquals(second, "fine");
  await eventually(() => caught.contexts.length === 2);
  const names = caught.contexts.map(({ exception }) => (exception as Error).name);
  assertEquals(names.sort(), ["Error", "RangeError"]);
});

loopTest("a job that is given up while it waits never runs, and leaves nothing", async () => {
  await using pool = createWorkerPool({ maxWorkers: 1 });
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const first = pool.submit((flags) => Atomics.wait(flags, 0, 0), flags);
  const mark = (flags: Int32Array) => flags[1] = 1;
  await assertRejects(() => pool.run(mark, [flags], { timeout: 1 }), DOMException, "timed out");
  assertEquals(await keptAfterAbort((signal) => pool.run(mark, [flags], { signal })), 0);
  await assertRejects(() => pool.run(mark, flags as never), TypeError, "args must be an array");
  Atomics.store(flags, 0, 1);
  Atomics.notify(flags, 0);
  await Promise.all([first, pool.shutdown()]);
  assertEquals(flags[1], 0);
});

/** Beats until its Worker is ended. */
async function beatForEver(beats: Int32Array) {
  while (true) await new Promise((resolve) => setTimeout(resolve, 1, beats[0]++));
}

loopTest("giving up a running job ends its Worker, and the pool carries on", async () => {
  await using pool = createWorkerPool({ maxWorkers: 1 });
  const beats = new Int32Array(new SharedArrayBuffer(8));
  const stop = new AbortController();
  const endless = pool.run(beatForEver, [beats], { signal: stop.signal });
  const next = pool.submit(() => "next");
  await eventually(() => beats[0] > 0);
  stop.abort(new Error("enough"));
  await assertRejects(() => endless, Error, "enough");
  assertEquals(await next, "next");
  await eventually(async () => {
    const before = beats[0];
    await aWhile();
    return beats[0] === before;
  }, 20_000);
});

loopTest("a pool whose job never ends can be terminated, at once or after a timeout", async () => {
  for (const end of ["terminate", "shutdown"]) {
    await using pool = createWorkerPool({ maxWorkers: 1 });
    await pool.submit(() => {});
    const jobs = [1, 2].map(() =>
      assertRejects(() => pool.submit(() => new Promise(() => {})), Deno.errors.Interrupted)
    );
    if (end === "terminate") await pool.terminate();
    else await assertRejects(() => pool.shutdown({ timeout: 5 }), DOMException, "timed out");
    await Promise.all(jobs);
  }
});

Deno.test("a job that never yields holds up neither its pool nor the program's end", async () => {
  const source = `import { createWorkerPool } from ${MOD};
    await using pool = createWorkerPool({ maxWorkers: 1 });
    await pool.submit(() => {});
    const stuck = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
    await pool.run(stuck, [], { timeout: 50 }).catch((error) => console.log(error.name));
    console.log(await pool.submit(() => "next"));`;
  assertEquals(await runScript(source, []), "TimeoutError\nnext");
});
