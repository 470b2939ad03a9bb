// The drivers of common adapters and modems, each with its own way of not telling the truth.

import {
  assertEquals,
  assertGreaterOrEqual,
  assertLess,
  assertNotEquals,
  assertRejects,
} from "@std/assert";
import { stub } from "@std/testing/mock";
import { Termios2, TTY } from "../../ffi/linux/tty.ts";
import { C } from "../../ffi/posix/linux_constants.ts";
import { openSerial } from "../../mod.ts";
import { Tty } from "../../transport/serial/devices/posix/tty.ts";
import { ACM, clearWire, MONITOR } from "../rigs/qemu_devices.ts";
import { assertSameBytes, decode, pattern } from "../support/bytes.ts";
import { eventually } from "../support/waiting.ts";
import { openFarEnd, openRaw, OPTIONS, plugIn, replug, unplug } from "./support.ts";

const { NotSupported } = Deno.errors;

async function assertTakesAnySettings(path: string) {
  const changes = {
    baudRate: 921_600,
    dataBits: 7,
    parity: "even",
    flowControl: "hardware",
  } as const;
  await using port = await openSerial(path, OPTIONS);
  assertEquals(port.settings.baudRate, OPTIONS.baudRate);
  await port.configure(changes);
  assertEquals(port.settings, { ...port.settings, ...changes });
}

async function timeOf(job: () => Promise<unknown>) {
  const start = performance.now();
  await job();
  return performance.now() - start;
}

Deno.test("a cellular modem, which has no line, opens with any settings and talks", async () => {
  await using modem = await plugIn("option1");
  await assertTakesAnySettings(modem.path);
  await using port = await openSerial(modem.path, { ...OPTIONS, flowControl: "hardware" });
  await port.write("AT\r\n");
  await port.drain();
  assertEquals(decode(await port.readExactly(4)), "AT\r\n");
});

for (const path of [ACM.farEnd, MONITOR]) {
  Deno.test(`${path}, which has no line, opens with any settings`, () =>
    assertTakesAnySettings(path));
}

Deno.test("a CP2102 opens at 74880 baud and tells its true rate, but not at one far off", async () => {
  await using adapter = await plugIn("cp210x");
  await using port = await openSerial(adapter.path, { baudRate: 74_880 });
  assertEquals(port.settings.baudRate, 76_800);
  await assertRejects(() => port.configure({ baudRate: 31_250 }), NotSupported, "would use 38400");
  // The rate stays as it was, just as on a port with no line.
  await assertRejects(() => port.configure({ baudRate: 70_000 }), NotSupported, "would use 76800");
});

for (const driver of ["ch341-uart", "pl2303"] as const) {
  Deno.test(`drain and close allow for what the chip holds on ${driver}`, async () => {
    await using adapter = await plugIn(driver);
    await using port = await openSerial(adapter.path, { baudRate: 4800 });
    const bytes = pattern(240);
    const send = (finish: () => Promise<void>) => timeOf(() => port.write(bytes).then(finish));
    assertGreaterOrEqual(await send(() => port.drain()), 500);
    assertSameBytes(await port.readExactly(bytes.length), bytes);

    // A full chip would take 34 s.
    await port.configure({ baudRate: 75 });
    assertLess(await timeOf(() => port.write("x").then(() => port.drain())), 25_000);

    await port.configure({ baudRate: 4800 });
    assertGreaterOrEqual(await send(() => port.close()), 500);
  });
}

Deno.test("a greeting at the first open after plugging in is neither edited nor echoed", async () => {
  await clearWire(ACM);
  unplug(ACM);
  replug(ACM);
  {
    using raw = openRaw(ACM.path);
    const termios = Termios2.create();
    raw.control(TTY.TCGETS2, termios.bytes);
    assertNotEquals(termios.c_lflag, 0, "a port that has just come is cooked");
  }
  unplug(ACM);
  replug(ACM);
  await using board = await openFarEnd(ACM);
  const { tell } = Tty.prototype;
  // The board greets during the open's first wait, which a slow adapter or a busy thread draws out.
  let greeted = false;
  using _tell = stub(Tty.prototype, "tell", async function (this: Tty, ...args) {
    if (greeted) return await tell.apply(this, args);
    greeted = true;
    await board.write("ready\r\n");
    const count = new Int32Array(1);
    await eventually(() => (this.ask(C.FIONREAD, count), count[0] === 7));
    return await tell.apply(this, args);
  });
  await using port = await openSerial(ACM.path, OPTIONS);
  assertEquals(decode(await port.readExactly(7)), "ready\r\n");
  await port.write("first\n");
  assertEquals(await board.readLine(), "first");
});
