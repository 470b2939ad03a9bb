// Reading, discarding and batching on each driver model.

import { assert, assertEquals, assertLess, assertLessOrEqual } from "@std/assert";
import { SERIAL } from "../../../../../ffi/windows/serial.ts";
import { assertSameBytes, decode, encode, KiB, pattern } from "../../../../support/bytes.ts";
import { Recorder } from "../../../../support/recorder.ts";
import { modelTest, pass, type ScriptedPort } from "./scripted_port.ts";
import { DEAF, MODELS } from "./traits.ts";

const { SERIAL_SYS, COM0COM, USBSER, SERCX2, VIRTUAL_SERIAL_2, WINE } = MODELS;
const HONOURING = Object.values(MODELS).filter(({ readTimeouts }) => readTimeouts === "honoured");

const paused = () => new Recorder({ connectionMade: (transport) => transport.pauseReading() });

/** Connects, and lets the first look at the driver's ways go by. */
async function settled(port: ScriptedPort, ...args: Parameters<ScriptedPort["connect"]>) {
  const link = await port.connect(...args);
  await pass(100);
  port.requests = [];
  port.reads = [];
  return link;
}

modelTest("input takes full-size reads, and no status requests", async (port) => {
  await using link = await settled(port);
  for (let count = 10; count <= 50; count += 10) {
    await port.write(pattern(10));
    await link.recorder.received(count);
  }
  assertEquals(new Set(port.reads), new Set([16 * KiB]));
  // The one that VirtualSerial2 refuses is not repeated.
  assertEquals(port.requests, port.traits === VIRTUAL_SERIAL_2 ? ["GET_COMMSTATUS"] : []);
}, [...HONOURING, VIRTUAL_SERIAL_2]);

modelTest("a driver that waits for a full buffer is asked only for what it has", async (port) => {
  await using link = await settled(port);
  await port.write(encode("one chunk"));
  await link.recorder.received(9);
  assertEquals([link.recorder.chunks.map(decode), port.reads], [["one chunk"], [8, 1]]);
}, [WINE]);

modelTest("input that waited for the open is kept", async (port) => {
  await port.write(encode("early"));
  await using link = await port.connect();
  assertEquals(decode(await link.recorder.received(5)), "early");
});

modelTest("a silent port causes no wake-ups, with or without batchMs", async (port) => {
  for (const batchMs of [0, 10]) {
    await using link = await settled(port, { batchMs });
    await port.write(encode("x"));
    await link.recorder.received(1);
    await pass(100);
    const before = port.kernel.dequeued;
    assertEquals(port.pendingTimers, 0);
    await pass(60_000);
    assertEquals(port.kernel.dequeued, before);
  }
});

modelTest("the next read is pending before the input is handed on", async (port) => {
  const reads: number[] = [];
  const recorder = new Recorder({ dataReceived: () => void reads.push(port.reads.length) });
  await using _link = await settled(port, {}, recorder);
  await port.write(encode("x"));
  await recorder.received(1);
  assertEquals(reads, [1]);
}, [SERCX2]);

modelTest("a paused port with no flow control keeps 64 KiB", async (port) => {
  await using link = await settled(port, {}, paused());
  port.overruns = true;
  port.bytesPerSecond = 20_000;
  await port.write(pattern(64 * KiB));
  await pass(50);
  if (port.traits !== VIRTUAL_SERIAL_2) {
    assertEquals((await link.transport.getQueueSizes()).input, 64 * KiB);
  }
  link.transport.resumeReading();
  assertEquals(port.lost, 0);
  assertSameBytes(await link.recorder.received(64 * KiB), pattern(64 * KiB));
});

modelTest("beyond that input is lost, and an overrun is counted", async (port) => {
  await using link = await settled(port, {}, paused());
  port.overruns = true;
  port.bytesPerSecond = 1_000_000;
  await port.write(pattern(128 * KiB));
  assertLess(0, port.lost);
  assertLess(0, (await link.transport.getErrorCounts()).overrun);
}, [USBSER]);

