// The shapes of @serialport/bindings-interface, which this package does not depend on.

import type { Buffer } from "node:buffer";

/** How to open a port. */
export interface BindingOpenOptions {
  /** A path or URL. */
  path: string;
  /** Bits a second. */
  baudRate: number;
  /** Default 8. */
  dataBits?: 5 | 6 | 7 | 8;
  /** Keeps other programs out, as Windows always does. Default true. */
  lock?: boolean;
  /** Default 1. */
  stopBits?: 1 | 1.5 | 2;
  /** "none", "even", "odd", "mark" or "space". Default "none". */
  parity?: string;
  /** RTS/CTS flow control. Default false. */
  rtscts?: boolean;
  /** Software flow control, in both directions. Default false. */
  xon?: boolean;
  /** Software flow control. It needs `xon` too. Default false. */
  xoff?: boolean;
  /** Has no effect: only XON restarts stopped output. */
  xany?: boolean;
  /** Whether closing drops DTR and RTS. On Windows, whether opening raises DTR. Default true. */
  hupcl?: boolean;
}

/** The output lines. One that is left out is set to its default. */
export interface BindingSetOptions {
  /** Holds TX in the break state. Default false. */
  brk?: boolean;
  /** An input, so it is ignored. */
  cts?: boolean;
  /** An input, so it is ignored. */
  dsr?: boolean;
  /** Default true. */
  dtr?: boolean;
  /** Default true. It is ignored under `rtscts`. */
  rts?: boolean;
  /** Asks the driver to pass input on without batching it. It stays as it is if left out. */
  lowLatency?: boolean;
}

/** A port as `list` gives it. */
export interface BindingPortInfo {
  /** What to open. */
  path: string;
  /** The maker's name. */
  manufacturer: string | undefined;
  /** The USB serial number. */
  serialNumber: string | undefined;
  /** On Linux, the port's name in /dev/serial/by-id. */
  pnpId: string | undefined;
  /** Always undefined. */
  locationId: string | undefined;
  /** The USB product id, as four hex digits in lower case. */
  productId: string | undefined;
  /** The USB vendor id, as four hex digits in lower case. */
  vendorId: string | undefined;
}

/**
 * An open port. The error of a call that a close cut short has `canceled: true`, and that of a call
 * on an unplugged device has `disconnected: true`.
 */
export interface BindingPort {
  /** The options that it was opened with, and their defaults. */
  readonly openOptions: Required<BindingOpenOptions>;
  /** True until `close` is called, even if the device is gone. */
  readonly isOpen: boolean;
  /** Cancels pending calls, sends the bytes of finished writes, and closes the port. */
  close(): Promise<void>;
  /** Reads from 1 to `length` bytes into `buffer` at `offset`. */
  read(
    buffer: Buffer,
    offset: number,
    length: number,
  ): Promise<{ buffer: Buffer; bytesRead: number }>;
  /** Resolves when the OS has all of `buffer`. */
  write(buffer: Buffer): Promise<void>;
  /** Changes the baud rate once earlier output has left. Except on Windows, it discards input. */
  update(options: { baudRate: number }): Promise<void>;
  /** Sets the output lines. */
  set(options: BindingSetOptions): Promise<void>;
  /** Reads the input lines. */
  get(): Promise<{ cts: boolean; dsr: boolean; dcd: boolean }>;
  /** The baud rate in force. */
  getBaudRate(): Promise<{ baudRate: number }>;
  /** Throws away unread input and unsent output. */
  flush(): Promise<void>;
  /** Resolves when everything written has left the port. */
  drain(): Promise<void>;
}

/** What node-serialport takes as its `binding` option. */
export interface Binding {
  /** Lists this machine's serial ports. */
  list(): Promise<BindingPortInfo[]>;
  /** Opens a port, and discards the input that was waiting in it. */
  open(options: BindingOpenOptions): Promise<BindingPort>;
}
