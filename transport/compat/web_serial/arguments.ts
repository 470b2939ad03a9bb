// Web IDL's conversions and the specification's checks. Every refusal is a TypeError.

import { show } from "../../../loop/base/checks.ts";
import type { OutputSignals, UsbFilter } from "../../serial/types.ts";
import { refuseMisspelt } from "../options.ts";
import type { SerialOptions, SerialOutputSignals, SerialPortRequestOptions } from "./types.ts";

const DEFAULTS = { dataBits: 8, stopBits: 1, parity: "none", flowControl: "none" };
const DEFAULT_BUFFER = 255;
const LARGEST_BUFFER = 16 * 1024 * 1024;

/** Takes text too, as a browser does: rates often come straight from a form. */
function toInteger(name: string, value: unknown, min: number, max: number): number {
  const number = Math.trunc(Number(value));
  if (number >= min && number <= max) return number;
  throw new TypeError(`${name} must be a number from ${min} to ${max}: got ${show(value)}`);
}

function toChoice<const T extends string>(name: string, value: unknown, choices: T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw new TypeError(`${name} must be one of ${choices.map(show).join(", ")}: got ${show(value)}`);
}

export function toOpenOptions(options: SerialOptions): Required<SerialOptions> {
  refuseMisspelt(options, ["baudRate", ...Object.keys(DEFAULTS)], DEFAULTS);
  const {
    dataBits = DEFAULTS.dataBits,
    stopBits = DEFAULTS.stopBits,
    parity = DEFAULTS.parity,
    flowControl = DEFAULTS.flowControl,
    bufferSize = DEFAULT_BUFFER,
  } = options;
  return {
    baudRate: toInteger("baudRate", options.baudRate, 1, 2 ** 32 - 1),
    dataBits: toInteger("dataBits", dataBits, 7, 8) as 7 | 8,
    stopBits: toInteger("stopBits", stopBits, 1, 2) as 1 | 2,
    parity: toChoice("parity", parity, ["none", "even", "odd"]),
    bufferSize: toInteger("bufferSize", bufferSize, 1, LARGEST_BUFFER),
    flowControl: toChoice("flowControl", flowControl, ["none", "hardware"]),
  };
}

/** Gives one change for each line, in the order that the specification applies them. */
export function toSignalSteps(signals: SerialOutputSignals): OutputSignals[] {
  const lines = { dataTerminalReady: "dtr", requestToSend: "rts", break: "break" };
  const names = Object.keys(lines) as (keyof typeof lines)[];
  refuseMisspelt(signals, names);
  const given = names.filter((name) => signals[name] !== undefined);
  if (given.length === 0) throw new TypeError(`The signals must have one of ${names.join(", ")}`);
  return given.map((name) => ({ [lines[name]]: Boolean(signals[name]) }));
}

/** Gives the filters that a port can match, or undefined if every port will do. */
export function toFilters(options: SerialPortRequestOptions): UsbFilter[] | undefined {
  refuseMisspelt(options, ["filters"]);
  const filters = [...options.filters ?? []];
  if (filters.length === 0) return undefined;
  return filters.flatMap((filter) => {
    refuseMisspelt(filter, ["usbVendorId", "usbProductId"]);
    const { usbVendorId, usbProductId, bluetoothServiceClassId } = filter;
    if (bluetoothServiceClassId !== undefined) {
      if (usbVendorId === undefined && usbProductId === undefined) return [];
      throw new TypeError("A filter cannot have both a bluetoothServiceClassId and USB ids");
    }
    return {
      vendorId: toInteger("A filter's usbVendorId", usbVendorId, 0, 0xffff),
      productId: usbProductId === undefined
        ? undefined
        : toInteger("A filter's usbProductId", usbProductId, 0, 0xffff),
    };
  });
}

/** Views a BufferSource as bytes, or gives undefined for anything else. A detached one is empty. */
export function toBytes(chunk: unknown): Uint8Array | undefined {
  const view = ArrayBuffer.isView(chunk) ? chunk : undefined;
  if (!view && !(chunk instanceof ArrayBuffer)) return undefined;
  const buffer = (view?.buffer ?? chunk) as ArrayBuffer;
  if (buffer.detached) return new Uint8Array();
  return new Uint8Array(buffer, view?.byteOffset, view?.byteLength);
}
