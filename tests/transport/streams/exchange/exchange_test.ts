import { assertEquals, assertGreaterOrEqual, assertRejects } from "@std/assert";
import { delay } from "@std/async";
import { DisconnectedError } from "../../../../mod.ts";
import { decode, KiB, pattern } from "../../../support/bytes.ts";
import { eventually, staysPending } from "../../../support/waiting.ts";
import { answer, assertTimesOut, linked } from "../support.ts";

const ask = (question: string) => async (turn) => {
  await turn.write(`${question}\n`);
  return await turn.readLine();
};
const forever = () => new Promise<never>(() => {});

Deno.test("exchanges and writes go in call order, and a waiting read gets no reply", async () => {
  await using link = await linked();
  const { port, device } = link;
  const heard = [];
  answer(device, (line) => (heard.push(line), line.endsWith("?") ? `${line}!\n` : undefined));
  const background = port.readLine();
  const results = await Promise.all([
    port.exchange(async (turn) => [await ask("a?")(turn), await ask("b?")(turn)]),
    port.write("x\n"),
    port.drain().then(() => port.transport.bytesWritten >= 8),
    port.exchange(ask("c?")),
  ]);
  assertEquals(results, [["a?!", "b?!"], undefined, true, "c?!"]);
  assertEquals(heard, ["a?", "b?", "x", "c?"]);
  await device.write("news\n");
  assertEquals(await background, "news");
});

Deno.test("an attempt starts with old input gone, also what the driver held back", async () => {
  await using link = await linked({ limit: 16 });
  for (let count = 0; count < 3; count++) {
    await link.device.write("stale\n".repeat(100));
    await link.device.drain();
    await eventually(() => link.port.bytesAvailable > 16);
  }
  answer(link.device, () => "fresh\n");
  assertEquals(await link.port.exchange(ask("?")), "fresh");
});

const GIVING_UP = {
  "its timeout": (port) => port.exchange(ask("1"), { timeout: 5, settle: 60_000 }),
  "its signal": (port) =>
    port.exchange(ask("1"), { signal: AbortSignal.timeout(5), settle: 60_000 }),
  "any failure": (port) => port.exchange(() => Promise.reject(new Error()), { settle: 60_000 }),
  "a read's timeout": (port) =>
    port.exchange((turn) => turn.readLine({ timeout: 5 }).catch(() => {}), { settle: 60_000 }),
};
for (const [name, giveUp] of Object.entries(GIVING_UP)) {
  Deno.test(`after ${name} the next attempt waits for settle, which closing cuts short`, async () => {
    await using link = await linked();
    await giveUp(link.port).catch(() => {});
    let began = false;
    const next = link.port.exchange(() => began = true, { timeout: 1 });
    assertEquals(await staysPending(next), true);
    const failed = assertRejects(() => next, Deno.errors.BadResource);
    await link.port.close();
    await failed;
    assertEquals(began, false);
  });
}

Deno.test("a late reply is not the next answer, and the old turn can do nothing", async () => {
  await using link = await linked();
  const { port, device } = link;
  let old;
  const start = performance.now();
  const first = port.exchange((turn) => ask("1")(old = turn), { timeout: 30 });
  const second = port.exchange(async (turn) => [performance.now() - start, await ask("2")(turn)]);
  await assertTimesOut(() => first, "Cannot read a line");
  device.write("1\n");
  await assertRejects(() => old.readLine(), Deno.errors.BadResource, "attempt is over");
  await assertRejects(() => old.write("x"), Deno.errors.BadResource, "attempt is over");
  answer(device, (line) => line === "2" ? "2\n" : undefined);
  const [beganAt, reply] = await second;
  assertEquals(reply, "2");
  assertGreaterOrEqual(beganAt, 59);
});

Deno.test("retries repeats an attempt that timed out, and no other failure", async () => {
  await using link = await linked();
  let count = 0;
  const options = { timeout: 2, retries: 2 };
  await assertTimesOut(() => link.port.exchange(() => (count++, forever()), options));
  assertEquals(count, 3);
  assertEquals(
    await link.port.exchange(() => ++count < 5 ? forever() : "at last", options),
    "at last",
  );
  const fail = () => Promise.reject(new Error(`Bad CRC ${++count}`));
  await assertRejects(() => link.port.exchange(fail, options), Error, "Bad CRC 6");
});

Deno.test("a request that flow control holds is withdrawn when its attempt times out", async () => {
  await using link = await linked({ flowControl: "hardware" });
  await link.device.setSignals({ rts: false });
  const send = (turn) => turn.write(pattern(20 * KiB));
  await assertTimesOut(() => link.port.exchange(send, { timeout: 20 }), "flow control");
  await eventually(() => link.port.transport.getWriteBufferSize() === 0);
});

Deno.test("an exchange or write that is aborted in the queue never runs", async () => {
  await using link = await linked();
  const { port, device } = link;
  const gate = Promise.withResolvers<void>();
  const running = port.exchange(() => gate.promise);
  const controller = new AbortController();
  const { signal } = controller;
  const waiting = [port.exchange(ask("no"), { signal }), port.write("no\n", { signal })];
  const last = port.write("yes\n");
  controller.abort();
  const errors = await Promise.all(waiting.map((each) => assertRejects(() => each, DOMException)));
  assertEquals(errors[1].bytesWritten, 0);
  gate.resolve();
  await Promise.all([running, last]);
  assertEquals(await device.readLine(), "yes");
});

Deno.test("close ends every exchange and sends the writes that waited; discard drops them", async () => {
  await using link = await linked();
  const { port, device } = link;
  const exchanges = [forever, ask("no")].map((work) =>
    assertRejects(() => port.exchange(work), Deno.errors.BadResource)
  );
  await delay(0);
  port.write("dropped");
  await port.discard("output");
  port.write("kept");
  await port.close();
  await Promise.all(exchanges);
  assertEquals(decode(await device.read()), "kept");
});

Deno.test("an unplug fails the running exchange and those behind it", async () => {
  await using link = await linked();
  const failed = ["1", "2"].map((question) =>
    assertRejects(() => link.port.exchange(ask(question), { retries: 9 }), DisconnectedError)
  );
  await link.device.readLine();
  link.pair.unplug(link.port.path);
  await Promise.all(failed);
});

Deno.test("using the port where the turn was meant is an error, not a deadlock", async () => {
  await using link = await linked();
  const { port } = link;
  for (const slip of [() => port.write("a"), () => port.readLine(), () => port.exchange(forever)]) {
    await assertRejects(() => port.exchange(slip), TypeError, "inside an exchange");
  }
  await assertRejects(() => port.exchange("AT"), TypeError, "function");
  await assertRejects(() => port.exchange(forever, { retry: 1 }), TypeError, "retries");
});
