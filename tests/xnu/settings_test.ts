import { onModel, plugIn } from "./mac.ts";
import { assertEquals, assertRejects } from "@std/assert";
import { C, ERRNO } from "../../ffi/posix/darwin_constants.ts";
import { type ConfigureOptions, DisconnectedError, openSerial } from "../../mod.ts";
import { openWire } from "../rigs/pty.ts";
import { devices } from "./libsystem.ts";
import { type SerialTerminal, UART, USB_CDC } from "./serial.ts";

const { Busy, NotSupported } = Deno.errors;
const OPTIONS = { baudRate: 115200 };

function stateOf({ termios, line, flow }: SerialTerminal) {
  return structuredClone({ termios: termios.bytes, line, flow });
}

await onModel("XNU UART model", () => {
  Deno.test("a port gets its framing and a standard rate in one call", async () => {
    const { path, terminal } = plugIn(UART);
    const framing = { dataBits: 7, parity: "even", flowControl: "hardware" } as const;
    await using _port = await openSerial(path, { ...OPTIONS, ...framing });
    const { c_iflag, c_oflag, c_cflag, c_lflag, c_cc } = terminal.termios;
    assertEquals([c_iflag, c_oflag, c_lflag, c_cc[C.VMIN]], [C.IGNBRK, 0, 0, 1]);
    assertEquals(c_cflag, C.CREAD + C.CLOCAL + C.CS7 + C.PARENB + C.HUPCL);
    assertEquals([terminal.line.rate, terminal.flow.hardware], [115200, C.CRTSCTS]);
    assertEquals(terminal.changes, 1);
  });

  Deno.test("a custom rate is kept through changes, and never asks for a clock", async () => {
    for (const baudRate of [31250, 250000, 74881, 921600]) {
      const { path, terminal: { line } } = plugIn(UART);
      await using port = await openSerial(path, { baudRate });
      await port.configure({ stopBits: 2 });
      assertEquals([port.settings.baudRate, line.rate], [baudRate, baudRate]);
      assertEquals(line.externalClock, false);
    }
  });

  Deno.test("what a driver refuses is NotSupported, and the port is as it was", async () => {
    const tooFast = { baudRate: 12_000_000, parity: "odd" } as const;
    const refusals: [ConfigureOptions, Partial<typeof UART>, string][] = [
      [tooFast, { rateErrno: ERRNO.EINVAL }, "set baudRate to 12000000"],
      [tooFast, { rateErrno: ERRNO.EDEVERR }, "set baudRate to 12000000"],
      [{ dataBits: 7 }, { sevenBits: false }, "Cannot configure"],
      [{ flowControl: "hardware" }, { flowControl: "missing" }, 'set flowControl to "hardware"'],
    ];
    for (const [change, traits, message] of refusals) {
      const { path, terminal } = plugIn({ ...UART, ...traits });
      await using port = await openSerial(path, { baudRate: 74881 });
      const state = stateOf(terminal);
      await assertRejects(() => port.configure(change), NotSupported, message);
      assertEquals(stateOf(terminal), state);
    }
  });

  Deno.test("what macOS lacks is NotSupported before a setting is touched", async () => {
    const missing: ConfigureOptions[] = [
      { parity: "mark" },
      { parity: "space" },
      { flowControl: "dsr-dtr" },
      { rs485: true },
      { stopBits: 1.5, dataBits: 5 },
    ];
    for (const options of missing) {
      const { path, terminal } = plugIn(UART);
      const message = `set ${Object.keys(options)[0]} to`;
      await assertRejects(
        () => openSerial(path, { ...OPTIONS, ...options }),
        NotSupported,
        message,
      );
      assertEquals(terminal.changes, 0);
    }
  });

  Deno.test("lowLatency goes on and off", async () => {
    const { path, terminal } = plugIn(UART);
    await using port = await openSerial(path, { ...OPTIONS, lowLatency: true });
    assertEquals(terminal.line.latencyUs, 1);
    await port.configure({ lowLatency: false });
    assertEquals(terminal.line.latencyUs, 0);
  });

  Deno.test("an unplug at any step of configuring is a DisconnectedError", async () => {
    for (const steps of [1, 2]) {
      const { path, terminal } = plugIn(UART);
      Object.defineProperty(terminal, "unplugged", { get: () => terminal.changes >= steps });
      await assertRejects(() => openSerial(path, { baudRate: 250000 }), DisconnectedError);
    }
  });

  Deno.test("hangUpOnClose: false keeps DTR and RTS", async () => {
    const { path, terminal } = plugIn(UART);
    await (await openSerial(path, { ...OPTIONS, hangUpOnClose: false })).close();
    assertEquals(terminal.line.lines, C.TIOCM_DTR | C.TIOCM_RTS);
  });
});

await onModel("XNU USB CDC model", () => {
  Deno.test("a port opens with no flow control, though its driver reports RTS/CTS", async () => {
    await using port = await openSerial(plugIn(USB_CDC).path, OPTIONS);
    await port.configure({ baudRate: 9600 });
    assertEquals([port.settings.baudRate, port.settings.flowControl], [9600, "none"]);
    await assertRejects(() => port.configure({ flowControl: "software" }), NotSupported);
  });

  Deno.test("hangUpOnClose: false is passed on, and the driver drops DTR regardless", async () => {
    const { path, terminal } = plugIn(USB_CDC);
    await (await openSerial(path, { ...OPTIONS, hangUpOnClose: false })).close();
    assertEquals([terminal.termios.c_cflag & C.HUPCL, terminal.line.lines], [0, 0]);
  });

  Deno.test("a second opener is Busy, and gets the port after close", async () => {
    const { path, terminal } = plugIn(USB_CDC);
    const first = await openSerial(path, OPTIONS);
    assertEquals(terminal.exclusive, true);
    await assertRejects(() => openSerial(path, OPTIONS), Busy, "in use");
    await first.close();
    await (await openSerial(path, OPTIONS)).close();
  });
});

await onModel("XNU pty model", () => {
  Deno.test("a pty is not given the exclusive flag, which would outlive the program", async () => {
    await using wire = await openWire();
    await using _port = await openSerial(wire.path, OPTIONS);
    assertEquals(devices.get(wire.path)!.exclusive, false);
    await assertRejects(() => openSerial(wire.path, OPTIONS), Busy);
  });

  Deno.test("lowLatency is NotSupported, and the port is as it was", async () => {
    await using wire = await openWire();
    await using port = await openSerial(wire.path, OPTIONS);
    const change = { baudRate: 300, lowLatency: true };
    await assertRejects(() => port.configure(change), NotSupported, "set lowLatency");
    assertEquals(devices.get(wire.path)!.termios.c_ospeed, OPTIONS.baudRate);
  });
});
