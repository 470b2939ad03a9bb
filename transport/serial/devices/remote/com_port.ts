// The commands of RFC 2217, and what their values mean.

import type {
  DiscardDirection,
  ErrorCounts,
  InputSignals,
  OutputSignals,
  SerialSettings,
} from "../../types.ts";
import { subnegotiation } from "./telnet.ts";
import { COM_PORT, type Role } from "./telnet_options.ts";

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
  modemStateMask: 11,
  purge: 12,
} as const;

/** What each side adds to the code of a command. */
const OFFSET = { client: 0, server: 100 };

export const PARITY = { none: 1, odd: 2, even: 3, mark: 4, space: 5 };
export const STOP_BITS = { 1: 1, 2: 2, 1.5: 3 };
/** Most values for the output set the input too, but "dsr-dtr" needs both. */
export const FLOW_CONTROL = {
  output: { "none": 1, "software": 2, "hardware": 3, "dsr-dtr": 19 },
  input: { "none": 14, "software": 15, "hardware": 16, "dsr-dtr": 18 },
};
export const ASK_INPUT_FLOW_CONTROL = 13;
export const LINE_CONTROL = {
  dtr: { ask: 7, on: 8, off: 9 },
  rts: { ask: 10, on: 11, off: 12 },
  break: { ask: 4, on: 5, off: 6 },
};
export const PURGE = { input: 1, output: 2, both: 3 };
/** In a modem state, bit N says that line N has changed, and bit N + 4 is its level. */
const MODEM_LINES = ["cts", "dsr", "ri", "dcd"] as const;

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
    const kind = settings.flowControl;
    const ways = [FLOW_CONTROL.output, ...kind === "dsr-dtr" ? [FLOW_CONTROL.input] : []];
    return ways.map((values) => ({ command: COMMAND.control, value: values[kind] }));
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
  return lineOf(value) ?? "flowControl";
}

/** The line that a control command with this value sets or asks about, if any. */
export function lineOf(value: number | undefined): keyof OutputSignals | undefined {
  return (["dtr", "rts", "break"] as const)
    .find((line) => Object.values(LINE_CONTROL[line]).some((known) => known === value));
}

export function encodeMessage({ command, value }: Message, from: Role = "client"): Uint8Array {
  const shifts = command === COMMAND.baudRate ? [24, 16, 8, 0] : [0];
  const bytes = value === undefined ? [] : shifts.map((shift) => value >>> shift & 0xff);
  return subnegotiation(COM_PORT, [command + OFFSET[from], ...bytes]);
}

/** The answer to a peer that asks who we are. */
export function signature(from: Role = "client"): Uint8Array {
  const name = new TextEncoder().encode("Proactor");
  return subnegotiation(COM_PORT, [COMMAND.signature + OFFSET[from], ...name]);
}

/** Reads a message of either side, and gives it the client's code. */
export function decodeMessage([code, ...bytes]: number[]): Message {
  const value = bytes.slice(0, 4).reduce((value, byte) => value * 256 + byte, 0);
  return { command: code % OFFSET.server, value: bytes.length > 0 ? value : undefined };
}

/** The levels in a modem state, and the lines that have changed since the one before it. */
export function decodeModemState(
  state: number,
): { levels: InputSignals; pulsed: (keyof InputSignals)[] } {
  const bit = (index: number): boolean => (state >> index & 1) === 1;
  return {
    levels: { cts: bit(4), dsr: bit(5), dcd: bit(7), ri: bit(6) },
    pulsed: MODEM_LINES.filter((_, index) => bit(index)),
  };
}

/** The modem state with these lines high, and these marked as changed. */
export function encodeModemState(
  levels: Partial<InputSignals>,
  changed: readonly (keyof InputSignals)[] = [],
): number {
  return MODEM_LINES.reduce(
    (state, line, index) =>
      state | Number(changed.includes(line)) << index | Number(!!levels[line]) << index + 4,
    0,
  );
}
