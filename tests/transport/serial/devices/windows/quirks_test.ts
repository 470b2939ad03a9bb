// Drivers and firmware that do less than serial.sys, or do it badly, and that other programs open.

import { assertEquals, assertFalse, assertLess, assertRejects } from "@std/assert";
import { stub } from "@std/testing/mock";
import { SERIAL, SerialHandflow, Ulong } from "../../../../../ffi/windows/serial.ts";
import { STATUS } from "../../../../../ffi/windows/status.ts";
import { DisconnectedError } from "../../../../../loop/base/errors.ts";
import { decode, encode } from "../../../../support/bytes.ts";
import { answer, ScriptedPort } from "./scripted_port.ts";
import { IDEAL } from "./traits.ts";

const { TimedOut } = Deno.errors;

Deno.test("Windows: however an optional request fails, the port opens", async () => {
  const optional = [
    "GET_BAUD_RATE",
    "GET_LINE_CONTROL",
    "GET_HANDFLOW",
    "GET_MODEMSTATUS",
    "SET_CHARS",
    "SET_HANDFLOW",
    "SET_DTR",
    "SET_RTS",
    "SET_WAIT_MASK",
  ] as const;
  const failures = [
    [STATUS.IO_TIMEOUT, TimedOut],
    [STATUS.IO_DEVICE_ERROR, DisconnectedError],
    [0xC0000AAA, Error],
  ] as const;
  for (const [status, Class] of failures) {
    using port = new ScriptedPort();
    for (const name of optional) port.overrides[name] = () => status;
    await using link = await port.connect();
    await port.write(encode("x"));
    assertEquals(decode(await link.recorder.received(1)), "x");
    await assertRejects(() => link.transport.setSignals({ dtr: true }), Class);
  }
});

Deno.test("Windows: firmware that always reports 115200 8N1 opens with any settings", async () => {
  for (const baudRate of [9600, 115200, 250000]) {
    using port = new ScriptedPort();
    port.overrides.GET_BAUD_RATE = answer(new Uint8Array(Uint32Array.of(115200).buffer));
    port.overrides.GET_LINE_CONTROL = answer([0, 0, 8]);
    await using _link = await port.connect({ baudRate, parity: "even" });
    assertEquals(Ulong.view(port.state.BAUD_RATE!).value, baudRate);
  }
});

Deno.test("Windows: line errors do not fail an open where abort-on-error was left on", async () => {
  using port = new ScriptedPort();
  const handflow = SerialHandflow.create();
  handflow.ControlHandShake = SERIAL.ERROR_ABORT;
  port.handflow = handflow;
  for (const name of ["SET_QUEUE_SIZE", "GET_BAUD_RATE", "SET_CHARS"] as const) {
    port.overrides[name] = () => (port.damage(SERIAL.ERROR_FRAMING), STATUS.SUCCESS);
  }
  await using _link = await port.connect();
  assertFalse(port.handflow.ControlHandShake & SERIAL.ERROR_ABORT);
});

Deno.test("Windows: a driver with a small queue keeps its own flow control limits", async () => {
  using port = new ScriptedPort();
  const own = Object.assign(SerialHandflow.create(), { XonLimit: 512, XoffLimit: 128 });
  port.handflow = own;
  port.overrides.SET_HANDFLOW = ({ input }) => {
    if (SerialHandflow.view(input).XonLimit > 1024) return STATUS.INVALID_PARAMETER;
    port.handflow = SerialHandflow.view(input);
    return STATUS.SUCCESS;
  };
  await using _link = await port.connect({ flowControl: "hardware" });
  const { FlowReplace, XonLimit, XoffLimit } = port.handflow;
  assertEquals([FlowReplace, XonLimit, XoffLimit], [SERIAL.RTS_HANDSHAKE, 512, 128]);
});

Deno.test("Windows: a driver that has an event for every wait does not starve timers", async () => {
  using port = new ScriptedPort();
  const most = 100_000;
  let waits = 0;
  port.overrides.WAIT_ON_MASK = ({ output }) => {
    Ulong.view(output).value = SERIAL.EV_RING;
    return ++waits < most ? STATUS.SUCCESS : STATUS.NOT_SUPPORTED;
  };
  await using _link = await port.connect();
  await new Promise((resolve) => setTimeout(resolve));
  assertLess(waits, most);
});

Deno.test("Windows: status requests that hold their thread leave the JS thread", async () => {
  using port = new ScriptedPort({ ...IDEAL, readTimeouts: "literal" });
  let heldMs = 0;
  const realNow = performance.now.bind(performance);
  using _clock = stub(performance, "now", () => realNow() + heldMs);
  port.overrides.GET_COMMSTATUS = () => (heldMs++, STATUS.SUCCESS);
  await using link = await port.connect();
  await port.write(new Uint8Array(20));
  await link.recorder.received(20);
  port.onThread.clear();
  await port.write(new Uint8Array(1));
  await link.recorder.received(21);
  await link.transport.getQueueSizes();
  assertEquals([...port.onThread], []);
});
