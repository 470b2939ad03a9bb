// Opening and configuring, on a scripted driver.

import { assert, assertEquals, assertFalse, assertLess, assertRejects } from "@std/assert";
import {
  COMM,
  SERIAL,
  SerialChars,
  SerialLineControl,
  SerialQueueSize,
  SerialTimeouts,
  Ulong,
} from "../../../../../ffi/windows/serial.ts";
import { STATUS } from "../../../../../ffi/windows/status.ts";
import { DisconnectedError } from "../../../../../loop/base/errors.ts";
import type { Irp } from "../../../../loop/completion/windows/irp.ts";
import { aWhile } from "../../../../support/waiting.ts";
import { answer, modelTest, ScriptedPort } from "./scripted_port.ts";
import { MODELS } from "./traits.ts";

const { Busy, NotFound, NotSupported } = Deno.errors;
const rateOf = (port: ScriptedPort) => Ulong.view(port.state.BAUD_RATE!).value;

Deno.test("Windows: every spelling of a port's name opens it", async () => {
  using port = new ScriptedPort();
  for (const path of ["COM12", "com12", "COM12:", "\\\\.\\COM12", "\\\\?\\COM12", "//./COM12"]) {
    const device = await port.openDevice({}, path);
    assertEquals([device.path, port.isOpen], [path, true]);
    await device.close("drained");
  }
  await assertRejects(() => port.openDevice({}, "COM1"), NotFound, "no such port");
});

Deno.test("Windows: a second opener is Busy, and touches nothing", async () => {
  using port = new ScriptedPort();
  await using _link = await port.connect({ baudRate: 9600 });
  const error = await assertRejects(() => port.openDevice({ baudRate: 300 }), Busy, "in use");
  assertEquals([(error as { code?: string }).code, rateOf(port)], ["ERROR_ACCESS_DENIED", 9600]);
});

Deno.test("Windows: what is not a port is NotSupported, and a dead port NotFound", async () => {
  using port = new ScriptedPort();
  port.overrides.GET_COMMSTATUS = () => STATUS.INVALID_DEVICE_REQUEST;
  port.overrides.GET_BAUD_RATE = () => STATUS.INVALID_DEVICE_REQUEST;
  await assertRejects(() => port.openDevice(), NotSupported, "not a serial device");
  port.overrides.GET_COMMSTATUS = () => STATUS.UNSUCCESSFUL;
  await assertRejects(() => port.openDevice(), NotFound, "no working device");
  assertFalse(port.isOpen);
});

Deno.test("Windows: a name whose device has just gone is NotFound", async () => {
  using port = new ScriptedPort();
  port.open = () => STATUS.NO_SUCH_FILE;
  await assertRejects(() => port.openDevice(), NotFound, "ERROR_FILE_NOT_FOUND");
});

Deno.test("Windows: an unplug at any step of opening leaves nothing behind", async () => {
  using whole = new ScriptedPort();
  await (await whole.openDevice()).close("drained");
  const steps = whole.requests.slice(1, whole.requests.indexOf("WAIT_ON_MASK"));
  assertLess(10, steps.length);
  for (const step of steps) {
    using port = new ScriptedPort();
    port.overrides[step] = () => (port.unplug(STATUS.UNSUCCESSFUL), STATUS.UNSUCCESSFUL);
    await assertRejects(() => port.openDevice(), DisconnectedError, "COM12", step);
  }
});

