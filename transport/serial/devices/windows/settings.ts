// What SetCommState does, one request at a time: a refusal then names its setting, and a change of
// rate does not touch the lines.

import type { StructOf } from "../../../../ffi/struct.ts";
import {
  COMM,
  IOCTL,
  SERIAL,
  SerialChars,
  SerialHandflow,
  SerialLineControl,
  Ulong,
} from "../../../../ffi/windows/serial.ts";
import { notSupported } from "../../../../loop/base/errors.ts";
import { isNearRate } from "../../options.ts";
import type { SerialSettings } from "../../types.ts";
import { type Comm, ulong, UNSUPPORTED } from "./comm.ts";
import type { Levels } from "./lines.ts";

const XON = 0x11;
const XOFF = 0x13;
/** Input resumes with this few bytes queued, and stops with this few free, if the driver has no say. */
const XON_LIMIT = 2048;
const XOFF_LIMIT = 512;
/** Rates that every driver has. */
const COMMON_RATES = [9600, 19200];
const REFUSED =
  "the driver refused it. Some CH340 drivers and minimal USB firmware refuse valid settings, so try another version of the driver";

const STOP_BITS = { 1: COMM.STOP_BIT_1, 1.5: COMM.STOP_BITS_1_5, 2: COMM.STOP_BITS_2 };
const PARITY = {
  none: COMM.NO_PARITY,
  even: COMM.EVEN_PARITY,
  odd: COMM.ODD_PARITY,
  mark: COMM.MARK_PARITY,
  space: COMM.SPACE_PARITY,
};

function setting(
  portName: string,
  settings: SerialSettings,
  ...keys: (keyof SerialSettings)[]
): string {
  const parts = keys.map((key) => `${key} to ${JSON.stringify(settings[key])}`);
  return `set ${parts.join(", ")} on ${portName}`;
}

/** Refuses what no Windows driver can be asked for. */
export function checkPossible(portName: string, settings: SerialSettings): void {
  const refuse = (key: keyof SerialSettings, reason: string): never => {
    throw notSupported(setting(portName, settings, key), reason);
  };
  const { stopBits, dataBits, lowLatency, hangUpOnClose, rs485 } = settings;
  if (stopBits === 1.5 && dataBits !== 5) {
    refuse("stopBits", "a UART has 1.5 stop bits only with 5 data bits");
  }
  if (!hangUpOnClose) {
    refuse("hangUpOnClose", "Windows drivers drop DTR and RTS when a port closes");
  }
  if (lowLatency) {
    refuse(
      "lowLatency",
      "Windows has no call for it. Set the port's latency timer in Device Manager",
    );
  }
  if (rs485 && (!rs485.rtsOnSend || rs485.delayBeforeSend > 0 || rs485.delayAfterSend > 0)) {
    refuse("rs485", "Windows can only raise RTS while it sends, with no delays");
  }
}

/** The rate that the driver says it has, or 0 if it does not say. */
async function readRate(comm: Comm, action: string): Promise<number> {
  const got = Ulong.create();
  await comm.attempt(action, { code: IOCTL.GET_BAUD_RATE, output: got.bytes });
  return got.value;
}

/**
 * Whether the rate and framing that are read back mean anything. usbser.sys asks the firmware, which
 * may give one answer whatever is set. Leaves the port at `baudRate`.
 */
async function keepsRecord(comm: Comm, action: string, baudRate: number): Promise<boolean> {
  const reported = await readRate(comm, action);
  const other = COMMON_RATES.find((rate) => !isNearRate(reported, rate))!;
  if (await comm.attempt(action, { code: IOCTL.SET_BAUD_RATE, input: ulong(other) })) return true;
  const followed = isNearRate(await readRate(comm, action), other);
  await comm.demand(action, { code: IOCTL.SET_BAUD_RATE, input: ulong(baudRate) }, REFUSED);
  return followed;
}

/** Gives the rate that the driver rounded to, or else the one asked for. */
async function setRate(comm: Comm, settings: SerialSettings): Promise<number> {
  const { baudRate } = settings;
  const action = setting(comm.name, settings, "baudRate");
  await comm.demand(action, { code: IOCTL.SET_BAUD_RATE, input: ulong(baudRate) }, REFUSED);
  const got = await readRate(comm, action);
  if (isNearRate(got, baudRate)) return got;
  if (got === 0 || !await keepsRecord(comm, action, baudRate)) return baudRate;
  throw notSupported(action, `the driver would use ${got} instead`);
}

