import type { AbortOptions } from "../../loop/base/checks.ts";
import type { Transport } from "../core/types.ts";

/** How RTS drives an RS-485 transceiver. */
export interface Rs485Options {
  /** The level of RTS while sending. It has the other level otherwise. Default true. */
  rtsOnSend?: boolean;
  /** Milliseconds from switching RTS to the first bit. Default 0. */
  delayBeforeSend?: number;
  /** Milliseconds from the last bit to switching RTS back. Default 0. */
  delayAfterSend?: number;
  /** Whether the port hears its own sending. Default false. */
  receiveWhileSending?: boolean;
}

/** The settings that can be changed while a port is open. */
export interface ConfigureOptions {
  /** Bits a second: any rate that the driver takes. */
  baudRate?: number;
  /** Default 8. */
  dataBits?: 5 | 6 | 7 | 8;
  /** Default 1. UARTs have 1.5 only with 5 data bits. */
  stopBits?: 1 | 1.5 | 2;
  /** Default "none". */
  parity?: "none" | "even" | "odd" | "mark" | "space";
  /** "hardware" is RTS/CTS and "software" is XON/XOFF. Default "none". */
  flowControl?: "none" | "hardware" | "software" | "dsr-dtr";
  /** Whether closing drops DTR and RTS. Default true. */
  hangUpOnClose?: boolean;
  /** Asks the driver to pass input on without batching it. Default false. */
  lowLatency?: boolean;
  /** Has the driver switch an RS-485 transceiver with RTS. Default false. */
  rs485?: boolean | Rs485Options;
  /** How many milliseconds `close` waits without progress before it gives up. Default 10000. */
  closeTimeout?: number;
}

/** How to open a serial port. */
export interface SerialOptions extends ConfigureOptions {
  /** Bits a second: any rate that the driver takes. */
  baudRate: number;
  /** The state of DTR once open. Default true. */
  dtr?: boolean;
  /** The state of RTS once open. Default true. */
  rts?: boolean;
  /** Keeps other programs out while the port is open. Default true. */
  exclusive?: boolean;
  /**
   * Gathers input and delivers it at most once in this many milliseconds, which saves CPU in a
   * logger. Input comes sooner if the driver's buffer could fill, and at once for a second after a
   * write. Default 0: input is delivered as it comes.
   */
  batchMs?: number;
  /** Gives up the opening. It has no effect once the port is open. */
  signal?: AbortSignal;
  /** The most milliseconds that opening may take. Reads and writes have timeouts of their own. */
  timeout?: number;
}

/** The settings in force on a port. */
export interface SerialSettings extends Readonly<Required<ConfigureOptions>> {
  /** The RS-485 options with their defaults filled in, or false if the mode is off. */
  readonly rs485: false | Readonly<Required<Rs485Options>>;
}

/** The lines that this end drives. One that is left out stays as it is. */
export interface OutputSignals {
  /** Data Terminal Ready. */
  dtr?: boolean;
  /** Request To Send. */
  rts?: boolean;
  /** Holds TX in the break state. */
  break?: boolean;
}

/** The lines that the far end drives. */
export interface InputSignals {
  /** Clear To Send. */
  cts: boolean;
  /** Data Set Ready. */
  dsr: boolean;
  /** Data Carrier Detect. */
  dcd: boolean;
  /** Ring Indicator. */
  ri: boolean;
}

/** The lines after a change. */
export interface SignalChange extends InputSignals {
  /**
   * The lines that changed. After a short pulse, a line is listed although its level is the same as
   * before.
   */
  changed: (keyof InputSignals)[];
}

/** How often each kind of line error has been seen since the port was opened. */
export interface ErrorCounts {
  /** A byte had the wrong parity. */
  parity: number;
  /** A byte had no stop bit, which usually means the wrong baud rate. */
  framing: number;
  /** Input was lost because the UART or the driver had no room for it. */
  overrun: number;
  /** The far end sent a break. */
  break: number;
}

/** A fault on the line. The port stays open. */
export interface LineError {
  /** The kind of fault. */
  type: keyof ErrorCounts;
  /** How many of them were seen since the last report. */
  count: number;
}

/** How many bytes wait in the driver. */
export interface QueueSizes {
  /** Received, and not yet read from the driver. */
  input: number;
  /** Taken by the driver, and not yet sent. */
  output: number;
}

/** Whether to throw away unread input, unsent output, or both. */
export type DiscardDirection = "input" | "output" | "both";

/**
 * The controls of a serial port. They take effect in call order, and bytes written after a call
 * that changes something are sent after the change. A call that the port does not support rejects
 * with NotSupported.
 */
export interface SerialControls {
  /** The path or URL that was opened. */
  readonly path: string;
  /** The settings in force. */
  readonly settings: SerialSettings;
  /** Changes some settings and leaves DTR and RTS alone. Drain first if output is under way. */
  configure(changes: ConfigureOptions): Promise<void>;
  /** Sets DTR, RTS or break. */
  setSignals(signals: OutputSignals): Promise<void>;
  /** Reads CTS, DSR, DCD and RI. */
  getSignals(): Promise<InputSignals>;
  /**
   * Yields each change of the input lines after the call, until the signal aborts or the port closes. A
   * `timeout` is for each change.
   */
  watchSignals(options?: AbortOptions): AsyncIterableIterator<SignalChange>;
  /**
   * Yields each line error after the call, until the signal aborts or the port closes. A `timeout` is
   * for each error.
   */
  watchLineErrors(options?: AbortOptions): AsyncIterableIterator<LineError>;
  /**
   * Drains, then holds a break for at least `ms` milliseconds, which may be fractional. Default
   * 250.
   */
  sendBreak(ms?: number): Promise<void>;
  /** Resolves when everything written before the call has left the port, or was discarded. */
  drain(options?: AbortOptions): Promise<void>;
  /** Throws away unread input, unsent output, or both. */
  discard(direction: DiscardDirection): Promise<void>;
  /** How many bytes wait in the driver. */
  getQueueSizes(): Promise<QueueSizes>;
  /** How many line errors there have been since the port was opened. */
  getErrorCounts(): Promise<ErrorCounts>;
}

/** The transport of a serial port. */
export interface SerialTransport extends Transport, SerialControls {}

/** A port as the OS lists it. Only a USB adapter has the optional fields. */
export interface PortInfo {
  /** What to open. */
  path: string;
  /** The USB vendor id. */
  vendorId?: number;
  /** The USB product id. */
  productId?: number;
  /** The USB serial number. */
  serialNumber?: string;
  /** The maker's name. */
  manufacturer?: string;
  /** The product's name. */
  product?: string;
  /** A path that stays the same when the adapter is plugged in again. */
  stablePath?: string;
}

/** Picks the one USB adapter that has all the given fields. */
export type UsbFilter = Pick<PortInfo, "vendorId" | "productId" | "serialNumber">;

/** A path, a URL (`rfc2217://`, `socket://`, `loop://`), an entry from `listPorts` or a USB filter. */
export type SerialTarget = string | PortInfo | UsbFilter;
