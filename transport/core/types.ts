/** The sizes of write buffer at which a protocol is told to pause and to resume. */
export interface WriteBufferLimits {
  /** `pauseWriting` comes when the buffer grows beyond this many bytes. Default 64 KiB. */
  high: number;
  /** `resumeWriting` comes when the buffer is back at or below this many bytes. Default 16 KiB. */
  low: number;
}

/** What every transport has. `P` is its kind of protocol. */
export interface BaseTransport<P> {
  /** Sends what is buffered, then closes and calls `connectionLost`. No more data is received. */
  close(): void;
  /** Whether it is closing or closed. */
  isClosing(): boolean;
  /** A fact about this kind of transport, such as "peername", or `fallback` if it has none. */
  getExtraInfo(name: string, fallback?: unknown): unknown;
  /** Sends later callbacks to another protocol. */
  setProtocol(protocol: P): void;
  /** The protocol that gets the callbacks. */
  getProtocol(): P;
}

/** What every transport that buffers its output has. */
export interface FlowControl {
  /** Closes at once. What is buffered is discarded, and `connectionLost` gets null. */
  abort(): void;
  /**
   * Sets the limits for `pauseWriting` and `resumeWriting`. Given only one, `high` is 4 × `low`.
   */
  setWriteBufferLimits(limits?: Partial<WriteBufferLimits>): void;
  /** The limits for `pauseWriting` and `resumeWriting`. */
  getWriteBufferLimits(): WriteBufferLimits;
  /** How many bytes were written that the OS has not taken yet. */
  getWriteBufferSize(): number;
}

/** A stream of bytes both ways: a serial port, a socket or a pipe. */
export interface Transport extends BaseTransport<Protocol>, FlowControl {
  /** How many bytes the OS has taken, less any that were then discarded from its queue. */
  readonly bytesWritten: number;
  /**
   * Sends or buffers `bytes`, which the caller may reuse at once. A closing transport drops them.
   */
  write(bytes: Uint8Array): void;
  /** Writes each chunk in turn. */
  writelines(chunks: Iterable<Uint8Array>): void;
  /** Ends the sending side once the buffer is sent. Data may still be received. */
  writeEof(): void;
  /** Whether `writeEof` is possible. */
  canWriteEof(): boolean;
  /** Holds `dataReceived` back until `resumeReading`. */
  pauseReading(): void;
  /** Lets `dataReceived` come again. */
  resumeReading(): void;
  /** Whether it is open and not paused. */
  isReading(): boolean;
}

/** The callbacks of every kind of protocol. All are optional. `T` is its kind of transport. */
export interface BaseProtocol<T> {
  /** Called once, before any other callback. */
  connectionMade?(transport: T): void;
  /**
   * Called once, last of all, after the OS handle is closed. `error` is null after a normal close.
   */
  connectionLost?(error: Error | null): void;
  /** The write buffer went over its high-water mark. */
  pauseWriting?(): void;
  /** The write buffer is back at or under its low-water mark. */
  resumeWriting?(): void;
}

/** The callbacks of a byte stream. A callback that throws ends its transport with that error. */
export interface Protocol<T extends Transport = Transport> extends BaseProtocol<T> {
  /** Called with input. The array is never empty, and you may keep it. */
  dataReceived?(bytes: Uint8Array<ArrayBuffer>): void;
  /** The far end will send no more. The transport then closes, unless this returns true. */
  eofReceived?(): boolean | void;
}

/** A transport and the protocol that was made for it. */
export interface Connected<T, P> {
  /** The transport. */
  transport: T;
  /** What the factory returned. */
  protocol: P;
}
