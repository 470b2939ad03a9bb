import { assertEquals, assertRejects } from "@std/assert";
import { stub } from "@std/testing/mock";
import { C } from "../../ffi/posix/linux_constants.ts";
import { openSerial } from "../../mod.ts";
import { Tty } from "../../transport/serial/devices/posix/tty.ts";
import { ACM, clearWire, FTDI, UART } from "../rigs/qemu_devices.ts";
import { countDescriptors } from "../support/descriptors.ts";
import { eventually } from "../support/waiting.ts";
import {
  loopBack,
  nextOf,
  openBoth,
  openRaw,
  OPTIONS,
  outputLines,
  readRegister,
} from "./support.ts";
import { holdThread } from "../support/cost.ts";

const BREAK_BIT = 0x40;
const MODEM_INTERRUPT_BIT = 0x08;
const LEVELS = [[true, true], [false, true], [true, false], [false, false]];

const isInBreak = () => (readRegister("line") & BREAK_BIT) !== 0;

Deno.test("getSignals sees RTS as CTS and DTR as DSR, in call order", async () => {
  await using port = await openSerial(UART.path, OPTIONS);
  using _loop = loopBack(UART.path);
  const seen = await Promise.all(LEVELS.map(async ([rts, dtr]) => {
    const [, { cts, dsr }] = await Promise.all([port.setSignals({ rts, dtr }), port.getSignals()]);
    return [cts, dsr];
  }));
  assertEquals(seen, LEVELS);
});

Deno.test("watchSignals sees RTS as CTS and DTR as DSR", async () => {
  await using port = await openSerial(UART.path, OPTIONS);
  using _loop = loopBack(UART.path);
  const changes = port.watchSignals();
  const after = async (signals: { rts?: boolean; dtr?: boolean }) => {
    await port.setSignals(signals);
    const { cts, dsr, changed } = await nextOf(changes);
    return [cts, dsr, changed];
  };
  assertEquals(await after({ rts: false }), [false, true, ["cts"]]);
  assertEquals(await after({ dtr: false }), [false, false, ["dsr"]]);
  assertEquals(await after({ rts: true, dtr: true }), [true, true, ["cts", "dsr"]]);
  await port.close();
  assertEquals((await changes.next()).done, true);
});

Deno.test("watchSignals notices a pulse that is over before it looks", async () => {
  await clearWire(ACM);
  await using port = await openSerial(ACM.path, OPTIONS);
  await eventually(async () => !(await port.getSignals()).dcd);
  const changes = port.watchSignals();
  await port.getSignals();
  // The gadget raises DCD and DSR while it is open. No sample is taken while this thread is held.
  {
    using _gadget = openRaw(ACM.farEnd);
    holdThread(400);
  }
  holdThread(400);
  assertEquals((await nextOf(changes)).changed, ["dsr", "dcd"]);
  await changes.return!();
});

// QEMU's UART makes no pulses, so this looks at what the driver needs in order to count one.
Deno.test("a watched UART interrupts for its lines, even after configure", async () => {
  const interrupts = () => (readRegister("interrupts") & MODEM_INTERRUPT_BIT) !== 0;
  await using port = await openSerial(UART.path, OPTIONS);
  assertEquals(interrupts(), false);
  const changes = port.watchSignals();
  await port.configure({});
  assertEquals(interrupts(), true);
  await port.configure({ baudRate: 9600 });
  assertEquals(interrupts(), true);
  await changes.return!();
});

Deno.test("an FTDI's lines can be set and read", async () => {
  await using port = await openSerial(FTDI.path, OPTIONS);
  await port.setSignals({ dtr: false, rts: true });
  assertEquals(await port.getSignals(), { cts: true, dsr: true, dcd: true, ri: false });
});

for (const [dtr, rts] of LEVELS) {
  Deno.test(`a port opens with dtr ${dtr} and rts ${rts}, which configure leaves`, async () => {
    await using port = await openSerial(UART.path, { ...OPTIONS, dtr, rts });
    assertEquals(outputLines(), { dtr, rts });
    await port.configure({ baudRate: 9600, parity: "odd" });
    assertEquals(outputLines(), { dtr, rts });
  });
}

Deno.test("a steady stream, which Deno's reactor takes over, leaves the lines low", async () => {
  await using ends = await openBoth(UART, { dtr: false, rts: false });
  const descriptors = countDescriptors();
  // The reactor has a descriptor of its own.
  await eventually(async () => {
    await Promise.all([ends.far.write("x"), ends.port.readExactly(1)]);
    return countDescriptors() > descriptors;
  }, 600_000);
  assertEquals(outputLines(), { dtr: false, rts: false });
});

for (const hangUpOnClose of [true, false]) {
  Deno.test(`closing ${hangUpOnClose ? "drops" : "can keep"} the lines`, async () => {
    await (await openSerial(UART.path, { ...OPTIONS, hangUpOnClose })).close();
    assertEquals(outputLines(), { dtr: !hangUpOnClose, rts: !hangUpOnClose });
  });
}

Deno.test("hardware flow control takes RTS over, and raises it", async () => {
  await using port = await openSerial(UART.path, { ...OPTIONS, rts: false });
  await port.configure({ flowControl: "hardware" });
  await assertRejects(() => port.setSignals({ rts: false }), Deno.errors.NotSupported, "RTS");
  assertEquals(outputLines().rts, true);
});

Deno.test("sendBreak holds the UART in break, and lets it go", async () => {
  await using port = await openSerial(UART.path, OPTIONS);
  const sent = port.sendBreak(500);
  await eventually(isInBreak);
  await sent;
  assertEquals(isInBreak(), false);
});

Deno.test("a short break reaches the UART and an adapter, and is over when it resolves", async () => {
  await using uart = await openSerial(UART.path, OPTIONS);
  const inBreak: boolean[] = [];
  const { ask } = Tty.prototype;
  using _ask = stub(Tty.prototype, "ask", function (this: Tty, request, argument) {
    if (request === C.TIOCCBRK) inBreak.push(isInBreak());
    return ask.call(this, request, argument);
  });
  await uart.sendBreak(0.1);
  assertEquals([inBreak, isInBreak()], [[true], false]);
  await using adapter = await openSerial(FTDI.path, OPTIONS);
  await adapter.sendBreak(0.1);
  assertEquals(inBreak.length, 2);
});

Deno.test("a break does not outlive its port, even while another program has it open", async () => {
  using _other = openRaw(UART.path);
  const port = await openSerial(UART.path, OPTIONS);
  await port.setSignals({ break: true });
  assertEquals(isInBreak(), true);
  await port.abort();
  assertEquals(isInBreak(), false);
});

Deno.test("a device that cannot send a break says so", async () => {
  await using port = await openSerial(ACM.path, OPTIONS);
  await assertRejects(() => port.sendBreak(1), Deno.errors.NotSupported, "break");
});
