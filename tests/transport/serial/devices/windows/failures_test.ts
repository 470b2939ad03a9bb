// Reads, writes and requests that fail, or never end.

import {
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertLess,
  assertRejects,
} from "@std/assert";
import { STATUS } from "../../../../../ffi/windows/status.ts";
import { DisconnectedError } from "../../../../../loop/base/errors.ts";
import { DirectIo } from "../../../../../loop/sockets/direct_io.ts";
import { decode, encode, pattern, receive } from "../../../../support/bytes.ts";
import { aWhile } from "../../../../support/waiting.ts";
import { modelTest, pass, ScriptedPort } from "./scripted_port.ts";
import { DEAF, IDEAL, MODELS } from "./traits.ts";

type Failure = Error & { code?: string; bytesWritten?: number; bytesUncertain?: number };

const { CANCELLED } = STATUS;
const BOTH_WAYS = [IDEAL, MODELS.USBSER];

const UNPLUG_CODES = {
  ERROR_ACCESS_DENIED: [STATUS.ACCESS_DENIED, STATUS.DELETE_PENDING],
  ERROR_BAD_COMMAND: [STATUS.INVALID_DEVICE_STATE],
  ERROR_DEVICE_REMOVED: [STATUS.DEVICE_REMOVED],
  ERROR_GEN_FAILURE: [STATUS.UNSUCCESSFUL],
  ERROR_DEVICE_NOT_CONNECTED: [STATUS.DEVICE_NOT_CONNECTED],
  ERROR_NO_SUCH_DEVICE: [STATUS.NO_SUCH_DEVICE],
  ERROR_DEV_NOT_EXIST: [STATUS.DEVICE_DOES_NOT_EXIST],
  ERROR_NOT_READY: [STATUS.DEVICE_NOT_READY, STATUS.DEVICE_POWERED_OFF],
};

Deno.test("Windows: each unplug code is a DisconnectedError, on a read and on a write", async () => {
  for (const [code, statuses] of Object.entries(UNPLUG_CODES)) {
    for (const status of statuses) {
      for (const kind of ["read", "write"] as const) {
        using port = new ScriptedPort();
        port.failures[kind].push(status);
        await using link = await port.connect();
        link.transport.write(encode("x"));
        const error = await link.recorder.lost;
        assertInstanceOf(error, DisconnectedError);
        assertEquals(error.code, code);
      }
    }
  }
});

const CONTROLS = {
  drain: ["GET_COMMSTATUS"],
  getQueueSizes: ["GET_COMMSTATUS"],
  getErrorCounts: ["GET_COMMSTATUS"],
  getSignals: ["GET_MODEMSTATUS"],
  setSignals: ["CLR_DTR", { dtr: false }],
  sendBreak: ["SET_BREAK_ON", 1],
  configure: ["SET_BAUD_RATE", { baudRate: 300 }],
  discard: ["PURGE", "both"],
};
for (const [control, [request, argument]] of Object.entries(CONTROLS)) {
  modelTest(`${control} reports an unplug that a read noticed first`, async (port) => {
    await using link = await port.connect();
    await aWhile();
    port.overrides[request] = () => undefined;
    const outcome = link.transport[control](argument).catch((error) => error);
    await aWhile();
    port.failures.read.push(STATUS.DEVICE_REMOVED);
    port.kernel.pump();
    assertInstanceOf(await outcome, DisconnectedError);
  }, BOTH_WAYS);
}

modelTest("another failure is not an unplug", async (port) => {
  port.failures.read.push(STATUS.INSUFFICIENT_RESOURCES);
  await using link = await port.connect();
  const { name, code } = await link.recorder.lost as Failure;
  assertEquals([name, code], ["Error", "ERROR_NO_SYSTEM_RESOURCES"]);
}, BOTH_WAYS);

modelTest("a vanished device that completes reads with nothing does not spin", async (port) => {
  await using link = await port.connect();
  port.overrides.GET_COMMSTATUS = () => STATUS.DEVICE_REMOVED;
  port.failures.read = Array(100).fill(STATUS.SUCCESS);
  port.kernel.pump();
  assertInstanceOf(await link.recorder.lost, DisconnectedError);
  assertLess(90, port.failures.read.length);
}, BOTH_WAYS);