async function setFraming(comm: Comm, settings: SerialSettings): Promise<void> {
  const action = setting(comm.name, settings, "dataBits", "parity", "stopBits");
  const asked = SerialLineControl.create();
  asked.WordLength = settings.dataBits;
  asked.Parity = PARITY[settings.parity];
  asked.StopBits = STOP_BITS[settings.stopBits];
  // Windows calls this pair invalid, but only the driver enforces that.
  const isInvalid = settings.dataBits === 5 && settings.stopBits === 2;
  const why = isInvalid ? "with 5 data bits Windows has 1 or 1.5 stop bits" : REFUSED;
  await comm.demand(action, { code: IOCTL.SET_LINE_CONTROL, input: asked.bytes }, why);
  const got = SerialLineControl.create();
  if (await comm.attempt(action, { code: IOCTL.GET_LINE_CONTROL, output: got.bytes })) return;
  const dropped =
    ([["dataBits", "WordLength"], ["parity", "Parity"], ["stopBits", "StopBits"]] as const)
      .find(([, field]) => got[field] !== asked[field]);
  if (dropped === undefined || got.WordLength === 0) return;
  // A port with no modem lines has no wire, and may forget the framing as a pty does.
  if (await comm.attempt(action, { code: IOCTL.GET_MODEMSTATUS, output: ulong(0) })) return;
  if (!await keepsRecord(comm, action, settings.baudRate)) return;
  throw notSupported(setting(comm.name, settings, dropped[0]), UNSUPPORTED);
}

/** Every other flag is off. Above all ERROR_ABORT, with which a line error stops all I/O. */
function handflowOf(
  { flowControl, rs485 }: SerialSettings,
  levels: Levels,
): StructOf<typeof SerialHandflow> {
  const dtr = levels.dtr ? SERIAL.DTR_CONTROL : 0;
  const rts = rs485 ? SERIAL.TRANSMIT_TOGGLE : levels.rts ? SERIAL.RTS_CONTROL : 0;
  const handflow = SerialHandflow.create();
  [handflow.ControlHandShake, handflow.FlowReplace] = {
    "none": [dtr, rts],
    "hardware": [dtr | SERIAL.CTS_HANDSHAKE, SERIAL.RTS_HANDSHAKE],
    "dsr-dtr": [SERIAL.DTR_HANDSHAKE | SERIAL.DSR_HANDSHAKE, rts],
    "software": [dtr, rts | SERIAL.AUTO_TRANSMIT | SERIAL.AUTO_RECEIVE | SERIAL.XOFF_CONTINUE],
  }[flowControl];
  return handflow;
}

async function setFlow(comm: Comm, settings: SerialSettings, levels: Levels): Promise<void> {
  const { flowControl, rs485 } = settings;
  const action = setting(comm.name, settings, rs485 ? "rs485" : "flowControl");
  const chars = SerialChars.create();
  chars.XonChar = XON;
  chars.XoffChar = XOFF;
  const asked = handflowOf(settings, levels);
  // A driver with no flow control at all may refuse even to have it off.
  const setChars = { code: IOCTL.SET_CHARS, input: chars.bytes };
  const setHandflow = { code: IOCTL.SET_HANDFLOW, input: asked.bytes };
  await (flowControl === "software"
    ? comm.demand(action, setChars)
    : comm.attempt(action, setChars));
  const got = SerialHandflow.create();
  const getHandflow = { code: IOCTL.GET_HANDFLOW, output: got.bytes };
  // Drivers scale their limits to the size of their queue, which only they know.
  await comm.attempt(action, getHandflow);
  asked.XonLimit = got.XonLimit || XON_LIMIT;
  asked.XoffLimit = got.XoffLimit || XOFF_LIMIT;
  if (await comm.attempt(action, setHandflow)) {
    // Limits beyond the size of the queue are refused too.
    asked.XonLimit = got.XonLimit;
    asked.XoffLimit = got.XoffLimit;
    const wanted = flowControl !== "none" || rs485;
    await (wanted ? comm.demand(action, setHandflow) : comm.attempt(action, setHandflow));
  }

  if (await comm.attempt(action, getHandflow)) return;
  const lostHandshake = asked.ControlHandShake ^ got.ControlHandShake;
  const lostFlow = asked.FlowReplace ^ got.FlowReplace;
  if (rs485 && lostFlow & SERIAL.TRANSMIT_TOGGLE) throw notSupported(action, UNSUPPORTED);
  if (
    lostHandshake & (SERIAL.CTS_HANDSHAKE | SERIAL.DSR_HANDSHAKE) || lostFlow & SERIAL.AUTO_TRANSMIT
  ) {
    throw notSupported(setting(comm.name, settings, "flowControl"), UNSUPPORTED);
  }
}

/**
 * Sets and reads back what differs from `before`, and gives the settings that are then in force. If
 * that fails, `before` is put back.
 */
export async function applySettings(
  comm: Comm,
  settings: SerialSettings,
  levels: Levels,
  before?: SerialSettings,
): Promise<SerialSettings> {
  const steps = [
    { set: setRate, keys: ["baudRate"] },
    { set: setFraming, keys: ["dataBits", "parity", "stopBits"] },
    { set: setFlow, keys: ["flowControl", "rs485"] },
  ] as const;
  const begun: typeof steps[number]["set"][] = [];
  let { baudRate } = settings;
  try {
    for (const { set, keys } of steps) {
      if (before && keys.every((key) => before[key] === settings[key])) continue;
      begun.push(set);
      baudRate = await set(comm, settings, levels) ?? baudRate;
    }
    return Object.freeze({ ...settings, baudRate });
  } catch (error) {
    if (before) {
      for (const set of begun) await set(comm, before, levels).then(() => {}, () => {});
    }
    throw error;
  }
}
