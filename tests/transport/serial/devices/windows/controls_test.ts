// Lines, line errors, queues and closing, on a scripted driver.

import {
  assert,
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertLess,
  assertLessOrEqual,
  assertRejects,
} from "@std/assert";
import { SERIAL } from "../../../../../ffi/windows/serial.ts";
import { STATUS } from "../../../../../ffi/windows/status.ts";
import { DisconnectedError } from "../../../../../loop/base/errors.ts";
import type { SerialTransport } from "../../../../../transport/serial/types.ts";
import { decode, encode, KiB, receive } from "../../../../support/bytes.ts";
import { Recorder } from "../../../../support/recorder.ts";
import { aWhile, eventually, staysPending } from "../../../../support/waiting.ts";
import { ScriptedPort } from "./scripted_port.ts";
import { IDEAL } from "./traits.ts";

const LOW = { cts: false, dsr: false, dcd: false, ri: false };
const paused = () => new Recorder({ connectionMade: (transport) => transport.pauseReading() });
/** A change waits for every control that was called before it. */
const watchesStarted = (link: { transport: SerialTransport }) => link.transport.configure({});

for (const alwaysPends of [false, true]) {
  const test = (name: string, fn: (port: ScriptedPort) => Promise<void>) =>
    Deno.test(`Windows, answered ${alwaysPends ? "later" : "at once"}: ${name}`, async () => {
      using port = new ScriptedPort({ ...IDEAL, pends: alwaysPends });
      await fn(port);
    });

  test("the first byte wakes the reader, and what else is queued comes with it", async (port) => {
    await using link = await port.connect();
    await port.write(encode("one chunk"));
    await link.recorder.received(9);
    assertEquals(link.recorder.chunks.map(decode), ["one chunk"]);
  });

  for (
    const [state, recorder] of [["reading", () => new Recorder()], ["paused", paused]] as const
  ) {
    test(`an idle port that is ${state} has no completion, request or timer`, async (port) => {
      await using _link = await port.connect({}, recorder());
      await aWhile();
      const before = [port.kernel.dequeued, port.requests.length];
      assertEquals(port.pendingTimers, 0);
      await aWhile();
      assertEquals([port.kernel.dequeued, port.requests.length], before);
    });
  }

  test("the lines start as asked, and drop at close along with a break", async (port) => {
    await using link = await port.connect({ rts: false });
    assertEquals(port.lines, { dtr: true, rts: false, break: false });
    assertFalse(port.requests.includes("SET_RTS"));
    await link.transport.setSignals({ rts: true, break: true });
    assertEquals(port.lines, { dtr: true, rts: true, break: true });
    link.transport.close();
    await link.recorder.lost;
    assertEquals([port.lines, port.isOpen], [{ dtr: false, rts: false, break: false }, false]);
  });

  test("a change of RTS is followed by DTR as it stands, for usbser.sys", async (port) => {
    await using link = await port.connect({ dtr: false });
    await aWhile();
    port.requests = [];
    await link.transport.setSignals({ rts: false });
    assertEquals(port.requests, ["CLR_RTS", "CLR_DTR"]);
    await link.transport.configure({ flowControl: "dsr-dtr" });
    await link.transport.setSignals({ rts: true });
    assertEquals(port.requests.at(-1), "SET_RTS");
  });

  test("a break begins and ends", async (port) => {
    await using link = await port.connect();
    await aWhile();
    await link.transport.sendBreak(5);
    assertEquals(port.requests.slice(-2), ["SET_BREAK_ON", "SET_BREAK_OFF"]);
  });

  test("each input line is read and watched, and a short pulse is noticed", async (port) => {
    await using link = await port.connect();
    const changes = link.transport.watchSignals();
    assertEquals(await link.transport.getSignals(), LOW);
    await watchesStarted(link);
    for (const line of ["cts", "dsr", "dcd", "ri"] as const) {
      port.drive([line, true]);
      assertEquals((await changes.next()).value, { ...LOW, [line]: true, changed: [line] });
      assertEquals(await link.transport.getSignals(), { ...LOW, [line]: true });
      port.drive([line, false]);
      await changes.next();
    }
    port.drive(["dcd", true], ["dcd", false]);
    assertEquals((await changes.next()).value, { ...LOW, changed: ["dcd"] });
    await changes.return!();
  });

  test("line errors are reported and counted from the open, and the port lives on", async (port) => {
    port.damage(SERIAL.ERROR_PARITY);
    await using link = await port.connect();
    const errors = link.transport.watchLineErrors();
    await watchesStarted(link);
    const cases = [
      [SERIAL.ERROR_PARITY, "parity"],
      [SERIAL.ERROR_FRAMING, "framing"],
      [SERIAL.ERROR_OVERRUN, "overrun"],
      [SERIAL.ERROR_QUEUEOVERRUN, "overrun"],
      [SERIAL.ERROR_BREAK, "break"],
    ] as const;
    for (const [flag, type] of cases) {
      port.damage(flag);
      assertEquals((await errors.next()).value, { type, count: 1 });
    }
    assertEquals(await link.transport.getErrorCounts(), {
      parity: 1,
      framing: 1,
      overrun: 2,
      break: 1,
    });
    await port.write(encode("x"));
    assertEquals(decode(await link.recorder.received(1)), "x");
  });

  test("an error flag that a read's status request clears is still counted", async (port) => {
    port.overrides.SET_WAIT_MASK = () => STATUS.INVALID_PARAMETER;
    await using link = await port.connect();
    port.damage(SERIAL.ERROR_FRAMING);
    await port.write(encode("x"));
    await link.recorder.received(1);
    assertEquals((await link.transport.getErrorCounts()).framing, 1);
  });

  test("a driver with no event wait is sampled, and its unplug still noticed", async (port) => {
    port.overrides.WAIT_ON_MASK = () => STATUS.NOT_SUPPORTED;
    await using link = await port.connect({}, paused());
    const [changes, errors] = [link.transport.watchSignals(), link.transport.watchLineErrors()];
    const asked = (request: string) => port.requests.filter((name) => name === request).length;
    await eventually(() => asked("GET_MODEMSTATUS") > 3 && asked("GET_COMMSTATUS") > 6);
    port.drive(["cts", true]);
    port.damage(SERIAL.ERROR_PARITY);
    assertEquals((await changes.next()).value?.changed, ["cts"]);
    assertEquals((await errors.next()).value, { type: "parity", count: 1 });
    await Promise.all([changes.return!(), errors.return!()]);
    // With this much unread, no read is pending to notice.
    await port.write(new Uint8Array(70 * KiB));
    port.unplug();
    assertInstanceOf(await link.recorder.lost, DisconnectedError);
  });

  test("a driver that ends every event wait at once is not asked for ever", async (port) => {
    port.overrides.WAIT_ON_MASK = () => STATUS.SUCCESS;
    await using link = await port.connect();
    await aWhile();
    assertLessOrEqual(port.requests.filter((name) => name === "WAIT_ON_MASK").length, 2);
    assertFalse(link.transport.isClosing());
  });

  test("an unplug while paused is told by the event wait, and ends a watch", async (port) => {
    await using link = await port.connect({}, paused());
    const watching = assertRejects(() => link.transport.watchSignals().next(), DisconnectedError);
    await watchesStarted(link);
    port.unplug(STATUS.ACCESS_DENIED);
    assertInstanceOf(await link.recorder.lost, DisconnectedError);
    await watching;
  });

  test("discarding input, again and again, aborts the read and not the port", async (port) => {
    await using link = await port.connect();
    for (let round = 0; round < 3; round++) await link.transport.discard("input");
    await Promise.all([link.transport.discard("both"), link.transport.discard("input")]);
    await port.write(encode("x"));
    assertEquals(decode(await link.recorder.received(1)), "x");
  });

  test("the write in flight is in the driver's queue, but is not counted twice", async (port) => {
    port.room = 100;
    await using link = await port.connect({ closeTimeout: 100 });
    link.transport.write(new Uint8Array(1000));
    assertEquals(await link.transport.getQueueSizes(), { input: 0, output: 900 });
    link.transport.close();
    const error = await link.recorder.lost as Error & { bytesUnsent: number };
    assertInstanceOf(error, Deno.errors.TimedOut);
    assertEquals([error.bytesUnsent, link.transport.bytesWritten], [900, 100]);
  });

  test("what a driver holds of completed writes delays a drain, and is taken back", async (port) => {
    await using link = await port.connect();
    link.transport.write(new Uint8Array(50));
    port.buffered = 30;
    const draining = link.transport.drain();
    assert(await staysPending(draining));
    await Promise.all([link.transport.discard("output"), draining]);
    assertEquals([port.buffered, link.transport.bytesWritten], [0, 20]);
    port.buffered = 5;
    link.transport.abort();
    await link.recorder.lost;
    assertEquals([port.buffered, link.transport.bytesWritten], [0, 15]);
  });

  test("a drain allows for the bytes that are still inside the adapter", async (port) => {
    await using link = await port.connect({ baudRate: 1200 });
    const start = performance.now();
    link.transport.write(new Uint8Array(12));
    await link.transport.drain();
    assertLessOrEqual(100, performance.now() - start);
  });

  test("a long write at 9600 baud shows progress well within closeTimeout", async (port) => {
    port.room = 1;
    await using link = await port.connect({ baudRate: 9600 });
    link.transport.write(new Uint8Array(64 * KiB));
    const quarterOfTimeout = 2.5 * 960;
    await receive(port, quarterOfTimeout + 1);
    await eventually(() => link.transport.bytesWritten > 0);
    assertLess(256, link.transport.bytesWritten);
  });

  test("close ends a control that the device never answers", async (port) => {
    await using link = await port.connect();
    port.overrides.SET_BAUD_RATE = () => undefined;
    const stuck = assertRejects(
      () => link.transport.configure({ baudRate: 300 }),
      Deno.errors.BadResource,
    );
    await eventually(() => port.requests.filter((name) => name === "SET_BAUD_RATE").length > 1);
    link.transport.abort();
    await Promise.all([stuck, link.recorder.lost]);
    assertFalse(port.isOpen);
  });
}

Deno.test("Windows: close outlasts a driver that ignores cancels", async () => {
  using port = new ScriptedPort({ ...IDEAL, endedBy: "purge" });
  port.room = 0;
  await using link = await port.connect();
  link.transport.write(encode("held"));
  link.transport.abort();
  assertEquals([await link.recorder.lost, port.isOpen], [null, false]);
});

Deno.test("Windows: close outlasts a device that will not drop its lines", async () => {
  using port = new ScriptedPort();
  port.overrides.CLR_RTS = () => undefined;
  await using link = await port.connect();
  link.transport.close();
  assertEquals([await link.recorder.lost, port.isOpen], [null, false]);
});
