// The commands of RFC 2217, and what their values mean.

import type {
  DiscardDirection,
  ErrorCounts,
  InputSignals,
  OutputSignals,
  SerialSettings,
} from "../../types.ts";
import { subnegotiation } from "./telnet.ts";
import { COM_PORT } from "./telnet_options.ts";

export const COMMAND = {
  signature: 0,
  baudRate: 1,
  dataBits: 2,
  parity: 3,
  stopBits: 4,
  control: 5,
  lineState: 6,
  modemState: 7,
  suspend: 8,
  resume: 9,
  lineStateMask: 10,
  purge: 12,
} as const;

/** A server's commands are the client's plus this. */
const FROM_SERVER = 100;

const PARITY = { none: 1, odd: 2, even: 3, mark: 4, space: 5 };
const STOP_BITS = { 1: 1, 2: 2, 1.5: 3 };
const FLOW_CONTROL = { "none": [1], "software": [2], "hardware": [3], "dsr-dtr": [19, 18] };
const LINE_CONTROL = {
  dtr: { on: 8, off: 9 },
  rts: { on: 11, off: 12 },
  break: { on: 5, off: 6 },
};
const PURGE = { input: 1, output: 2, both: 3 };

export const LINE_ERROR_BITS: Readonly<ErrorCounts> = {
  overrun: 2,
  parity: 4,
  framing: 8,
  break: 16,
};

/** A command of either side, with its value if it has one. */
export interface Message {
  command: number;
  value?: number;
}

/** The settings that the server is told of. */
export const LINE_SETTINGS = ["flowControl", "baudRate", "dataBits", "parity", "stopBits"] as const;
export type LineSetting = typeof LINE_SETTINGS[number];

export const REPORT_LINE_ERRORS: Message = {
  command: COMMAND.lineStateMask,
  value: Object.values(LINE_ERROR_BITS).reduce((mask, bit) => mask | bit),
};

/** The messages that put one of `settings` in force. */
export function settingMessages(name: LineSetting, settings: SerialSettings): Message[] {
  if (name === "flowControl") {
    return FLOW_CONTROL[settings.flowControl].map((value) => ({ command: COMMAND.control, value }));
  }
  const values = {
    ...settings,
    parity: PARITY[settings.parity],
    stopBits: STOP_BITS[settings.stopBits],
  };
  return [{ command: COMMAND[name], value: values[name] }];
}

export function lineMessage(line: keyof OutputSignals, level: boolean): Message {
  return { command: COMMAND.control, value: LINE_CONTROL[line][level ? "on" : "off"] };
}

export function purgeMessage(direction: DiscardDirection): Message {
  return { command: COMMAND.purge, value: PURGE[direction] };
}

/** What a request and its reply have in common. One command sets flow control and three lines. */
export function topicOf({ command, value }: Message): number | string {
  if (command !== COMMAND.control) return command;
  const line = Object.entries(LINE_CONTROL).find(([, { on, off }]) =>
    value === on || value === off
  );
  return line?.[0] ?? "flowControl";
}

export function encodeMessage({ command, value }: Message): Uint8Array {
  const shifts = command === COMMAND.baudRate ? [24, 16, 8, 0] : [0];
  const bytes = value === undefined ? [] : shifts.map((shift) => value >>> shift & 0xff);
  return subnegotiation(COM_PORT, [command, ...bytes]);
}

/** The answer to a server that asks who we are. */
export function signature(): Uint8Array {
  return subnegotiation(COM_PORT, [COMMAND.signature, ...new TextEncoder().encode("Proactor")]);
}

/** Reads a server's message, and gives it the client's code. */
export function decodeMessage([code, ...bytes]: number[]): Message {
  const value = bytes.slice(0, 4).reduce((value, byte) => value * 256 + byte, 0);
  return { command: code % FROM_SERVER, value: bytes.length > 0 ? value : undefined };
}

/** The levels in a modem state, and the lines that have changed since the one before it. */
export function decodeModemState(
  state: number,
): { levels: InputSignals; pulsed: (keyof InputSignals)[] } {
  const lines = ["cts", "dsr", "ri", "dcd"] as const;
  const bit = (index: number): boolean => (state >> index & 1) === 1;
  return {
    levels: { cts: bit(4), dsr: bit(5), dcd: bit(7), ri: bit(6) },
    pulsed: lines.filter((_, index) => bit(index)),
  };
}
