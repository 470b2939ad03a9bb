// Output that cannot leave: a UART that CTS or XOFF has stopped, and a USB device that does not read.

import {
  assert,
  assertEquals,
  assertGreater,
  assertGreaterOrEqual,
  assertLess,
  assertLessOrEqual,
  assertRejects,
} from "@std/assert";
import { C } from "../../ffi/posix/linux_constants.ts";
import { openSerial, type SerialPort } from "../../mod.ts";
import { openLocalDevice } from "../../transport/serial/devices/local.ts";
import { checkOpenOptions } from "../../transport/serial/options.ts";
import { ACM, clearWire, FTDI, UART } from "../rigs/qemu_devices.ts";
import { assertSameBytes, concat, decode, encode, KiB, pattern } from "../support/bytes.ts";
import { countDescriptors } from "../support/descriptors.ts";
import { aWhile, eventually, staysPending } from "../support/waiting.ts";
import {
  everythingSent,
  loopBack,
  openBoth,
  openFarEnd,
  openRaw,
  OPTIONS,
  ticking,
} from "./support.ts";

const { TimedOut, NotSupported } = Deno.errors;
const XON = Uint8Array.of(0x11);
/** Well under the 30 seconds for which the kernel's close waits on stuck output. */
const NOT_THE_KERNELS_WAIT_MS = 20_000;

const unsentOf = (error: Error) => (error as Error & { bytesUnsent: number }).bytesUnsent;

/** The UARTs, with the near one stopped by an XOFF. */
async function stoppedByXoff(closeTimeout?: number) {
  const ends = await openBoth(UART, { flowControl: "software", closeTimeout });
  await ends.far.write("\x13stopped\n");
  assertEquals(await ends.port.readLine(), "stopped");
  return ends;
}

/** The ACM port, with nobody to read at its far end and some output stuck in the driver. */
async function stuckAcm(closeTimeout?: number) {
  await clearWire(ACM);
  const port = await openSerial(ACM.path, { ...OPTIONS, closeTimeout });
  port.transport.write(pattern(512 * KiB));
  await eventually(async () => (await port.getQueueSizes()).output > 0);
  return port;
}

async function assertClosesAtItsDeadline(port: SerialPort) {
  using ticker = ticking();
  const start = performance.now();
  const error = await assertRejects(() => port.close(), TimedOut, "unsent");
  assertGreaterOrEqual(performance.now() - start, port.settings.closeTimeout);
  assertLess(performance.now() - start, NOT_THE_KERNELS_WAIT_MS);
  assertGreater(ticker.count, 5);
  return unsentOf(error);
}

for (const wire of [UART, FTDI, ACM]) {
  Deno.test(`${wire.path}: all that is written arrives, though it is closed at once`, async () => {
    await using ends = await openBoth(wire);
    const data = pattern(16 * KiB);
    ends.port.transport.write(data);
    await ends.port.close();
    assertSameBytes(await ends.far.readExactly(data.length), data);
  });

  Deno.test(`${wire.path}: after drain the driver holds nothing`, async () => {
    await using ends = await openBoth(wire);
    const data = pattern(16 * KiB);
    ends.port.transport.write(data);
    await ends.port.drain();
    assertEquals((await ends.port.getQueueSizes()).output, 0);
    await ends.port.abort();
    assertSameBytes(await ends.far.readExactly(data.length), data);
  });

  Deno.test(`${wire.path}: unread input is counted, and can be discarded`, async () => {
    await using ends = await openBoth(wire);
    const { port, far } = ends;
    port.transport.pauseReading();
    // The read that is in flight takes the first byte.
    await far.write("x");
    await eventually(async () => (await far.write("y"), (await port.getQueueSizes()).input > 0));
    await far.drain();
    await eventually(async () => {
      const before = (await port.getQueueSizes()).input;
      return await staysPending(port.closed) && before === (await port.getQueueSizes()).input;
    });
    await port.discard("input");
    port.transport.resumeReading();
    await far.write("fresh\n");
    assertEquals(await port.readLine(), "fresh");
  });
}

Deno.test("an adapter under flow control drains and closes cleanly", async () => {
  await using ends = await openBoth(FTDI, { flowControl: "hardware" });
  await ends.port.write("drained\n");
  await ends.port.drain();
  await ends.port.sendBreak(1);
  await ends.port.close();
  assertEquals([await ends.port.closed, await ends.far.readLine()], [null, "drained"]);
});

