import { assertEquals, assertLess, assertLessOrEqual } from "@std/assert";
import { channelOf } from "../../loop/completion/conn_channel.ts";
import { inTurn, portion } from "../../loop/fairness.ts";
import { createSubprocessExec, openConnection, PIPE } from "../../mod.ts";
import { slowConsumer } from "../contract/load.ts";
import { decode, encode, KiB } from "../support/bytes.ts";
import { holdThread } from "../support/cost.ts";
import { connPair } from "../transport/net/support.ts";

/** Completes `count` times back to back, as a flooded socket does, and is slow each time. */
async function flood(count: number, each: () => unknown) {
  for (let done = 0; done < count; done++) {
    await new Promise<void>(inTurn);
    each();
    holdThread(7);
  }
}

Deno.test("floods take turns", async () => {
  let order = "";
  await Promise.all([..."abc"].map((name) => flood(3, () => order += name)));
  assertEquals(order, "abcabcabc");
});

Deno.test("a quiet socket is served between the slices of a flood", async () => {
  const [near, far] = await connPair();
  await using quiet = await openConnection({ conn: near });
  let slices = 0;
  const flooding = flood(6, () => ++slices === 2 && far.write(encode("x")));
  await quiet.read();
  assertLessOrEqual(slices, 4);
  await flooding;
  far.close();
});

Deno.test("a slow consumer is handed less at a time", async () => {
  await flood(5, () => {});
  assertLess(portion(), 16 * KiB);
});

Deno.test("catching up finds what a socket got while the thread was busy", async () => {
  const [near, far] = await connPair();
  const channel = channelOf(near);
  for (const text of ["one", "two", "three"]) {
    let got = "";
    channel.read(100, (chunk) => got = decode(chunk));
    await channel.catchUp();
    assertEquals(got, "");
    await far.write(encode(text));
    holdThread(Deno.build.os === "linux" ? 0 : 200);
    await channel.catchUp();
    assertEquals(got, text);
  }
  far.close();
  await channel.close();
});

Deno.test("a flood from a child leaves other work its turns", async () => {
  const source = "while (true) await Deno.stdout.write(new Uint8Array(65536))";
  const args = ["eval", "--no-config", source];
  await using child = await createSubprocessExec(Deno.execPath(), args, { stdout: PIPE, limit: 1 });
  await child.stdout!.read();
  using slow = slowConsumer();
  for (let reads = 0; reads < 10; reads++, slow.consume()) await child.stdout!.read();
  slow.assertOthersRan();
});
