/** How to open a port. */
export interface SerialOptions {
  /** Bits a second. */
  baudRate: number;
  /** Default 8. */
  dataBits?: 7 | 8;
  /** Default 1. */
  stopBits?: 1 | 2;
  /** Default "none". */
  parity?: "none" | "even" | "odd";
  /** The longest chunk read, and the writable's high-water mark. Default 255, at most 16 MiB. */
  bufferSize?: number;
  /** "hardware" is RTS/CTS. Default "none". */
  flowControl?: "none" | "hardware";
}

/** The lines that this end drives. One that is left out stays as it is. */
export interface SerialOutputSignals {
  /** DTR. */
  dataTerminalReady?: boolean;
  /** RTS. */
  requestToSend?: boolean;
  /** Holds TX in the break state. */
  break?: boolean;
}

/** The lines that the far end drives. */
export interface SerialInputSignals {
  /** DCD. */
  dataCarrierDetect: boolean;
  /** CTS. */
  clearToSend: boolean;
  /** RI. */
  ringIndicator: boolean;
  /** DSR. */
  dataSetReady: boolean;
}

/** The ids of a USB adapter. Other ports have none. */
export interface SerialPortInfo {
  /** The USB vendor id. */
  usbVendorId?: number;
  /** The USB product id. */
  usbProductId?: number;
}

/** Matches the ports that have these ids. A product id needs a vendor id. */
export interface SerialPortFilter extends SerialPortInfo {
  /** Matches nothing: a Bluetooth port is known here only by the path that the OS gives it. */
  bluetoothServiceClassId?: number | string;
}

/** Options of `requestPort`. */
export interface SerialPortRequestOptions {
  /** A port must match one of them. Without any, every port matches. */
  filters?: SerialPortFilter[];
  /** Has no effect. */
  allowedBluetoothServiceClassIds?: (number | string)[];
}

/**
 * A target of `connect` and `disconnect` events. While one has a listener, the OS is watched for
 * the granted ports, and that keeps the process alive.
 */
export interface SerialEventTarget extends EventTarget {
  /** Called when a granted port is plugged in again. The event's `target` is the port. */
  onconnect: ((event: Event) => void) | null;
  /** Called when a granted port is unplugged. The event's `target` is the port. */
  ondisconnect: ((event: Event) => void) | null;
}

/** A port of the Web Serial API. */
export interface SerialPort extends SerialEventTarget {
  /** Whether the device was there when last seen. */
  readonly connected: boolean;
  /** The input. It is a fresh stream after a cancel or a line error, and null if closed or lost. */
  readonly readable: ReadableStream<Uint8Array> | null;
  /** The output. It is a fresh stream after a close or an abort, and null if closed or lost. */
  readonly writable: WritableStream<ArrayBufferView | ArrayBuffer> | null;
  /** The port's USB ids. */
  getInfo(): SerialPortInfo;
  /** Opens the port. A failure is a NetworkError, whose `cause` says more. */
  open(options: SerialOptions): Promise<void>;
  /** Sets DTR, RTS or break. */
  setSignals(signals?: SerialOutputSignals): Promise<void>;
  /** Reads DCD, CTS, RI and DSR. */
  getSignals(): Promise<SerialInputSignals>;
  /** Closes the port. It is a TypeError while either stream is locked. */
  close(): Promise<void>;
  /** Takes the port out of `getPorts`, and ends it as an unplug would. */
  forget(): Promise<void>;
}

/** What a browser has as `navigator.serial`. */
export interface Serial extends SerialEventTarget {
  /** The connected ports among those that `requestPort` and `portFor` have granted. */
  getPorts(): Promise<SerialPort[]>;
  /**
   * Gives the port last passed to `portFor`, or else the only one that matches the filters. If it
   * cannot choose, a NotFoundError lists the candidates.
   */
  requestPort(options?: SerialPortRequestOptions): Promise<SerialPort>;
  /**
   * Grants the port with this path or URL, and makes it the one that `requestPort` prefers. It does
   * not check that the port exists. This method is not in the standard.
   */
  portFor(path: string): SerialPort;
}