Deno.test("close with output held by CTS ends at its deadline, with the exact count", async () => {
  await using port = await openSerial(UART.path, { ...OPTIONS, flowControl: "hardware" });
  await using _loop = loopBack(UART.path);
  {
    using raw = openRaw(UART.path);
    raw.lower(C.TIOCM_RTS);
  }
  // QEMU's loop raises no interrupt, but the driver looks at CTS when the rate changes.
  await port.configure({ baudRate: 9600, closeTimeout: 500 });
  await port.write(pattern(10_000));
  assertEquals(await assertClosesAtItsDeadline(port), 10_000);
  assertEquals(port.transport.bytesWritten, 0);
});

Deno.test("close with output held by XOFF sends none of it", async () => {
  await using ends = await stoppedByXoff(500);
  await ends.port.write(pattern(10_000));
  assertEquals(await assertClosesAtItsDeadline(ends.port), 10_000);
  assertEquals((await everythingSent(UART, ends.far)).length, 0);
});

Deno.test("drain waits while XOFF holds the output, and can be given up", async () => {
  await using ends = await stoppedByXoff();
  const { port, far } = ends;
  await port.write("held\n");
  assertEquals((await port.getQueueSizes()).output, 5);
  await assertRejects(() => port.drain({ signal: AbortSignal.timeout(50) }), DOMException);
  const drained = port.drain();
  assert(await staysPending(drained));
  await far.write(XON);
  await drained;
  assertEquals(await far.readLine(), "held");
});

Deno.test("discard takes held output back from a UART, and later writes go out", async () => {
  await using ends = await stoppedByXoff();
  const { port, far } = ends;
  await port.write(pattern(10_000));
  await port.discard("output");
  assertEquals([port.transport.bytesWritten, (await port.getQueueSizes()).output], [0, 0]);
  await port.write("later\n");
  await far.write(XON);
  assertEquals(decode(await far.readUntil("\n")), "later\n");
});

Deno.test("after an abort in mid-transfer, bytesWritten is just what the UART sent", async () => {
  await using ends = await openBoth(UART, { flowControl: "software" });
  const { port, far } = ends;
  const data = encode("0123456789".repeat(1000));
  await port.write(data.subarray(0, 3000));
  const first = await far.readExactly(3000);
  await far.write("\x13stopped\n");
  await port.readLine();
  await port.write(data.subarray(3000));
  await port.abort();
  assertEquals(port.transport.bytesWritten, 3000);
  assertSameBytes(concat([first, await everythingSent(UART, far)]), data.subarray(0, 3000));
});

Deno.test("a break behind held output does not keep the port from closing", async () => {
  await using ends = await stoppedByXoff();
  await ends.port.write("held");
  const refused = assertRejects(() => ends.port.setSignals({ break: true }));
  await staysPending(refused);
  await ends.port.abort();
  await refused;
});

Deno.test("close on a USB device that does not read ends at its deadline", async () => {
  const port = await stuckAcm(500);
  const unsent = await assertClosesAtItsDeadline(port);
  await using far = await openFarEnd(ACM);
  // cdc_acm counts whole buffers, so it can only overstate what it holds.
  assertGreaterOrEqual(unsent, 512 * KiB - (await everythingSent(ACM, far)).length);
  assertLessOrEqual(unsent, 512 * KiB);
});

Deno.test("a USB driver cannot discard and says so, and abort does not wait for it", async () => {
  const port = await stuckAcm();
  await assertRejects(() => port.discard("output"), NotSupported, "abort");
  const start = performance.now();
  await port.abort();
  assertLess(performance.now() - start, NOT_THE_KERNELS_WAIT_MS);
  await using far = await openFarEnd(ACM);
  assertEquals((await everythingSent(ACM, far)).length, 0);
});

Deno.test("a slow close, and an open that waits behind it, leave the JS thread free", async () => {
  await clearWire(ACM);
  const device = await openLocalDevice(ACM.path, checkOpenOptions(OPTIONS));
  while (device.channel.tryWrite(pattern(64 * KiB)) > 0) await aWhile();
  assertGreater((await device.getQueueSizes()).output, 0);
  const descriptors = countDescriptors();
  // Told that all has left, the device leaves the wait to the kernel.
  const closed = device.close("drained");
  // The number is given up before the wait begins.
  await eventually(() => countDescriptors() < descriptors);
  const opened = openSerial(ACM.path, OPTIONS);
  using ticker = ticking();
  await eventually(() => ticker.count > 20);
  assert(await staysPending(Promise.race([closed, opened])));
  await using far = await openFarEnd(ACM);
  far.readable.pipeTo(new WritableStream());
  await closed;
  await (await opened).close();
});
