// Counts, drains and closes on each driver model.

import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertLess,
  assertLessOrEqual,
  assertRejects,
  assertStringIncludes,
} from "@std/assert";
import { STATUS } from "../../../../../ffi/windows/status.ts";
import { DirectIo } from "../../../../../loop/sockets/direct_io.ts";
import type { SerialOptions } from "../../../../../transport/serial/types.ts";
import { KiB, pattern, receive } from "../../../../support/bytes.ts";
import { modelTest, pass, type ScriptedPort } from "./scripted_port.ts";
import { MODELS } from "./traits.ts";

const { SERIAL_SYS, COM0COM, USBSER, FT2232H, CP2102, RDP, SERCX2, VIRTUAL_SERIAL_2, WINE } =
  MODELS;

type Counts = Error & { bytesWritten: number; bytesUnsent: number; bytesUncertain?: number };

/** Gives the error of a long write that is cancelled after `wait`. */
async function cancelWrite(
  port: ScriptedPort,
  wait: () => Promise<unknown>,
  options?: Partial<SerialOptions>,
) {
  const device = await port.openDevice({ baudRate: 115200, ...options });
  const stop = new AbortController();
  const writing = new DirectIo(device.channel).sendall(pattern(64 * KiB), stop.signal);
  await wait();
  stop.abort();
  const error = await assertRejects(() => writing) as Counts;
  await device.close("abandoned");
  return error;
}

modelTest("a write that is cancelled in a stall has its exact count", async (port) => {
  port.room = 10_000;
  const error = await cancelWrite(port, () => pass(2000));
  assertLessOrEqual(10_000, port.taken);
  assertEquals([error.bytesWritten, error.bytesUncertain], [port.taken, undefined]);
}, [SERIAL_SYS, COM0COM, SERCX2, WINE]);

modelTest(
  "a write that is cancelled in a stall says how far off its count can be",
  async (port) => {
    port.room = 10_000;
    const { bytesWritten, bytesUncertain = 0, message } = await cancelWrite(port, () => pass(2000));
    assertLess(bytesWritten, port.taken);
    assertLessOrEqual(port.taken, bytesWritten + bytesUncertain);
    assertLessOrEqual(bytesUncertain, 4 * KiB);
    assertStringIncludes(message, `up to ${bytesUncertain} more bytes`);
  },
  [USBSER, FT2232H, CP2102, RDP, VIRTUAL_SERIAL_2],
);

for (const baudRate of [9600, 115200]) {
  modelTest(
    `a write that is cancelled as it flows at ${baudRate} has its exact count`,
    async (port) => {
      port.bytesPerSecond = baudRate / 10;
      const error = await cancelWrite(port, () => pass(777), { baudRate });
      assertLess(0, port.taken);
      assertEquals([error.bytesWritten, error.bytesUncertain], [port.taken, undefined]);
    },
  );
}

modelTest("a driver that can count a write is not left to finish it", async (port) => {
  const error = await cancelWrite(port, () => pass(100), { baudRate: 9600 });
  assertLess(error.bytesWritten, 130);
}, [SERIAL_SYS]);

modelTest("the driver's own XON and XOFF are not counted as written", async (port) => {
  port.room = 10_000;
  const wait = () => pass(2000).then(() => port.transmitted += 2);
  const error = await cancelWrite(port, wait, { flowControl: "software" });
  assertEquals([error.bytesWritten, error.bytesUncertain], [port.taken, undefined]);
}, [SERIAL_SYS, COM0COM]);

modelTest("bytes that leave between the last look and the cancel are counted", async (port) => {
  port.room = 10_000;
  const cancel = port.kernel.cancel.bind(port.kernel);
  port.kernel.cancel = (...args) => {
    port.room = 10_010;
    port.kernel.pump();
    cancel(...args);
  };
  const error = await cancelWrite(port, () => pass(2000));
  assertEquals([error.bytesWritten, error.bytesUncertain], [10_010, undefined]);
}, [COM0COM]);

modelTest("a counter that never moves is not believed", async (port) => {
  port.room = 10_000;
  port.overrides.GET_STATS = () => STATUS.SUCCESS;
  const { bytesWritten, bytesUncertain = 0 } = await cancelWrite(port, () => pass(2000));
  assert(bytesWritten < port.taken && port.taken <= bytesWritten + bytesUncertain);
}, [SERIAL_SYS]);

modelTest("a close that times out never has a confident wrong count", async (port) => {
  port.room = 10_000;
  await using link = await port.connect({ baudRate: 115200 });
  link.transport.write(pattern(20_000));
  link.transport.close();
  const error = await link.recorder.lost as Counts;
  assertInstanceOf(error, Deno.errors.TimedOut);
  const { bytesUnsent, bytesUncertain = 0 } = error as Counts;
  const sent = 20_000 - bytesUnsent;
  assertEquals(link.transport.bytesWritten, sent);
  assertLessOrEqual(sent, port.taken);
  assertLessOrEqual(port.output.length, sent + bytesUncertain);
});

async function assertCloseOutlasts(port: ScriptedPort, bytesPerSecond: number, size: number) {
  port.bytesPerSecond = bytesPerSecond;
  await using link = await port.connect({ baudRate: 115200 });
  link.transport.write(pattern(size));
  link.transport.close();
  assertEquals([await link.recorder.lost, port.taken], [null, size]);
}

modelTest(
  "close sees progress inside a write, on a link far under its rate",
  (port) => assertCloseOutlasts(port, 20, 1500),
  [SERIAL_SYS, COM0COM],
);

modelTest(
  "close waits for a slow link whether or not the driver shows progress",
  (port) => assertCloseOutlasts(port, 200, 7000),
);

for (const size of [4 * KiB, 12 * KiB]) {
  modelTest(
    `drain lasts until ${size} bytes have left the chip, and little longer`,
    async (port) => {
      await using link = await port.connect({ baudRate: 9600 });
      const start = performance.now();
      link.transport.write(pattern(size));
      await link.transport.drain();
      assertLessOrEqual(size - 3, port.output.length);
      assertLess(performance.now() - start, size / 0.96 + 100);
    },
    [SERIAL_SYS, FT2232H, CP2102, RDP, SERCX2],
  );
}

modelTest("drain allows for a full chip when the wire runs a little slow", async (port) => {
  port.bytesPerSecond = 11_000;
  await using link = await port.connect({ baudRate: 115200 });
  link.transport.write(pattern(100 * KiB));
  const reading = receive(port, 100 * KiB - 300);
  let received = false;
  reading.then(() => received = true);
  await link.transport.drain();
  assert(received);
}, [FT2232H]);

modelTest("a link that ignores its rate is not held to it", async (port) => {
  await using link = await port.connect({ baudRate: 9600 });
  const start = performance.now();
  link.transport.write(pattern(256 * KiB));
  await Promise.all([receive(port, 256 * KiB), link.transport.drain()]);
  assertLess(performance.now() - start, 1500);
}, [COM0COM, USBSER]);

modelTest("a short break is never shorter than asked, and little longer", async (port) => {
  await using link = await port.connect();
  const times: number[] = [];
  port.overrides.SET_BREAK_ON = port.overrides.SET_BREAK_OFF = () => {
    times.push(performance.now());
    return STATUS.SUCCESS;
  };
  await pass(50);
  for (const ms of [0.1, 2]) {
    await link.transport.sendBreak(ms);
    const [on, off] = times.splice(0);
    assertLessOrEqual(ms, off - on);
    assertLess(off - on, ms + 0.8 + 2 * port.traits.latencyMs);
  }
}, [SERIAL_SYS, COM0COM, USBSER, RDP]);
