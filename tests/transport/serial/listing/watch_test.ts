import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { watchPorts } from "../../../../mod.ts";
import { aWhile, eventually, staysPending } from "../../../support/waiting.ts";
import { adapter, ScriptedPorts, watching } from "./support.ts";

Deno.test("only changes after the call are reported, and without internal fields", async () => {
  const source = new ScriptedPorts({ path: "old" });
  await using watch = watching(source);
  source.set({ path: "old" }, adapter("new", undefined, { arrival: "1", usbFunction: "0" }));
  const port = { path: "new", vendorId: 0x0403, productId: 0x6001 };
  assertEquals(await watch.next(), { type: "connect", port });
  source.set({ path: "old" });
  assertEquals(await watch.next(), { type: "disconnect", port });
});

Deno.test("a replug or a swap between two listings gives both events", async () => {
  const pairs = [
    [adapter("port", "A", { arrival: "1" }), adapter("port", "A", { arrival: "2" })],
    [adapter("port", "A"), adapter("port", "B")],
  ];
  for (const [before, after] of pairs) {
    const source = new ScriptedPorts(before);
    await using watch = watching(source);
    source.set(after);
    assertEquals(await watch.nextInShort(), "disconnect port");
    assertEquals(await watch.nextInShort(), "connect port");
  }
});

Deno.test("a quiet watch lists nothing, and a burst of notices costs few listings", async () => {
  const source = new ScriptedPorts();
  await using _watch = watching(source);
  await eventually(() => source.listings === 2);
  await aWhile();
  assertEquals(source.listings, 2);
  for (let count = 0; count < 1000; count++) source.set();
  await aWhile();
  assertEquals(source.listings, 3);
});

Deno.test("a port that never settles is announced in the end, and one that left is not", async () => {
  const source = new ScriptedPorts();
  await using watch = watching(source);
  source.set({ path: "fleeting", settling: true }, { path: "slow", settling: true });
  const event = watch.nextInShort();
  assert(await staysPending(event));
  source.set({ path: "slow", settling: true });
  assertEquals(await event, "connect slow");
});

Deno.test("a failure to list ends the watch with that error, and stops listening", async () => {
  const source = new ScriptedPorts();
  await using watch = watching(source);
  await eventually(() => source.sinks.size === 1);
  source.list = () => Promise.reject(new Error("no descriptors"));
  source.set();
  await assertRejects(() => watch.next(), Error, "no descriptors");
  assertEquals(source.sinks.size, 0);
});

Deno.test("watchPorts ends at its signal or at return, and leaves nothing open", async () => {
  assertEquals(await Array.fromAsync(watchPorts({ signal: AbortSignal.abort() })), []);
  assertEquals((await watchPorts().return!()).done, true);
  const stop = new AbortController();
  const next = watchPorts({ signal: stop.signal }).next();
  assert(await staysPending(next));
  stop.abort();
  assertEquals((await next).done, true);
  assertThrows(() => watchPorts({ singal: stop.signal } as never), TypeError, "Unknown option");
});

Deno.test("a watch with a timeout throws once no port has come or gone for that long", async () => {
  const error = await assertRejects(
    () => Array.fromAsync(watchPorts({ timeout: 20 })),
    DOMException,
  );
  assertEquals(error.name, "TimeoutError");
});
