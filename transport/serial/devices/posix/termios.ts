import { C } from "../../../../ffi/posix/system.ts";
import { notSupported } from "../../../../loop/base/errors.ts";
import { isNearRate } from "../../options.ts";
import type { SerialSettings } from "../../types.ts";
import type { Tty } from "./tty.ts";

const XON = 0x11;
const XOFF = 0x13;

const SIZE_FLAG = { 5: C.CS5, 6: C.CS6, 7: C.CS7, 8: C.CS8 };

/** The fields that every system's termios has. */
export interface Termios {
  c_iflag: number;
  c_oflag: number;
  c_cflag: number;
  c_lflag: number;
  readonly c_cc: Uint8Array;
}

/** Control flags that only some systems have. */
export interface ExtraFlags {
  stickParity?: number;
}

/** Passes every byte through untouched, whatever the last program left set. */
export function makeRaw(termios: Termios): void {
  // A byte with bad parity is counted and still delivered. A break is counted, and only Linux's USB
  // drivers also deliver a NUL: the modes that drop it can drop the bytes around it too.
  termios.c_iflag = C.IGNBRK;
  termios.c_oflag = 0;
  termios.c_lflag = 0;
  // With a VMIN of 0 an empty read gives 0, the same as a hang-up.
  termios.c_cc[C.VMIN] = 1;
  termios.c_cc[C.VTIME] = 0;
  termios.c_cc[C.VSTART] = XON;
  termios.c_cc[C.VSTOP] = XOFF;
}

/** The error for a setting that cannot be had. */
export function refusal(
  tty: Tty,
  name: keyof SerialSettings,
  settings: SerialSettings,
  reason: string,
): Error {
  return notSupported(`set ${name} to ${JSON.stringify(settings[name])} on ${tty.name}`, reason);
}

/** Fills in all of `settings` but the rate. */
export function encode(
  tty: Tty,
  termios: Termios,
  settings: SerialSettings,
  extra: ExtraFlags,
): void {
  const { dataBits, stopBits, parity, flowControl, hangUpOnClose } = settings;
  const sticky = parity === "mark" || parity === "space";
  const missing = "this system has no such mode";
  if (sticky && !extra.stickParity) throw refusal(tty, "parity", settings, missing);
  if (flowControl === "dsr-dtr") throw refusal(tty, "flowControl", settings, missing);
  if (stopBits === 1.5 && dataBits !== 5) {
    throw refusal(tty, "stopBits", settings, "a UART has 1.5 stop bits only with 5 data bits");
  }
  makeRaw(termios);
  if (flowControl === "software") termios.c_iflag |= C.IXON | C.IXOFF;
  termios.c_cflag = (C.CREAD | C.CLOCAL | SIZE_FLAG[dataBits] |
    (stopBits === 1 ? 0 : C.CSTOPB) |
    (parity === "none" ? 0 : C.PARENB) |
    (parity === "odd" || parity === "mark" ? C.PARODD : 0) |
    (sticky ? extra.stickParity! : 0) |
    (flowControl === "hardware" ? C.CRTSCTS : 0) |
    (hangUpOnClose ? C.HUPCL : 0)) >>> 0;
}

/** A termios as it was read back, and what else is known of the port. */
export interface ReadBack {
  termios: Termios;
  baudRate: number;
  isPty: boolean;
}

/** Drivers drop what they cannot do and report success. This gives the error for what was dropped. */
export function findRefusal(
  tty: Tty,
  settings: SerialSettings,
  asked: Termios,
  got: ReadBack,
  extra: ExtraFlags,
): Error | undefined {
  const lost = asked.c_cflag ^ got.termios.c_cflag;
  const lostInput = asked.c_iflag ^ got.termios.c_iflag;
  // A pty has no wire and forgets the framing, yet people do run 7E1 devices through one.
  const framing = got.isPty ? 0 : lost;
  const refused = {
    dataBits: framing & C.CSIZE,
    stopBits: framing & C.CSTOPB,
    parity: framing & (C.PARENB | C.PARODD | (extra.stickParity ?? 0)),
    flowControl: lost & C.CRTSCTS || lostInput & (C.IXON | C.IXOFF),
  };
  for (const name of ["dataBits", "stopBits", "parity", "flowControl"] as const) {
    if (refused[name]) return refusal(tty, name, settings, "the driver does not support it");
  }
  if (!isNearRate(got.baudRate, settings.baudRate)) {
    return refusal(tty, "baudRate", settings, `the driver would use ${got.baudRate} instead`);
  }
}
