import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { createWorkerPool } from "../../../loop/mod.ts";
import { runScript } from "../../support/script.ts";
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
