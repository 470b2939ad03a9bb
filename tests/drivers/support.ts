// Ways to see and stir the guest's hardware from behind the library's back.

import { assertEquals } from "@std/assert";
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { holdLibc } from "../../ffi/posix/errno.ts";
import { libc, toCString } from "../../ffi/posix/libc.ts";
import { C } from "../../ffi/posix/system.ts";
import { openSerial, type SerialPort, type SerialPortOptions } from "../../mod.ts";
import { clearWire, type UsbWired, type Wired } from "../rigs/qemu_devices.ts";
import { concat, encode } from "../support/bytes.ts";
import { eventually } from "../support/waiting.ts";

export const OPTIONS = { baudRate: 115_200 };

/** Has a UART feed its own RTS to CTS, DTR to DSR, and TX to RX. */
export const TIOCM_LOOP = 0x8000;

/** A second descriptor of a port. Root gets one even while the port is held exclusively. */
export function openRaw(path: string) {
  const hold = holdLibc();
  const { open, ioctl, write, close } = libc.symbols;
  const fd = open(toCString(path), C.O_RDWR | C.O_NOCTTY | C.O_NONBLOCK | C.O_CLOEXEC);
  if (fd < 0) throw new Error(`Cannot open ${path}`);
  const control = (
    request: number,
    argument: Int32Array<ArrayBuffer> | Uint8Array<ArrayBuffer>,
  ) => {
    if (ioctl(fd, BigInt(request), argument) < 0) throw new Error(`ioctl ${request} failed`);
  };
  return {
    control,
    raise: (lines: number) => control(C.TIOCMBIS, Int32Array.of(lines)),
    lower: (lines: number) => control(C.TIOCMBIC, Int32Array.of(lines)),
    write: (bytes: Uint8Array<ArrayBuffer>) => write(fd, bytes, bytes.length),
    [Symbol.dispose]() {
      close(fd);
      hold[Symbol.dispose]();
    },
  };
}

/** Puts an open UART in loopback until the result is disposed. */
export function loopBack(path: string) {
  using raw = openRaw(path);
  raw.raise(TIOCM_LOOP);
  return {
    [Symbol.dispose]() {
      using raw = openRaw(path);
      raw.lower(TIOCM_LOOP);
    },
  };
}

/** The registers of the 16550A at /dev/ttyS1. */
const UART_BASE = 0x2f8;
const REGISTERS = { data: 0, interrupts: 1, line: 3, modem: 4 };

function registerFile(name: keyof typeof REGISTERS) {
  const file = Deno.openSync("/dev/port", { read: true, write: true });
  file.seekSync(UART_BASE + REGISTERS[name], Deno.SeekMode.Start);
  return file;
}

export function readRegister(name: keyof typeof REGISTERS) {
  using file = registerFile(name);
  const value = new Uint8Array(1);
  file.readSync(value);
  return value[0];
}

export function writeRegister(name: keyof typeof REGISTERS, value: number) {
  using file = registerFile(name);
  file.writeSync(Uint8Array.of(value));
}

/** The levels that the UART's own register gives its output lines. */
export function outputLines() {
  const modem = readRegister("modem");
  return { dtr: (modem & 1) !== 0, rts: (modem & 2) !== 0 };
}

export function unplug({ sysfs }: UsbWired) {
  Deno.writeTextFileSync(`${sysfs}/authorized`, "0");
}

export function replug({ sysfs }: UsbWired) {
  Deno.writeTextFileSync(`${sysfs}/authorized`, "1");
}

/** Gives a device its usual name back when disposed, however the test left it. */
export function restoring(device: UsbWired) {
  return {
    [Symbol.dispose]() {
      unplug(device);
      replug(device);
    },
  };
}

/** Adapters that `plugIn` can play, by the driver that takes each. */
const ADAPTERS = {
  "ch341-uart": [0x1a86, 0x7523],
  cp210x: [0x10c4, 0xea60],
  pl2303: [0x067b, 0x23a3],
  // A Quectel EC25 modem.
  option1: [0x2c7c, 0x0125],
};

/** Plugs in an adapter whose TX is wired to its RX, until the result is disposed. */
export async function plugIn(driver: keyof typeof ADAPTERS) {
  const path = "/dev/ttyUSB2";
  // Mounting takes the free controller, and closing the firmware's file ends that mount's use.
  const script = `mkdir -p /gadget; umount /gadget 2>/dev/null
    mount -t gadgetfs gadgetfs /gadget && exec adapter "$@"`;
  const args = ["-c", script, "sh", ...ADAPTERS[driver].map(String)];
  const firmware = new Deno.Command("sh", { args }).spawn();
  await eventually(() => existsSync(path));
  assertEquals(basename(Deno.readLinkSync("/sys/class/tty/ttyUSB2/device/driver")), driver);
  return {
    path,
    async [Symbol.asyncDispose]() {
      await firmware[Symbol.asyncDispose]();
      await eventually(() => !existsSync(path));
    },
  };
}

export function openFarEnd({ farEnd }: Wired) {
  return openSerial(farEnd, OPTIONS);
}

/** Both ends of a cleared wire. */
export async function openBoth(wire: Wired, options: Partial<SerialPortOptions> = {}) {
  await clearWire(wire);
  const far = await openFarEnd(wire);
  const port = await openSerial(wire.path, { ...OPTIONS, ...options });
  return { port, far, [Symbol.asyncDispose]: () => port.abort().then(() => far.abort()) };
}

/** All that has reached `far` from `wire`, whose near end is closed. */
export async function everythingSent(wire: Wired, far: SerialPort) {
  const marker = encode(crypto.randomUUID());
  await using again = await openSerial(wire.path, OPTIONS);
  await again.write(marker);
  const chunks = [];
  for (let tail = new Uint8Array(); tail.join() !== marker.join();) {
    chunks.push((await far.read())!);
    tail = concat([tail, chunks.at(-1)!]).slice(-marker.length);
  }
  return concat(chunks).slice(0, -marker.length);
}

/** Counts the turns that timers get until it is disposed. */
export function ticking() {
  const timer = setInterval(() => ticker.count++, 5);
  const ticker = { count: 0, [Symbol.dispose]: () => clearInterval(timer) };
  return ticker;
}

export async function nextOf<T>(events: AsyncIterator<T>): Promise<T> {
  const { done, value } = await events.next();
  if (done) throw new Error("The events ended");
  return value;
}
