import { assertEquals, assertRejects } from "@std/assert";
import { C } from "../../../../../../ffi/posix/system.ts";
import { DisconnectedError } from "../../../../../../loop/base/errors.ts";
import { darwinDialect as dialect } from "../../../../../../transport/serial/devices/posix/darwin/dialect.ts";
import { checkOpenOptions } from "../../../../../../transport/serial/options.ts";
import type { ConfigureOptions } from "../../../../../../transport/serial/types.ts";
import { RATE_ERRNOS, ScriptedTty } from "./scripted_tty.ts";

const { NotSupported } = Deno.errors;

/** Windows has no libc to put an errno into words. */
function test(name: string, fn: () => Promise<void>) {
  Deno.test(`macOS terminals: ${name}`, { ignore: Deno.build.os === "windows" }, fn);
}

function settings(options: ConfigureOptions = {}) {
  return checkOpenOptions({ baudRate: 115200, ...options }).settings;
}

function stateOf(tty: ScriptedTty) {
  return { termios: tty.termios.bytes.slice(), line: { ...tty.line } };
}

test("a cooked port becomes raw, with its framing and a standard rate, in one call", async () => {
  using tty = new ScriptedTty();
  const asked = settings({ dataBits: 7, parity: "even", flowControl: "hardware" });
  assertEquals(await dialect.apply(tty, asked), asked);
  const { c_iflag, c_oflag, c_cflag, c_lflag, c_cc } = tty.termios;
  assertEquals([c_iflag, c_oflag, c_lflag, c_cc[C.VMIN]], [C.IGNBRK, 0, 0, 1]);
  assertEquals(c_cflag, C.CREAD + C.CLOCAL + C.CS7 + C.PARENB + C.HUPCL + C.CRTSCTS);
  assertEquals([tty.line.rate, tty.changes], [115200, 1]);
});

test("a custom rate is set and read back, and never taken for an external clock", async () => {
  for (const baudRate of [31250, 250000, 74881, 921600]) {
    using tty = new ScriptedTty();
    assertEquals((await dialect.apply(tty, settings({ baudRate }))).baudRate, baudRate);
    assertEquals(tty.line, { rate: baudRate, externalClock: false, latencyUs: 0 });
  }
});

test("a custom rate survives a change of another setting", async () => {
  using tty = new ScriptedTty();
  const before = await dialect.apply(tty, settings({ baudRate: 250000 }));
  await dialect.apply(tty, { ...before, stopBits: 2 }, before);
  assertEquals([tty.line.rate, tty.termios.c_cflag & C.CSTOPB], [250000, C.CSTOPB]);
});

test("a pty takes a custom rate, though it has no IOSSIOSPEED", async () => {
  using tty = new ScriptedTty("pty");
  assertEquals((await dialect.apply(tty, settings({ baudRate: 250000 }))).baudRate, 250000);
});

test("what a driver refuses is NotSupported, and the port is as it was", async () => {
  const refusals: [ConfigureOptions, Partial<ScriptedTty["driver"]>, string][] = [
    ...RATE_ERRNOS.map((rateErrno): (typeof refusals)[0] => [
      { baudRate: 12_000_000, parity: "odd" },
      { rateErrno },
      "set baudRate to 12000000",
    ]),
    [{ dataBits: 7 }, { sevenBits: false }, "Cannot configure"],
    [{ flowControl: "hardware" }, { rtsCts: false }, 'set flowControl to "hardware"'],
  ];
  for (const [options, driver, message] of refusals) {
    using tty = new ScriptedTty();
    Object.assign(tty.driver, driver);
    const before = await dialect.apply(tty, settings({ baudRate: 74881 }));
    const state = stateOf(tty);
    await assertRejects(() => dialect.apply(tty, settings(options), before), NotSupported, message);
    assertEquals(stateOf(tty), state);
  }
});

test("what macOS lacks is NotSupported before the port is touched", async () => {
  const missing: ConfigureOptions[] = [
    { parity: "mark" },
    { parity: "space" },
    { flowControl: "dsr-dtr" },
    { rs485: true },
    { stopBits: 1.5, dataBits: 5 },
  ];
  for (const options of missing) {
    using tty = new ScriptedTty();
    const message = `set ${Object.keys(options)[0]} to`;
    await assertRejects(() => dialect.apply(tty, settings(options)), NotSupported, message);
    assertEquals(tty.changes, 0);
  }
});

test("lowLatency goes on and off", async () => {
  using tty = new ScriptedTty();
  const before = await dialect.apply(tty, settings({ lowLatency: true }));
  assertEquals(tty.line.latencyUs, 1);
  await dialect.apply(tty, settings(), before);
  assertEquals(tty.line.latencyUs, 0);
});

test("lowLatency on a pty is NotSupported, and the port is as it was", async () => {
  using tty = new ScriptedTty("pty");
  const state = stateOf(tty);
  const asked = settings({ lowLatency: true });
  await assertRejects(() => dialect.apply(tty, asked), NotSupported, "set lowLatency");
  assertEquals(stateOf(tty), state);
});

test("an unplug at any step is a DisconnectedError", async () => {
  for (const steps of [0, 1, 2]) {
    using tty = new ScriptedTty();
    Object.defineProperty(tty, "unplugged", { get: () => tty.changes >= steps });
    await assertRejects(
      () => dialect.apply(tty, settings({ baudRate: 250000 })),
      DisconnectedError,
    );
  }
});

test("a pty is never transmitting, and an adapter cannot say", async () => {
  using pty = new ScriptedTty("pty");
  using adapter = new ScriptedTty();
  assertEquals(await dialect.isTransmitting(pty), false);
  assertEquals(await dialect.isTransmitting(adapter), undefined);
});