modelTest("a driver that ends every read at once with nothing does not spin", async (port) => {
  port.failures.read = Array(10_000).fill(STATUS.SUCCESS);
  await using link = await port.connect();
  await pass(100);
  assertLess(port.reads.length, 30);
  port.failures.read = [];
  await port.write(encode("x"));
  assertEquals(decode(await link.recorder.received(1)), "x");
}, BOTH_WAYS);

modelTest("a read aborted unasked is made again, and a second abort is an unplug", async (port) => {
  port.failures.read.push(CANCELLED);
  await using link = await port.connect();
  await port.write(encode("x"));
  await link.recorder.received(1);
  port.failures.read.push(CANCELLED, CANCELLED);
  port.kernel.pump();
  const error = await link.recorder.lost;
  assertInstanceOf(error, DisconnectedError);
  assertEquals(error.code, "ERROR_OPERATION_ABORTED");
}, BOTH_WAYS);

modelTest("aborts that are far apart, as from two suspends, are not an unplug", async (port) => {
  await using link = await port.connect();
  for (let round = 0; round < 2; round++) {
    await pass(60_000);
    port.failures.read.push(CANCELLED);
    port.kernel.pump();
  }
  await port.write(encode("x"));
  assertEquals(decode(await link.recorder.received(1)), "x");
}, BOTH_WAYS);

modelTest("a write aborted unasked is an unplug, and is never repeated", async (port) => {
  port.failures.write.push(CANCELLED);
  await using link = await port.connect();
  link.transport.write(encode("abc"));
  const error = await link.recorder.lost as Failure;
  assertInstanceOf(error, DisconnectedError);
  assertEquals([port.taken, (error as Failure).bytesUncertain], [0, 3]);
}, BOTH_WAYS);

modelTest("close ends, and no memory is freed before the kernel is done with it", async (port) => {
  port.kernel.cleansUp = true;
  port.room = 0;
  await using link = await port.connect({ closeTimeout: 100 });
  link.transport.write(pattern(1000));
  link.transport.close();
  assertInstanceOf(await link.recorder.lost, Deno.errors.TimedOut);
  assertFalse(port.isOpen);
}, [DEAF]);

modelTest("a cancelled write ends, and the next one waits its turn", async (port) => {
  port.kernel.cleansUp = true;
  port.room = 0;
  const device = await port.openDevice();
  const io = new DirectIo(device.channel);
  const cancelled = async (text: string) => {
    const stop = new AbortController();
    setTimeout(() => stop.abort(), 10);
    const error = await assertRejects(() => io.sendall(encode(text), stop.signal)) as Failure;
    return [error.bytesWritten, error.bytesUncertain];
  };
  assertEquals(await cancelled("a".repeat(100)), [0, 100]);
  assertEquals(await cancelled("never"), [0, undefined]);
  const writing = io.sendall(encode("b"));
  port.room = 1000;
  port.kernel.pump();
  await writing;
  assertEquals(decode(await receive(port, 101)), "a".repeat(100) + "b");
  await device.close("drained");
}, [DEAF]);

for (const request of ["GET_COMMSTATUS", "SET_BAUD_RATE"] as const) {
  modelTest(`close ends though ${request} is never answered`, async (port) => {
    port.kernel.cleansUp = true;
    await using link = await port.connect();
    await aWhile();
    port.overrides[request] = () => undefined;
    const { transport } = link;
    const stuck = transport.configure({ baudRate: 300 }).then(() => transport.getQueueSizes());
    await aWhile();
    transport.close();
    await assertRejects(() => stuck, Deno.errors.TimedOut, "did not answer");
    await link.recorder.lost;
    assertFalse(port.isOpen);
  }, [DEAF]);
}

modelTest("close ends though CloseHandle does not return", async (port) => {
  const { kernel } = port;
  const close = kernel.close.bind(kernel);
  kernel.close = (file) => close(file).then(() => new Promise(() => {}));
  await using link = await port.connect();
  link.transport.close();
  assertEquals(await link.recorder.lost, null);
}, [IDEAL]);
