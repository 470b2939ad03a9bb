import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { SerialStruct, Termios2, TTY } from "../../ffi/linux/tty.ts";
import { C } from "../../ffi/posix/linux_constants.ts";
import { openSerial } from "../../mod.ts";
import { ACM, FTDI, UART } from "../rigs/qemu_devices.ts";
import { assertSameBytes, KiB, pattern } from "../support/bytes.ts";
import { openBoth, openRaw, OPTIONS, readRegister } from "./support.ts";

const { NotSupported, NotFound, Busy } = Deno.errors;

function termiosOf(path: string) {
  using raw = openRaw(path);
  const termios = Termios2.create();
  raw.control(TTY.TCGETS2, termios.bytes);
  return termios;
}

for (const [wire, baudRate] of [[UART, 14_400], [FTDI, 250_000], [ACM, 31_250]] as const) {
  Deno.test(`${wire.path} carries every byte value both ways at once`, async () => {
    await using ends = await openBoth(wire);
    const data = pattern(16 * KiB);
    await Promise.all([ends.port.write(data), ends.far.write(data)]);
    assertSameBytes(await ends.far.readExactly(data.length), data);
    assertSameBytes(await ends.port.readExactly(data.length), data);
  });

  Deno.test(`${wire.path} takes 7E1 and ${baudRate} baud, and they read back`, async () => {
    await using port = await openSerial(wire.path, { baudRate, dataBits: 7, parity: "even" });
    const { settings } = port;
    assertEquals([settings.baudRate, settings.dataBits, settings.parity], [baudRate, 7, "even"]);
    const { c_cflag, c_ospeed } = termiosOf(wire.path);
    assertEquals(c_ospeed, baudRate);
    assertEquals(c_cflag & (C.CSIZE | C.PARENB | C.PARODD | C.CSTOPB), C.CS7 | C.PARENB);
  });

  Deno.test(`${wire.path} is Busy to a second opener, and free straight after close`, async () => {
    const first = await openSerial(wire.path, OPTIONS);
    await assertRejects(() => openSerial(wire.path, { baudRate: 9600 }), Busy);
    assertEquals(termiosOf(wire.path).c_ospeed, OPTIONS.baudRate);
    await first.close();
    await (await openSerial(wire.path, OPTIONS)).close();
  });

  Deno.test(`${wire.path} refuses RS-485, which it lacks, and keeps its settings`, async () => {
    await assertRejects(() => openSerial(wire.path, { ...OPTIONS, rs485: true }), NotSupported);
    await using port = await openSerial(wire.path, OPTIONS);
    await assertRejects(
      () => port.configure({ baudRate: 9600, rs485: true }),
      NotSupported,
      "rs485",
    );
    assertEquals([port.settings.baudRate, port.settings.rs485], [OPTIONS.baudRate, false]);
    assertEquals(termiosOf(wire.path).c_ospeed, OPTIONS.baudRate);
  });
}

Deno.test("each framing reaches the UART's line control register", async () => {
  await using port = await openSerial(UART.path, OPTIONS);
  const framings = [
    [{ dataBits: 7, parity: "even", stopBits: 1 }, 0x1a],
    [{ dataBits: 8, parity: "odd", stopBits: 2 }, 0x0f],
    [{ dataBits: 8, parity: "mark", stopBits: 1 }, 0x2b],
    [{ dataBits: 6, parity: "space", stopBits: 1 }, 0x39],
    [{ dataBits: 5, parity: "odd", stopBits: 1.5 }, 0x0c],
  ] as const;
  for (const [framing, register] of framings) {
    await port.configure(framing);
    assertEquals(readRegister("line"), register);
  }
});

const REFUSALS = [
  [UART, { baudRate: 921_600 }, "baudRate to 921600"],
  [UART, { baudRate: 100_000 }, "would use 115200"],
  [UART, { flowControl: "dsr-dtr" }, "flowControl"],
  [FTDI, { baudRate: 12_000_000 }, "baudRate to 12000000"],
  [FTDI, { dataBits: 6 }, "dataBits to 6"],
  [ACM, { lowLatency: true }, "lowLatency"],
] as const;

