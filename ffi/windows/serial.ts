// The requests that every serial driver answers (ntddser.h). SetCommState, ClearCommError,
// WaitCommEvent and the other Comm functions of kernel32 are wrappers round them.

import { struct } from "../struct.ts";

const FILE_DEVICE_SERIAL_PORT = 0x1B;

function request(number: number): number {
  return FILE_DEVICE_SERIAL_PORT << 16 | number << 2;
}

/** Without their `IOCTL_SERIAL_`. */
export const IOCTL = {
  SET_BAUD_RATE: request(1),
  SET_QUEUE_SIZE: request(2),
  SET_LINE_CONTROL: request(3),
  SET_BREAK_ON: request(4),
  SET_BREAK_OFF: request(5),
  SET_TIMEOUTS: request(7),
  SET_DTR: request(9),
  CLR_DTR: request(10),
  SET_RTS: request(12),
  CLR_RTS: request(13),
  SET_WAIT_MASK: request(17),
  WAIT_ON_MASK: request(18),
  PURGE: request(19),
  GET_BAUD_RATE: request(20),
  GET_LINE_CONTROL: request(21),
  SET_CHARS: request(23),
  GET_HANDFLOW: request(24),
  SET_HANDFLOW: request(25),
  GET_MODEMSTATUS: request(26),
  GET_COMMSTATUS: request(27),
  GET_STATS: request(35),
} as const;

/** Without their `SERIAL_`. */
export const SERIAL = {
  DTR_CONTROL: 0x01,
  DTR_HANDSHAKE: 0x02,
  CTS_HANDSHAKE: 0x08,
  DSR_HANDSHAKE: 0x10,
  ERROR_ABORT: 0x80000000,
  AUTO_TRANSMIT: 0x01,
  AUTO_RECEIVE: 0x02,
  RTS_CONTROL: 0x40,
  RTS_HANDSHAKE: 0x80,
  TRANSMIT_TOGGLE: 0xC0,
  XOFF_CONTINUE: 0x80000000,
  EV_CTS: 0x08,
  EV_DSR: 0x10,
  EV_RLSD: 0x20,
  EV_BREAK: 0x40,
  EV_ERR: 0x80,
  EV_RING: 0x100,
  PURGE_TXABORT: 0x01,
  PURGE_RXABORT: 0x02,
  PURGE_TXCLEAR: 0x04,
  PURGE_RXCLEAR: 0x08,
  ERROR_BREAK: 0x01,
  ERROR_FRAMING: 0x02,
  ERROR_OVERRUN: 0x04,
  ERROR_QUEUEOVERRUN: 0x08,
  ERROR_PARITY: 0x10,
} as const;

export const COMM = {
  STOP_BIT_1: 0,
  STOP_BITS_1_5: 1,
  STOP_BITS_2: 2,
  NO_PARITY: 0,
  ODD_PARITY: 1,
  EVEN_PARITY: 2,
  MARK_PARITY: 3,
  SPACE_PARITY: 4,
  MS_CTS_ON: 0x10,
  MS_DSR_ON: 0x20,
  MS_RING_ON: 0x40,
  MS_RLSD_ON: 0x80,
  MAXDWORD: 0xFFFFFFFF,
} as const;

/** The argument or answer of a request that has just one: a rate, a mask or the modem status. */
export const Ulong = struct({ value: "u32" });

export const SerialLineControl = struct({ StopBits: "u8", Parity: "u8", WordLength: "u8" });

export const SerialQueueSize = struct({ InSize: "u32", OutSize: "u32" });

export const SerialHandflow = struct({
  ControlHandShake: "u32",
  FlowReplace: "u32",
  XonLimit: "i32",
  XoffLimit: "i32",
});

export const SerialChars = struct({
  EofChar: "u8",
  ErrorChar: "u8",
  BreakChar: "u8",
  EventChar: "u8",
  XonChar: "u8",
  XoffChar: "u8",
});

export const SerialTimeouts = struct({
  ReadIntervalTimeout: "u32",
  ReadTotalTimeoutMultiplier: "u32",
  ReadTotalTimeoutConstant: "u32",
  WriteTotalTimeoutMultiplier: "u32",
  WriteTotalTimeoutConstant: "u32",
});

/** Reading it clears `Errors`. */
export const SerialStatus = struct({
  Errors: "u32",
  HoldReasons: "u32",
  AmountInInQueue: "u32",
  AmountInOutQueue: "u32",
  EofReceived: "u8",
  WaitForImmediate: "u8",
});

/** Counts that wrap round at 2^32. */
export const SerialStats = struct({
  ReceivedCount: "u32",
  TransmittedCount: "u32",
  FrameErrorCount: "u32",
  SerialOverrunErrorCount: "u32",
  BufferOverrunErrorCount: "u32",
  ParityErrorCount: "u32",
});
