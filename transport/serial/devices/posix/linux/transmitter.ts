// The last bytes on their way out, about which each kind of driver must be asked in its own way.

import { callWithin, canInterrupt } from "../../../../../ffi/linux/interrupt.ts";
import { deviceMajorOf } from "../../../../../ffi/linux/statx.ts";
import {
  isPtyMajor,
  majorOf,
  Termios2,
  TTY,
  USB_SERIAL_MAJOR,
} from "../../../../../ffi/linux/tty.ts";
import { libc } from "../../../../../ffi/posix/libc.ts";
import { C } from "../../../../../ffi/posix/linux_constants.ts";
import type { Tty } from "../tty.ts";

/** Ample for an adapter to be asked whether it is empty. */
const ADAPTER_REPLY_MS = 50;

/** The major number of the driver behind a port, or 0. Emulators and sandboxes lack the ioctl. */
export function driverOf(tty: Tty): number {
  const device = new Int32Array(1);
  return tty.ask(TTY.TIOCGDEV, device) >= 0 ? majorOf(device[0]) : deviceMajorOf(tty.fd) ?? 0;
}

export function isPty(tty: Tty): boolean {
  return isPtyMajor(driverOf(tty));
}

/**
 * Only tcdrain asks an adapter: TIOCSERGETLSR gives an FTDI's last report, which may be older than
 * the write. With no flow control the caller can simply wait in tcdrain.
 */
async function isAdapterTransmitting(tty: Tty): Promise<boolean | undefined> {
  const termios = Termios2.create();
  tty.ask(TTY.TCGETS2, termios.bytes);
  const canBeHeld = termios.c_cflag & C.CRTSCTS || termios.c_iflag & C.IXON;
  if (!canBeHeld || !canInterrupt()) return undefined;
  const result = await tty.track(() => callWithin(ADAPTER_REPLY_MS, "tcdrain", tty.fd));
  return result === undefined ? undefined : result !== 0;
}

/** Whether the hardware still holds bits, where that can be learnt. */
export async function isTransmitting(tty: Tty): Promise<boolean | undefined> {
  const driver = driverOf(tty);
  if (isPtyMajor(driver)) return false;
  if (driver === USB_SERIAL_MAJOR) return await isAdapterTransmitting(tty);
  const status = new Int32Array(1);
  // A driver that cannot say, such as cdc_acm, has nothing more to tell tcdrain either.
  return await tty.tell(TTY.TIOCSERGETLSR, status) >= 0 && (status[0] & TTY.TIOCSER_TEMT) === 0;
}

/** Waits for the last bit to leave. Flow control can make that for ever, so it must be off. */
export async function waitUntilSent(tty: Tty): Promise<void> {
  await tty.track(() => libc.symbols.tcdrainOffThread(tty.fd));
}

/** A USB driver drops its output only when a close gives up waiting, which a signal hastens. */
export function abandonOutput(tty: Tty): boolean {
  if (!canInterrupt()) return false;
  const { closeCall } = tty;
  tty.closeCall = async (fd) => await callWithin(0, "close", fd) ?? await closeCall(fd);
  return true;
}