for (const [{ path }, change, message] of REFUSALS) {
  Deno.test(`${path} refuses ${JSON.stringify(change)}, and stays as it was`, async () => {
    await assertRejects(() => openSerial(path, { ...OPTIONS, ...change }), NotSupported, message);
    await using port = await openSerial(path, { baudRate: 19_200 });
    const [settings, termios] = [port.settings, termiosOf(path).bytes];
    await assertRejects(() => port.configure(change), NotSupported, message);
    assertEquals(port.settings, settings);
    assertEquals(termiosOf(path).bytes, termios);
  });
}

Deno.test("a rate that the UART comes close to is reported as it will be", async () => {
  await using port = await openSerial(UART.path, { baudRate: 10_400 });
  assertEquals(port.settings.baudRate, 10_473);
});

for (const { path } of [UART, FTDI]) {
  Deno.test(`lowLatency reaches the driver of ${path}, and can be undone`, async () => {
    const isLow = () => {
      using raw = openRaw(path);
      const serial = SerialStruct.create();
      raw.control(TTY.TIOCGSERIAL, serial.bytes);
      return (serial.flags & TTY.ASYNC_LOW_LATENCY) !== 0;
    };
    await using port = await openSerial(path, { ...OPTIONS, lowLatency: true });
    assertEquals([isLow(), port.settings.lowLatency], [true, true]);
    await port.configure({ lowLatency: false });
    assertEquals([isLow(), port.settings.lowLatency], [false, false]);
  });
}

Deno.test("lowLatency sets an FTDI's latency timer to 1 ms", async () => {
  const attribute = "/sys/class/tty/ttyUSB0/device/latency_timer";
  const timer = () => Deno.readTextFileSync(attribute).trim();
  // What a real chip starts with.
  Deno.writeTextFileSync(attribute, "16");
  await using port = await openSerial(FTDI.path, { ...OPTIONS, lowLatency: true });
  assertEquals(timer(), "1");
  await port.configure({ lowLatency: false });
  assertEquals(timer(), "16");
});

Deno.test("a UART that is not there is NotFound, with those that are", async () => {
  const error = await assertRejects(
    () => openSerial("/dev/ttyS3", OPTIONS),
    NotFound,
    "no working",
  );
  assertStringIncludes(error.message, `"${FTDI.path}" (0403:6001, serial number "FTRIG001")`);
});

Deno.test("a lock file that is named for a link to an adapter makes it Busy", async () => {
  for (const folder of ["/dev/serial/by-id", "/var/lock"]) {
    Deno.mkdirSync(folder, { recursive: true });
  }
  using undo = new DisposableStack();
  undo.defer(() => Deno.removeSync("/var/lock", { recursive: true }));
  undo.defer(() => Deno.removeSync("/dev/serial", { recursive: true }));
  Deno.symlinkSync(FTDI.path, "/dev/serial/by-id/usb-QEMU_USB-if00");
  Deno.writeTextFileSync("/var/lock/LCK..serial_by-id_usb-QEMU_USB-if00", "         1\n");
  await assertRejects(() => openSerial(FTDI.path, OPTIONS), Busy, '"init" (pid 1)');
  await (await openSerial(FTDI.farEnd, OPTIONS)).close();
});

Deno.test("a port that another program holds by TIOCEXCL alone is Busy, even to root", async () => {
  using raw = openRaw(UART.path);
  raw.control(C.TIOCEXCL, new Int32Array(1));
  await assertRejects(() => openSerial(UART.path, OPTIONS), Busy, "in use by this program");
  raw.control(C.TIOCNXCL, new Int32Array(1));
  await (await openSerial(UART.path, OPTIONS)).close();
});
