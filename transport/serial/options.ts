import {
  checkBoolean,
  checkChoice,
  checkInteger,
  checkKeys,
  checkMilliseconds,
  show,
} from "../../loop/base/checks.ts";
import { notSupported } from "../../loop/base/errors.ts";
import { ABORT_KEYS } from "../../loop/base/timeout.ts";
import type {
  ConfigureOptions,
  OutputSignals,
  Rs485Options,
  SerialOptions,
  SerialSettings,
} from "./types.ts";

/** Checked options, with their defaults. */
export interface OpenOptions {
  settings: SerialSettings;
  dtr: boolean;
  rts: boolean;
  exclusive: boolean;
  batchMs: number;
}

/** A receiver samples the stop bit 9.5 bits in, so it allows about 4.5%. The far end needs some. */
const RATE_TOLERANCE = 0.03;

const DEFAULTS = {
  dataBits: 8,
  stopBits: 1,
  parity: "none",
  flowControl: "none",
  hangUpOnClose: true,
  lowLatency: false,
  rs485: false,
  closeTimeout: 10_000,
} as const;

const SETTING_KEYS = ["baudRate", ...Object.keys(DEFAULTS)];

/** Every option of opening a port. */
export const OPEN_KEYS: readonly string[] = [
  ...SETTING_KEYS,
  "dtr",
  "rts",
  "exclusive",
  "batchMs",
  ...ABORT_KEYS,
];

/** What pyserial and node-serialport call our options. */
export const OPTION_ALIASES: Readonly<Record<string, string>> = {
  baud: "baudRate",
  speed: "baudRate",
  bytesize: "dataBits",
  rtscts: "flowControl",
  xonxoff: "flowControl",
  xon: "flowControl",
  xoff: "flowControl",
  dsrdtr: "flowControl",
  hupcl: "hangUpOnClose",
  lock: "exclusive",
};

function checkRs485(value: boolean | Rs485Options): SerialSettings["rs485"] {
  if (value === false) return false;
  const options = value === true ? {} : value;
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`rs485 must be true, false or an object: got ${show(value)}`);
  }
  checkKeys(options, ["rtsOnSend", "delayBeforeSend", "delayAfterSend", "receiveWhileSending"]);
  const { rtsOnSend = true, delayBeforeSend = 0, delayAfterSend = 0, receiveWhileSending = false } =
    options;
  return Object.freeze({
    rtsOnSend: checkBoolean("rs485.rtsOnSend", rtsOnSend),
    delayBeforeSend: checkInteger("rs485.delayBeforeSend", delayBeforeSend, 0, 60_000),
    delayAfterSend: checkInteger("rs485.delayAfterSend", delayAfterSend, 0, 60_000),
    receiveWhileSending: checkBoolean("rs485.receiveWhileSending", receiveWhileSending),
  });
}

function merge(
  base: Omit<SerialSettings, "baudRate"> & ConfigureOptions,
  changes: ConfigureOptions,
): SerialSettings {
  const pick = <K extends keyof ConfigureOptions>(key: K): ConfigureOptions[K] =>
    changes[key] === undefined ? base[key] : changes[key];
  const settings: SerialSettings = {
    baudRate: checkInteger("baudRate", pick("baudRate"), 1, 2 ** 31 - 1),
    dataBits: checkChoice("dataBits", pick("dataBits"), [5, 6, 7, 8]),
    stopBits: checkChoice("stopBits", pick("stopBits"), [1, 1.5, 2]),
    parity: checkChoice("parity", pick("parity"), ["none", "even", "odd", "mark", "space"]),
    flowControl: checkChoice("flowControl", pick("flowControl"), [
      "none",
      "hardware",
      "software",
      "dsr-dtr",
    ]),
    hangUpOnClose: checkBoolean("hangUpOnClose", pick("hangUpOnClose")),
    lowLatency: checkBoolean("lowLatency", pick("lowLatency")),
    rs485: checkRs485(pick("rs485")!),
    closeTimeout: checkMilliseconds("closeTimeout", pick("closeTimeout")),
  };
  if (settings.rs485 && settings.flowControl === "hardware") {
    throw new TypeError('rs485 cannot go with flowControl "hardware": both drive RTS');
  }
  return Object.freeze(settings);
}

/** Checks the options of opening a port, and fills in their defaults. */
export function checkOpenOptions(options: SerialOptions): OpenOptions {
  checkKeys(options ?? {}, OPEN_KEYS, OPTION_ALIASES);
  if (options?.baudRate === undefined) {
    throw new TypeError("The baudRate option is required, as in { baudRate: 115200 }");
  }
  const { dtr = true, rts = true, exclusive = true, batchMs = 0 } = options;
  const settings = merge(DEFAULTS, options);
  // A line that the driver owns starts high, so only asking for low is a conflict.
  checkLinesAreFree("the port", settings, {
    dtr: checkBoolean("dtr", dtr) ? undefined : false,
    rts: checkBoolean("rts", rts) ? undefined : false,
  });
  return {
    settings,
    dtr,
    rts,
    exclusive: checkBoolean("exclusive", exclusive),
    batchMs: checkMilliseconds("batchMs", batchMs),
  };
}

/** Checks the argument of `configure` by itself, and gives a copy. */
export function checkChanges(changes: ConfigureOptions): ConfigureOptions {
  const checked = changeSettings({ ...DEFAULTS, baudRate: 1 }, changes);
  return Object.fromEntries(
    Object.entries(checked).filter(([key]) => Reflect.get(changes, key) !== undefined),
  );
}

/** Checks `changes`, and gives `settings` with them made. */
export function changeSettings(
  settings: SerialSettings,
  changes: ConfigureOptions,
): SerialSettings {
  checkKeys(changes, SETTING_KEYS, OPTION_ALIASES);
  return merge(settings, changes);
}

/** Checks the argument of `setSignals`, and gives a copy. */
export function checkSignals(signals: OutputSignals): OutputSignals {
  checkKeys(signals, ["dtr", "rts", "break"], {
    brk: "break",
    dataterminalready: "dtr",
    requesttosend: "rts",
  });
  const given = Object.entries(signals).filter(([, level]) => level !== undefined);
  return Object.fromEntries(given.map(([line, level]) => [line, checkBoolean(line, level)]));
}

/** The setting that has the driver own a line, if one does. */
export function ownerOf(
  line: "dtr" | "rts",
  { flowControl, rs485 }: SerialSettings,
): string | undefined {
  if (flowControl === (line === "rts" ? "hardware" : "dsr-dtr")) {
    return `flowControl "${flowControl}"`;
  }
  return line === "rts" && rs485 ? "rs485" : undefined;
}

/** Refuses to set by hand a line that the driver owns. */
export function checkLinesAreFree(
  name: string,
  settings: SerialSettings,
  signals: OutputSignals,
): void {
  for (const line of ["dtr", "rts"] as const) {
    const owner = signals[line] === undefined ? undefined : ownerOf(line, settings);
    if (owner) throw notSupported(`set ${line.toUpperCase()} on ${name}`, `${owner} drives it`);
  }
}

/** How long one byte takes on the wire. */
export function byteTimeMs({ baudRate, dataBits, parity, stopBits }: SerialSettings): number {
  return (1 + dataBits + (parity === "none" ? 0 : 1) + stopBits) * 1000 / baudRate;
}

/** Whether a rate that was read back will do for the one asked for. */
export function isNearRate(got: number, asked: number): boolean {
  return Math.abs(got - asked) <= asked * RATE_TOLERANCE;
}