modelTest("discarding input never hangs, keeps an old byte or takes a new one", async (port) => {
  await using link = await settled(port);
  for (let round = 0; round < 30; round++) {
    link.transport.pauseReading();
    await port.write(encode("stale"));
    if (round % 3) await pass(round);
    await link.transport.discard("input");
    link.transport.resumeReading();
    await port.write(encode("reply"));
    assertEquals(decode(await link.recorder.received(5 * round + 5)), "reply".repeat(round + 1));
  }
});

modelTest("a byte that is on its way as input is discarded does not come later", async (port) => {
  await using link = await settled(port);
  await port.write(encode("s"));
  await link.transport.discard("input");
  await port.write(encode("reply"));
  assertEquals(decode(await link.recorder.received(5)), "reply");
}, [MODELS.RDP, { ...WINE, name: "distant Wine", pends: true, latencyMs: 5 }]);

modelTest("catching up gives all that the driver had, and waits for no more", async (port) => {
  for (const batchMs of [0, 500]) {
    await using link = await settled(port, { batchMs });
    for (let count = 20; count <= 200; count += 20) {
      await port.write(pattern(20));
      // What is still on its way from the chip is not the driver's yet.
      if (port.traits.latencyMs > 0) await pass(1 + 6 * port.traits.latencyMs);
      await link.channel.catchUp!();
      assertEquals(link.recorder.length, count);
      const start = performance.now();
      await link.channel.catchUp!();
      assertLess(performance.now() - start, 100);
    }
  }
});

modelTest("catching up ends on a driver that does not answer", async (port) => {
  port.kernel.cleansUp = true;
  await using link = await port.connect();
  port.overrides.SET_TIMEOUTS = () => undefined;
  await pass(100);
  const start = performance.now();
  await link.channel.catchUp!();
  assertLess(performance.now() - start, 250);
}, [DEAF]);

for (const batchMs of [20, 120]) {
  modelTest(`batchMs ${batchMs} delivers that often, and delays no byte longer`, async (port) => {
    const sentAt: number[] = [];
    let longestMs = 0;
    const recorder = new Recorder({
      dataReceived(bytes) {
        longestMs = Math.max(longestMs, performance.now() - sentAt[recorder.length - bytes.length]);
      },
    });
    await using _link = await settled(port, { batchMs }, recorder);
    port.overruns = true;
    const start = performance.now();
    for (const byte of pattern(600)) {
      sentAt.push(performance.now());
      await port.write(Uint8Array.of(byte));
      await pass(1);
    }
    const batches = (performance.now() - start) / batchMs;
    assertSameBytes(await recorder.received(600), pattern(600));
    assertLessOrEqual(recorder.chunks.length, batches + 3);
    assertLess(longestMs, batchMs + 5 + 12 * port.traits.latencyMs);
    if (HONOURING.includes(port.traits)) assertLess(port.reads.length, 3 * batches + 10);
  });
}

modelTest("batchMs does not slow a conversation", async (port) => {
  await using link = await settled(port, { batchMs: 50 });
  const start = performance.now();
  for (let count = 1; count <= 20; count++) {
    link.transport.write(encode("?"));
    await port.write(await port.read(1));
    await link.recorder.received(count);
  }
  assertLess(performance.now() - start, 20 * 5);
}, [SERIAL_SYS, USBSER, WINE]);

modelTest("the XON and XOFF limits stay those of the enlarged queue", async (port) => {
  await using _link = await port.connect({ flowControl: "software" });
  const { XonLimit, XoffLimit, FlowReplace } = port.handflow;
  assert(FlowReplace & SERIAL.AUTO_RECEIVE);
  assertEquals([XonLimit, XoffLimit], [32 * KiB, 8 * KiB]);
}, [SERIAL_SYS, COM0COM]);