Deno.test("Windows: opening sets all of the driver's state, off the JS thread", async () => {
  using port = new ScriptedPort();
  await using _link = await port.connect({
    baudRate: 250000,
    dataBits: 7,
    parity: "even",
    stopBits: 2,
  });
  await aWhile();
  const { WordLength, Parity, StopBits } = SerialLineControl.view(port.state.LINE_CONTROL!);
  assertEquals([rateOf(port), WordLength, Parity, StopBits], [
    250000,
    7,
    COMM.EVEN_PARITY,
    COMM.STOP_BITS_2,
  ]);
  const { XonChar, XoffChar } = SerialChars.view(port.state.CHARS!);
  assertEquals([XonChar, XoffChar], [0x11, 0x13]);
  assertEquals(SerialQueueSize.view(port.state.QUEUE_SIZE!).InSize, 65536);
  const timeouts = SerialTimeouts.view(port.state.TIMEOUTS!);
  assertEquals([...new Uint32Array(timeouts.bytes.buffer)], [
    COMM.MAXDWORD,
    COMM.MAXDWORD,
    0x7FFFFFFE,
    0,
    0,
  ]);
  assertFalse(port.requests.includes("PURGE"));
  assertEquals([...port.onThread], ["WAIT_ON_MASK"]);
});

Deno.test("Windows: each kind of flow control, and RS-485, sets its flags and no others", async () => {
  using port = new ScriptedPort();
  await using link = await port.connect();
  const { DTR_CONTROL, RTS_CONTROL } = SERIAL;
  const xonXoff = SERIAL.AUTO_TRANSMIT + SERIAL.AUTO_RECEIVE + SERIAL.XOFF_CONTINUE;
  const cases = [
    [{ flowControl: "hardware" }, DTR_CONTROL | SERIAL.CTS_HANDSHAKE, SERIAL.RTS_HANDSHAKE],
    [{ flowControl: "dsr-dtr" }, SERIAL.DTR_HANDSHAKE | SERIAL.DSR_HANDSHAKE, RTS_CONTROL],
    [{ flowControl: "software" }, DTR_CONTROL, RTS_CONTROL + xonXoff],
    [{ flowControl: "none", rs485: true }, DTR_CONTROL, SERIAL.TRANSMIT_TOGGLE],
    [{ rs485: false }, DTR_CONTROL, RTS_CONTROL],
  ] as const;
  for (const [change, ...flags] of cases) {
    await link.transport.configure(change);
    assertEquals([port.handflow.ControlHandShake, port.handflow.FlowReplace], flags);
  }
});

Deno.test("Windows: no change of settings moves DTR or RTS", async () => {
  using port = new ScriptedPort();
  await using link = await port.connect();
  await link.transport.setSignals({ dtr: false });
  await aWhile();
  port.requests = [];
  await link.transport.configure({ baudRate: 9600 });
  assertEquals(port.requests, ["SET_BAUD_RATE", "GET_BAUD_RATE"]);
  await link.transport.configure({ flowControl: "software", parity: "odd" });
  assertEquals(port.lines, { dtr: false, rts: true, break: false });
});

Deno.test("Windows: a driver that refuses 5 data bits with 2 stop bits is not blamed", async () => {
  using port = new ScriptedPort();
  const framing = { dataBits: 5, stopBits: 2 } as const;
  await (await port.openDevice(framing)).close("drained");
  port.overrides.SET_LINE_CONTROL = () => STATUS.INVALID_PARAMETER;
  await assertRejects(() => port.openDevice(framing), NotSupported, "1 or 1.5 stop bits");
  await assertRejects(() => port.openDevice({ stopBits: 2 }), NotSupported, "another version");
});

Deno.test("Windows: what it cannot do is NotSupported before the port is touched", async () => {
  using port = new ScriptedPort();
  const changes = [
    { lowLatency: true },
    { hangUpOnClose: false },
    { stopBits: 1.5 },
    { rs485: { rtsOnSend: false } },
    { rs485: { delayBeforeSend: 1 } },
    { rs485: { delayAfterSend: 1 } },
  ] as const;
  for (const change of [...changes, { exclusive: false }]) {
    await assertRejects(() => port.openDevice(change), NotSupported, Object.keys(change)[0]);
  }
  assertEquals(port.requests, []);
  await using link = await port.connect();
  for (const change of changes) {
    await assertRejects(
      () => link.transport.configure(change),
      NotSupported,
      Object.keys(change)[0],
    );
  }
});

