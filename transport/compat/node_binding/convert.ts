import { checkText, isUrl, show } from "../../../loop/base/checks.ts";
import { notSupported } from "../../../loop/base/errors.ts";
import { hex } from "../../serial/listing/list.ts";
import type { PortInfo, SerialOptions } from "../../serial/types.ts";
import { refuseMisspelt } from "../options.ts";
import type { BindingOpenOptions, BindingPortInfo } from "./types.ts";

const DEFAULTS = {
  dataBits: 8,
  lock: true,
  stopBits: 1,
  parity: "none",
  rtscts: false,
  xon: false,
  xoff: false,
  xany: false,
  hupcl: true,
} as const;

const PARITIES = ["none", "even", "mark", "odd", "space"];

/** Whether to follow node-serialport's Windows binding. A URL behaves the same on every system. */
export function isWindowsPort(path: string): boolean {
  return Deno.build.os === "windows" && !isUrl(path);
}

export function withDefaults(options: BindingOpenOptions): Required<BindingOpenOptions> {
  refuseMisspelt(options, ["path", "baudRate", ...Object.keys(DEFAULTS)], DEFAULTS);
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const path = checkText("path", options.path);
  return { ...DEFAULTS, ...Object.fromEntries(given), path, baudRate: options.baudRate };
}

// These conversions are node-serialport's. What they cannot convert is passed on, to be refused.

function toNumber<T>(value: T): T {
  return Number(value) as T || value;
}

export function toBaudRate(value: number): number {
  return Math.trunc(value) || value;
}

/** Takes the start of a name in any case, such as "E". */
function toChoice(value: unknown, names: readonly string[]): unknown {
  const start = String(value || "").toLowerCase();
  return names.find((name) => name.startsWith(start)) ?? value;
}

function toFlowControl(
  options: Required<BindingOpenOptions> & { rtsMode?: unknown },
  onWindows: boolean,
): Pick<SerialOptions, "flowControl" | "rs485"> {
  const { path, rtscts, xon, xoff, rtsMode } = options;
  if (rtscts ? xon || xoff : xoff && !xon) {
    throw notSupported(
      `open ${show(path)}`,
      "that mix of flow control is not supported. Set either rtscts, or xon and xoff",
    );
  }
  if (!rtscts) return { flowControl: xon ? "software" : "none" };
  const toggles = onWindows && toChoice(rtsMode, ["handshake", "toggle"]) === "toggle";
  return toggles ? { rs485: true } : { flowControl: "hardware" };
}

export function toSerialOptions(
  options: Required<BindingOpenOptions>,
  onWindows: boolean,
): SerialOptions {
  const { baudRate, dataBits, stopBits, parity, lock, hupcl, rtscts } = options;
  return {
    baudRate: toBaudRate(baudRate),
    dataBits: toNumber(dataBits || DEFAULTS.dataBits),
    stopBits: toNumber(stopBits || DEFAULTS.stopBits),
    parity: toChoice(parity, PARITIES) as SerialOptions["parity"],
    ...toFlowControl(options, onWindows),
    // On Windows `hupcl` is the level of DTR, RTS starts low, and no driver shares a port.
    ...onWindows
      ? { dtr: Boolean(hupcl), rts: Boolean(rtscts) }
      : { exclusive: Boolean(lock), hangUpOnClose: Boolean(hupcl) },
  };
}

/** Libraries tell why an open failed by node-serialport's words, so the message gets those too. */
export function addOriginalWords(error: unknown, onWindows: boolean): unknown {
  const { NotFound, Busy, PermissionDenied } = Deno.errors;
  const words = error instanceof NotFound
    ? onWindows ? "File not found" : "No such file or directory"
    : error instanceof Busy
    ? onWindows ? "Access denied" : "Resource temporarily unavailable Cannot lock port"
    : error instanceof PermissionDenied && (onWindows ? "Access denied" : "Permission denied");
  if (words) (error as Error).message += ` [${words}]`;
  return error;
}

export function toBindingPortInfo(port: PortInfo): BindingPortInfo {
  return {
    path: port.path,
    manufacturer: port.manufacturer,
    serialNumber: port.serialNumber,
    pnpId: port.stablePath?.match(/^\/dev\/serial\/by-id\/(.+)/)?.[1],
    locationId: undefined,
    productId: port.productId === undefined ? undefined : hex(port.productId),
    vendorId: port.vendorId === undefined ? undefined : hex(port.vendorId),
  };
}
