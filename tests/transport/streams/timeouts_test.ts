import { assertEquals, assertLess, assertRejects, assertStrictEquals } from "@std/assert";
import { openSerial } from "../../../mod.ts";
import { IdleGapStream } from "../../../transport/framing/mod.ts";
import { Clock, runningClock } from "../../simulation/clock.ts";
import { decode, encode } from "../../support/bytes.ts";
import { holdThread } from "../../support/cost.ts";
import { scriptedConnection } from "../../support/scripted_channel.ts";
import { eventually } from "../../support/waiting.ts";
import { openPort, wireTest } from "../serial/subject.ts";
import { assertTimesOut, linked } from "./support.ts";

Deno.test("a timeout names the port and the wait, shows what came, and consumes nothing", async () => {
  const { connection, channel } = scriptedConnection();
  const options = { timeout: 1 };
  await assertTimesOut(
    () => connection.read(options),
    "Cannot read any bytes from the scripted channel: timed out after 1 ms. Received nothing",
  );
  await channel.feed("OK\r\x1b> ");
  const waits = {
    "a line": () => connection.readLine(options),
    "9 bytes": () => connection.readExactly(9, options),
    'up to "\\n" or <00 ff>': () => connection.readUntil(["\n", Uint8Array.of(0, 255)], options),
    "a match of /ERROR/": () => connection.readMatch(/ERROR/, options),
  };
  for (const [wanted, wait] of Object.entries(waits)) {
    const error = await assertTimesOut(
      wait,
      `${wanted} from the scripted channel: timed out after 1 ms. Received 6 bytes: "OK\\r\\x1b> "`,
    );
    assertEquals(error.message.includes('lineEnding: "any"'), wanted === "a line");
    assertEquals(decode(error.partial), "OK\r\x1b> ");
    error.partial.fill(0);
  }
  assertEquals(connection.bytesAvailable, 6);
  assertEquals(decode(await connection.read({ timeout: 0 })), "OK\r\x1b> ");
  assertEquals(connection.bytesAvailable, 0);
});

Deno.test("a timeout's message is short however much came, and its partial is whole", async () => {
  const { connection, channel } = scriptedConnection();
  await channel.feed(new Uint8Array(50_000).fill(0xfe));
  const error = await assertTimesOut(() => connection.readLine({ timeout: 0 }), "fe> ... <fe");
  assertLess(error.message.length, 400);
  assertEquals(error.partial.length, 50_000);
});

Deno.test("a bad timeout is refused, and Infinity is none", async () => {
  const { connection, channel } = scriptedConnection();
  for (const timeout of [-1, NaN, 2 ** 31]) {
    await assertRejects(() => connection.read({ timeout }), RangeError, "timeout");
  }
  await assertRejects(() => connection.drain({ timeout: "1s" }), TypeError, "timeout");
  const line = connection.readLine({ timeout: Infinity });
  await channel.feed("a\n");
  assertEquals(await line, "a");
});

Deno.test("a signal that times out still rejects with its own reason", async () => {
  const { connection } = scriptedConnection();
  const controller = new AbortController();
  const read = connection.readLine({ signal: controller.signal, timeout: 60_000 });
  controller.abort(new DOMException("Too late", "TimeoutError"));
  assertStrictEquals(await read.catch((error) => error), controller.signal.reason);
});

const LIMITS = {
  timeout: () => ({ timeout: 1 }),
  "AbortSignal.timeout": () => ({ signal: AbortSignal.timeout(1) }),
};
for (const [means, limit] of Object.entries(LIMITS)) {
  wireTest(`a reply that came while the thread was busy beats ${means}`, async () => {
    await using link = await openPort();
    for (let round = 0; round < 5; round++) {
      // The write is made at once, and the read cannot hear of it before its timer is due.
      link.wire.write(encode("OK\n"));
      const line = link.port.readLine(limit());
      holdThread(30);
      assertEquals(await line, "OK");
    }
  }, "the far end is written to through a socket");
}

wireTest("a reply that came while the thread was busy beats an exchange's timeout", async () => {
  await using link = await openPort();
  const gap = new IdleGapStream({ gapMs: 2 });
  const reads = [
    async (turn) => decode(await turn.readExactly(1)) + decode(await turn.readExactly(2)),
    async (turn) => decode(await turn.readFrame(gap)),
  ];
  for (const read of reads) {
    const reply = await link.port.exchange((turn) => {
      link.wire.write(encode("abc"));
      holdThread(120);
      return read(turn);
    }, { timeout: 100 });
    assertEquals(reply, "abc");
  }
}, "the far end is written to through a socket");

const FRAME_READS = {
  "its own": (connection, read) => read(connection, { timeout: 10 }),
  "an exchange's": (connection, read) => connection.exchange(read, { timeout: 10 }),
};
for (const [whose, limited] of Object.entries(FRAME_READS)) {
  Deno.test(`a frame that a busy thread reads just before ${whose} timeout gets its gap`, async () => {
    using _clock = runningClock(() => false);
    const { connection, channel } = scriptedConnection();
    setTimeout(() => (holdThread(20), channel.feed("abc")), 5);
    const frame = await limited(
      connection,
      (reader, options) => reader.readFrame(new IdleGapStream({ gapMs: 5 }), options),
    );
    assertEquals(decode(frame), "abc");
  });

  Deno.test(`a gap that began earlier does not prolong ${whose} timeout`, async () => {
    using _clock = runningClock(() => false);
    const { connection, channel } = scriptedConnection();
    setTimeout(() => channel.feed("abc"), 7);
    const read = (reader, options) => reader.readFrame(new IdleGapStream({ gapMs: 5 }), options);
    await assertTimesOut(() => limited(connection, read), '"abc"');
  });
}

Deno.test("a drain, a watch and an opening each take a timeout", async () => {
  await using link = await linked({ flowControl: "hardware" });
  const { port, device } = link;
  await device.setSignals({ rts: false });
  await port.write("held");
  await assertTimesOut(() => port.drain({ timeout: 5 }), "Cannot drain");
  await assertTimesOut(() => port.watchSignals({ timeout: 5 }).next(), "a signal change");
  await assertTimesOut(() => port.watchLineErrors({ timeout: 5 }).next(), "a line error");
  await device.setSignals({ rts: true });
  await eventually(() => device.bytesAvailable === 4);

  using mute = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const url = `rfc2217://127.0.0.1:${mute.addr.port}`;
  using clock = new Clock(performance.now());
  const opening = assertTimesOut(() => openSerial(url, { baudRate: 1, timeout: 300 }), "open");
  using conn = await mute.accept();
  clock.advance(301);
  await opening;
  // The opening that was given up lets go of its socket.
  while (await conn.read(new Uint8Array(64)).catch(() => null) !== null);
});
