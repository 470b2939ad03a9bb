import { assertEquals, assertInstanceOf, assertLess } from "@std/assert";
import { delay } from "@std/async";
import { spy } from "@std/testing/mock";
import { createSerialConnection, DisconnectedError, openSerial } from "../../../../mod.ts";
import { createVirtualPair } from "../../../../transport/testing/mod.ts";
import { streamsContract } from "../../../contract/streams.ts";
import type { Subject } from "../../../contract/subject.ts";
import { transportContract } from "../../../contract/transport.ts";
import { isWindows, openWire } from "../../../rigs/pty.ts";
import { decode, encode, KiB, pattern, receive } from "../../../support/bytes.ts";
import { aWhile, staysPending } from "../../../support/waiting.ts";
import { openPort, serialSubject, wireTest } from "../subject.ts";

/** Longer than any test, even once it is cut to the time that 512 bytes take. */
const FOR_EVER = { baudRate: 50, batchMs: 3_600_000 };
const BY_THE_DRIVER = "its driver does the batching";

const subject: Subject = {
  ...serialSubject,
  name: "batched serial",
  ignore: isWindows,
  async connect(protocol) {
    const wire = await openWire();
    const options = { baudRate: 115200, batchMs: 3 };
    const { transport } = await createSerialConnection(() => protocol, wire.path, options);
    return { transport, far: { ...wire, hangUp: wire.unplug } };
  },
};
transportContract(subject);
streamsContract(subject);

/** A port that has just had its first input, and holds back "late". */
async function openPaused() {
  const opened = await openPort(FOR_EVER);
  await opened.wire.write(encode("first"));
  assertEquals(decode(await opened.port.readExactly(5)), "first");
  await opened.wire.write(encode("late"));
  return opened;
}

Deno.test("batchMs joins the messages of a virtual port, and loses none", async () => {
  using pair = createVirtualPair();
  const batchMs = 40;
  await using port = await openSerial(pair.paths[0], { baudRate: 9600, batchMs });
  await using board = await openSerial(pair.paths[1], { baudRate: 9600 });
  const sent = pattern(100);
  const start = performance.now();
  const sending = (async () => {
    for (const byte of sent) await board.write(Uint8Array.of(byte)).then(() => delay(2));
  })();
  const chunks = [];
  while (chunks.flat().length < sent.length) chunks.push([...(await port.read())!]);
  // A timer can fire up to a millisecond early.
  assertLess(chunks.length, (performance.now() - start) / (batchMs - 1) + 2);
  assertEquals(chunks.flat(), [...sent]);
  await sending;
});

wireTest("batched input waits, and a write brings it at once", async () => {
  await using opened = await openPaused();
  const reading = opened.port.readExactly(4);
  assertEquals(await staysPending(reading), true);
  await opened.port.write("?");
  assertEquals(decode(await reading), "late");
}, BY_THE_DRIVER);

wireTest("a read does not time out over input that batching holds back", async () => {
  await using opened = await openPaused();
  assertEquals(decode(await opened.port.readExactly(4, { timeout: 20 })), "late");
}, BY_THE_DRIVER);

wireTest("an exchange drops what was held back, and gets its reply unbatched", async () => {
  await using opened = await openPaused();
  const reply = opened.port.exchange(async (turn) => {
    await turn.write("?");
    return await turn.readLine();
  });
  await receive(opened.wire, 1);
  await opened.wire.write(encode("OK\n"));
  assertEquals(await reply, "OK");
}, BY_THE_DRIVER);

wireTest("an unplug is noticed while input is held back", async () => {
  await using opened = await openPaused();
  await opened.wire.unplug();
  assertInstanceOf(await opened.port.closed, DisconnectedError);
}, BY_THE_DRIVER);

wireTest("input is read before it could fill the driver at the port's rate", async () => {
  await using opened = await openPort({ ...FOR_EVER, baudRate: 1_000_000 });
  for (const word of ["one", "two", "six"]) {
    await opened.wire.write(encode(word));
    assertEquals(decode(await opened.port.readExactly(3)), word);
  }
}, BY_THE_DRIVER);

wireTest("a flood is not held back, whatever the port's rate", async () => {
  await using opened = await openPort(FOR_EVER);
  const sent = pattern(512 * KiB);
  const [received] = await Promise.all([
    opened.port.readExactly(sent.length),
    opened.wire.write(sent),
  ]);
  assertEquals(received, sent);
}, BY_THE_DRIVER);

wireTest("a batched port that has gone silent sets no timer", async () => {
  await using opened = await openPort({ batchMs: 1 });
  using timers = spy(globalThis, "setTimeout");
  await opened.wire.write(encode("x"));
  await opened.port.read();
  await aWhile();
  assertEquals(timers.calls.filter(({ args }) => args[1] === 1).length, 1);
}, BY_THE_DRIVER);
