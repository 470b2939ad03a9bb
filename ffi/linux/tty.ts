// The kernel's own terminal interface. glibc's wrappers cannot set any rate, and 2.42 changed the
// values of their B… constants.

import { struct } from "../struct.ts";

export const TTY = {
  TCGETS2: 0x802c542a,
  TCSETS2: 0x402c542b,
  TIOCGSERIAL: 0x541e,
  TIOCSSERIAL: 0x541f,
  TIOCGRS485: 0x542e,
  TIOCSRS485: 0x542f,
  TIOCGEXCL: 0x80045440,
  TIOCGDEV: 0x80045432,
  TIOCSERGETLSR: 0x5459,
  TIOCMIWAIT: 0x545c,
  TIOCGICOUNT: 0x545d,
  TIOCSER_TEMT: 0x1,
  BOTHER: 0x1000,
  CMSPAR: 0x40000000,
  ASYNC_LOW_LATENCY: 0x2000,
  SER_RS485_ENABLED: 0x1,
  SER_RS485_RTS_ON_SEND: 0x2,
  SER_RS485_RTS_AFTER_SEND: 0x4,
  SER_RS485_RX_DURING_TX: 0x10,
  SER_RS485_TERMINATE_BUS: 0x20,
  PORT_16550A: 4,
  UNIX98_PTY_SLAVE_MAJOR: 136,
  UNIX98_PTY_MAJOR_COUNT: 8,
};

// deno-fmt-ignore
const LOW_RATES = [
  50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19200, 38400,
];
// deno-fmt-ignore
const HIGH_RATES = [
  57600, 115200, 230400, 460800, 500000, 576000, 921600, 1000000, 1152000, 1500000, 2000000,
  2500000, 3000000, 3500000, 4000000,
];

/** The kernel's B… code of each rate that has one. */
export const CODE_OF_RATE: ReadonlyMap<number, number> = new Map([
  ...LOW_RATES.map((rate, index) => [rate, index + 1] as const),
  ...HIGH_RATES.map((rate, index) => [rate, TTY.BOTHER + index + 1] as const),
]);

/** A bit of `c_cflag` that has no meaning, and so no name in a header. */
export const UNUSED_CONTROL_FLAG = 0x8000;

/** The major number of ttyUSB*. No header for programs names it. */
export const USB_SERIAL_MAJOR = 188;

/** The major part of a device number from TIOCGDEV. */
export function majorOf(device: number): number {
  return (device >> 8) & 0xfff;
}

/** The minor part of a device number from TIOCGDEV. */
export function minorOf(device: number): number {
  return device & 0xff | (device >>> 12) & 0xfff00;
}

/** Whether a major number is a pseudo-terminal's. */
export function isPtyMajor(major: number): boolean {
  const index = major - TTY.UNIX98_PTY_SLAVE_MAJOR;
  return index >= 0 && index < TTY.UNIX98_PTY_MAJOR_COUNT;
}

/** `struct termios2` */
export const Termios2 = struct({
  c_iflag: "u32",
  c_oflag: "u32",
  c_cflag: "u32",
  c_lflag: "u32",
  c_line: "u8",
  c_cc: 19,
  c_ispeed: "u32",
  c_ospeed: "u32",
});

/** `struct serial_icounter_struct` */
export const SerialIcounter = struct({
  cts: "u32",
  dsr: "u32",
  rng: "u32",
  dcd: "u32",
  rx: "u32",
  tx: "u32",
  frame: "u32",
  overrun: "u32",
  parity: "u32",
  brk: "u32",
  buf_overrun: "u32",
  reserved: 36,
});

/** `struct serial_rs485` */
export const SerialRs485 = struct({
  flags: "u32",
  delay_rts_before_send: "u32",
  delay_rts_after_send: "u32",
  padding: 20,
});

/** `struct serial_struct`, named as far as it is used. */
export const SerialStruct = struct({
  type: "i32",
  line: "i32",
  port: "u32",
  irq: "i32",
  flags: "i32",
  xmit_fifo_size: "i32",
  custom_divisor: "i32",
  baud_base: "i32",
  close_delay: 40,
});
