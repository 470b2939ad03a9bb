// How real drivers differ, as far as public sources tell. None of it was measured on Windows.
// "Source" was read in code, "docs" in Microsoft's, and "report" in users' threads. "Assumed" is
// the least helpful behaviour that is plausible, where the driver is closed.
// `deno task loopback` prints these traits for a real adapter.

import type { IOCTL } from "../../../../../ffi/windows/serial.ts";
import { STATUS } from "../../../../../ffi/windows/status.ts";

export type RequestName = keyof typeof IOCTL;

export interface Traits {
  name: string;
  /** Answers STATUS_PENDING even when the result is ready. */
  pends: boolean;
  /** How long a request takes to reach the port, and its answer to come back. */
  latencyMs: number;
  /** Whether bytes move at the baud rate, and not at once. */
  paced: boolean;
  /** The input that it stores with no read pending, and whether SET_QUEUE_SIZE can raise that. */
  inputQueue: number;
  resizable: boolean;
  /** The output that can still be held when a write has completed. */
  chipBuffer: number;
  /** What GET_COMMSTATUS gives: what is left of the write, all of it, or what the chip holds. */
  outQueue: "remainder" | "whole write" | "chip";
  /** When GET_STATS counts sent bytes. */
  counter: "each byte" | "each write" | "none";
  /** What a write that is cancelled part-way completes with. */
  cancelledWrite: "zero" | "count" | "success";
  /** What ends a pending request, besides closing the handle. */
  endedBy: "cancel" | "purge" | "nothing";
  /** "literal" waits for a full buffer, and "ignored" gives what there is and never times out. */
  readTimeouts: "honoured" | "literal" | "ignored";
  /** A read that has to wait ends with one byte, however many come at once. */
  firstByteAlone: boolean;
  /** Requests that always fail, with their status. */
  refuses: Partial<Record<RequestName, number>>;
  /** Rates that it turns into others. */
  rounds: Record<number, number>;
}

/** A driver that does everything at once and tells the truth. */
export const IDEAL: Traits = {
  name: "ideal",
  pends: false,
  latencyMs: 0,
  paced: false,
  inputQueue: 16384,
  resizable: false,
  chipBuffer: 0,
  outQueue: "remainder",
  counter: "none",
  cancelledWrite: "count",
  endedBy: "cancel",
  readTimeouts: "honoured",
  firstByteAlone: false,
  refuses: {},
  rounds: {},
};

/** Source: serial/serial in microsoft/Windows-driver-samples. */
const SERIAL_SYS: Traits = {
  ...IDEAL,
  name: "serial.sys",
  pends: true, // It is a KMDF driver.
  paced: true,
  inputQueue: 4096,
  resizable: true, // read.c, which also scales the XON and XOFF limits
  chipBuffer: 16, // A 16550's FIFO
  outQueue: "remainder", // ioctl.c
  counter: "each byte", // isr.c, which counts XON and XOFF too
  cancelledWrite: "zero", // utils.c, for reads as well
  firstByteAlone: true, // read.c
};

/** Source: com0com's sys folder. */
const COM0COM: Traits = {
  ...IDEAL,
  name: "com0com",
  inputQueue: 4096,
  resizable: true, // ioctl.c, which also scales the XON and XOFF limits
  outQueue: "remainder", // ioctl.c and io.c
  counter: "each byte", // io.c
  cancelledWrite: "zero", // startirp.c, for reads as well
};

/** Assumed of every USB driver: a write is one USB transfer, of which it knows only the end. */
const USB: Traits = {
  ...IDEAL,
  pends: true,
  latencyMs: 0.25,
  outQueue: "whole write",
  cancelledWrite: "zero",
};

const USBSER: Traits = {
  ...USB,
  name: "usbser",
  inputQueue: 16384, // Report, not confirmed: beyond this, input is lost.
  chipBuffer: 64, // One full-speed packet. A board's own USB port ignores the rate.
};

const FT2232H: Traits = {
  ...USB,
  name: "FT2232H",
  paced: true,
  inputQueue: 4096,
  resizable: true, // Assumed
  chipBuffer: 4096, // Source: FIFO_SIZES in pyftdi's ftdi.py
  counter: "each write", // Assumed, as the counter that is likeliest to mislead
};

const CP2102: Traits = {
  ...USB,
  name: "CP2102",
  paced: true,
  inputQueue: 4096,
  resizable: true, // Assumed
  chipBuffer: 640, // Silicon Labs' data sheet
  outQueue: "chip", // Assumed: the chip has a request for this, which Linux's cp210x.c uses.
  counter: "each write", // Assumed
  rounds: { 74880: 76800, 31250: 38400 }, // Source: the table of rates in Linux's cp210x.c
};

/** Source: FreeRDP's channels/serial/client/serial_main.c and winpr/libwinpr/comm. */
const RDP: Traits = {
  ...IDEAL,
  name: "RDP",
  pends: true,
  latencyMs: 5, // Each request crosses the network.
  paced: true,
  inputQueue: 4096, // The client's tty. Asking for more fails as if aborted: comm_serial_sys.c
  chipBuffer: 4096,
  outQueue: "chip", // TIOCOUTQ, in comm_serial_sys.c
  cancelledWrite: "zero", // Assumed: the client sends a count, which Windows may not pass on.
  endedBy: "purge", // serial_main.c has no message for a cancel.
  refuses: { SET_QUEUE_SIZE: STATUS.CANCELLED },
};

/** Docs: the serports pages of MicrosoftDocs/windows-driver-docs. */
const SERCX2: Traits = {
  ...IDEAL,
  name: "SerCx2",
  pends: true,
  paced: true,
  inputQueue: 64, // "Reading Data from a SerCx2-Managed Serial Port": only the FIFO
  chipBuffer: 64,
  outQueue: "whole write", // Assumed
  cancelledWrite: "success", // "SerCx2 Handling of Read and Write Requests"
  firstByteAlone: true, // Assumed
  refuses: { SET_QUEUE_SIZE: STATUS.NOT_SUPPORTED }, // Assumed
};

const NOT_IN_THE_SAMPLE = [
  "GET_COMMSTATUS",
  "GET_MODEMSTATUS",
  "CLR_DTR",
  "PURGE",
  "SET_BREAK_ON",
  "SET_BREAK_OFF",
];

/** Source: serial/VirtualSerial2/queue.c in microsoft/Windows-driver-samples. */
const VIRTUAL_SERIAL_2: Traits = {
  ...IDEAL,
  name: "VirtualSerial2",
  pends: true, // It runs in user mode.
  latencyMs: 0.1,
  inputQueue: 1024, // queue.h
  cancelledWrite: "zero", // Assumed: the sample only loops back, and never holds a write.
  readTimeouts: "ignored",
  refuses: Object.fromEntries(NOT_IN_THE_SAMPLE.map((name) => [name, STATUS.INVALID_PARAMETER])),
};

/** Measured with `deno task loopback` under Wine 10, on a pty. */
const WINE: Traits = {
  ...IDEAL,
  name: "Wine",
  inputQueue: 4095,
  outQueue: "chip",
  readTimeouts: "literal",
  refuses: { GET_MODEMSTATUS: STATUS.NOT_SUPPORTED, CLR_DTR: STATUS.NOT_SUPPORTED },
};

export const MODELS = {
  SERIAL_SYS,
  COM0COM,
  USBSER,
  FT2232H,
  CP2102,
  RDP,
  SERCX2,
  VIRTUAL_SERIAL_2,
  WINE,
};

/** No driver in particular: one whose requests end only when the handle is closed. */
export const DEAF: Traits = { ...USB, name: "deaf", endedBy: "nothing" };