Deno.test("Windows: a setting refused with 31 or 87 is NotSupported, with advice", async () => {
  for (const status of [STATUS.UNSUCCESSFUL, STATUS.INVALID_PARAMETER]) {
    using port = new ScriptedPort();
    port.overrides.SET_BAUD_RATE = () => status;
    const error = await assertRejects(() => port.openDevice(), NotSupported, "baudRate to 4000000");
    assert(error.message.includes("CH340"));
  }
});

Deno.test("Windows: a setting that the driver drops is refused, and the old ones return", async () => {
  const atLeast9600 = ({ output }: Irp, port: ScriptedPort) => {
    Ulong.view(output).value = Math.max(rateOf(port), 9600);
    return STATUS.SUCCESS;
  };
  const cases = [
    ["GET_BAUD_RATE", atLeast9600, {}, "would use 9600"],
    ["GET_LINE_CONTROL", answer([0, 0, 8]), { parity: "mark" }, 'parity to "mark"'],
    ["GET_HANDFLOW", answer([]), { flowControl: "hardware" }, 'flowControl to "hardware"'],
    ["GET_HANDFLOW", answer([]), { rs485: true }, "rs485"],
  ] as const;
  for (const [request, respond, change, text] of cases) {
    using port = new ScriptedPort();
    await using link = await port.connect({ baudRate: 9600 });
    await aWhile();
    const before = [link.transport.settings, structuredClone(port.state)];
    port.overrides[request] = (irp) => respond(irp, port);
    await assertRejects(
      () => link.transport.configure({ baudRate: 300, ...change }),
      NotSupported,
      text,
    );
    assertEquals([link.transport.settings, port.state], before);
  }
});

Deno.test("Windows: a minimal driver opens, and refuses only what it is asked to do", async () => {
  using port = new ScriptedPort();
  const missing = [
    "SET_QUEUE_SIZE",
    "SET_CHARS",
    "SET_HANDFLOW",
    "GET_HANDFLOW",
    "SET_DTR",
    "SET_RTS",
    "SET_BREAK_ON",
  ] as const;
  for (const name of missing) port.overrides[name] = () => STATUS.NOT_SUPPORTED;
  port.overrides.GET_BAUD_RATE = port.overrides.GET_LINE_CONTROL = answer([]);
  await using link = await port.connect();
  await assertRejects(() => link.transport.configure({ flowControl: "hardware" }), NotSupported);
  await assertRejects(() => link.transport.setSignals({ dtr: true }), NotSupported, "modem lines");
  await assertRejects(() => link.transport.sendBreak(1), NotSupported, "break");
  assertFalse(link.transport.isClosing());
});

modelTest("a rate that is rounded a little opens, and settings has the true one", async (port) => {
  await using link = await port.connect({ baudRate: 74880 });
  assertEquals(link.transport.settings.baudRate, 76800);
  await assertRejects(() => link.transport.configure({ baudRate: 31250 }), NotSupported, "38400");
}, [MODELS.CP2102]);

modelTest("a request that always fails as aborted is not made again", async (port) => {
  await using _link = await port.connect();
  assertEquals(port.requests.filter((name) => name === "SET_QUEUE_SIZE").length, 1);
}, [MODELS.RDP]);

modelTest("what needs the missing status is NotSupported", async (port) => {
  await using link = await port.connect();
  await assertRejects(() => link.transport.getQueueSizes(), NotSupported);
  await assertRejects(() => link.transport.discard("output"), NotSupported);
}, [MODELS.VIRTUAL_SERIAL_2]);

modelTest("a port opens by its interface path, and gives its handle", async (port) => {
  const name = "ACPI#INT34BA#1#{86e0d1e0-8089-11d0-9ce4-08003e301f73}";
  port.kernel.devices.set(`\\??\\${name.toUpperCase()}`, port);
  const device = await port.openDevice({}, `\\\\?\\${name}`);
  assertEquals([port.isOpen, device.extra], [true, { handle: 4n }]);
  await device.close("drained");
}, [MODELS.SERCX2]);
