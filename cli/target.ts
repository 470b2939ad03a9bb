// From the PORT operand, or the lack of one, to what `openSerial` takes.

import { abortable } from "../loop/base/abortable.ts";
import { isUrl, show } from "../loop/base/checks.ts";
import {
  listPorts,
  openSerial,
  type PortInfo,
  type SerialOptions,
  type SerialTarget,
} from "../mod.ts";
import type { Values } from "./args.ts";
import { describe, requirePermission, UsageError } from "./errors.ts";
import { escapeText } from "./escape.ts";
import { chunksOf } from "./files.ts";
import { columns, tell } from "./output.ts";
import { type PORT_FLAGS, portOptions } from "./port.ts";

const USB_ID = /^usb:(?:0x)?([\da-f]{1,4})?(?::(?:0x)?([\da-f]{1,4})?(?::(.+)?)?)?$/is;
const DEVICE_NAME = /^(?:(?:tty|cu\.|rfcomm)[^/]+|serial\d+|pts\/\d+)$/;
/** These come and go, so the name means /dev even while nothing there has it. */
const HOTPLUG_NAME = /^(?:(?:ttyUSB|ttyACM|rfcomm)\d+$|(?:cu|tty)\.)/;

/** Refuses a port in the place of a file, which swapped operands would have read or made. */
export function checkNotPort(path: string, operand: string): void {
  if (!/^(?:com\d+$|usb:|\/dev\/(?:tty|cu\.|serial\/)|\w{2,}:\/\/)/i.test(path)) return;
  throw new UsageError(`${show(path)} is a port: PORT comes before ${operand}`);
}

/** Reads the PORT operand. */
export function parseTarget(text: string): SerialTarget {
  if (!/^usb:/i.test(text)) return text;
  const [, vendor, product, serialNumber] = USB_ID.exec(text) ?? [];
  if (!vendor && !product && !serialNumber) {
    throw new UsageError(
      `A USB id is usb:VENDOR:PRODUCT[:SERIAL], in hex, as in usb:0403:6001: got ${show(text)}`,
    );
  }
  return {
    ...vendor && { vendorId: parseInt(vendor, 16) },
    ...product && { productId: parseInt(product, 16) },
    ...serialNumber && { serialNumber },
  };
}

/** What `parseTarget` reads as this adapter. Empty for a port that is not on USB. */
export function usbId({ vendorId, productId, serialNumber }: PortInfo): string {
  if (vendorId === undefined) return "";
  const ids = [vendorId, productId].map((id) =>
    id === undefined ? "" : id.toString(16).padStart(4, "0")
  );
  return ["usb", ...ids, ...serialNumber ? [serialNumber] : []].join(":");
}

/** Refuses a bad URL, settings that conflict and a missing permission, and touches no port. */
async function checkPort(target: SerialTarget, options: SerialOptions): Promise<void> {
  // An opening that is given up beforehand only checks its arguments.
  const signal = AbortSignal.abort();
  await openSerial(target, { ...options, signal }).catch((fault) => {
    if (fault === signal.reason) return;
    throw new UsageError(describe(fault).replace(/(?<=^|: )rs485/, "--rs485"));
  });
  // A URL needs no native code.
  if (typeof target === "string" && isUrl(target)) return;
  requirePermission({ name: "ffi" }, "open a serial port");
}

/**
 * Deno's `stat` would need --allow-read. With a slash at its end a path never opens as a port, and
 * the error tells a missing file (ENOENT) from one that is not a folder.
 */
function exists(path: string): Promise<boolean> {
  return openSerial(`${path}/`, { baudRate: 9600 })
    .then((port) => port.abort().then(() => true), (error) => error.code !== "ENOENT");
}

/** Puts /dev/ before a name such as ttyUSB0, unless the working directory has that name too. */
async function withFolder(name: string): Promise<string> {
  if (Deno.build.os === "windows" || !DEVICE_NAME.test(name) || await exists(name)) return name;
  return HOTPLUG_NAME.test(name) || await exists(`/dev/${name}`) ? `/dev/${name}` : name;
}

async function askWhich(ports: readonly PortInfo[]): Promise<string> {
  const rows = ports.map((port, at) =>
    [`${at + 1}`, port.path, usbId(port), port.product ?? ""].map((cell) => escapeText(cell))
  );
  const question = `Which port? (${ports.length > 1 ? `1 to ${ports.length}` : 1}) `;
  await tell(columns(rows, "  ") + question);
  // A terminal gives one line for each read.
  for await (const line of chunksOf(Deno.stdin, "the keyboard")) {
    const answer = new TextDecoder().decode(line).trim();
    const chosen = ports.find(({ path }, at) => answer === `${at + 1}` || answer === path);
    if (chosen) return chosen.path;
    await tell(question);
  }
  await tell("\n");
  throw new UsageError("Missing PORT");
}

/** The only USB port, or else the user's choice. An on-board UART may be a console or a modem. */
export async function choosePort(ports: readonly PortInfo[]): Promise<string> {
  const onUsb = ports.filter((port) => port.vendorId !== undefined);
  if (onUsb.length === 1) return onUsb[0].path;
  if (ports.length === 0) throw new UsageError("Missing PORT, and no serial port was found");
  if (Deno.stdin.isTerminal() && Deno.stderr.isTerminal()) {
    return await askWhich([...new Set([...onUsb, ...ports])]);
  }
  const paths = (onUsb.length > 0 ? onUsb : ports).map(({ path }) => path).join(", ");
  const reason = onUsb.length > 0 ? "several USB ports are" : "no USB port is";
  throw new UsageError(`Missing PORT, and ${reason} plugged in. Name one of ${paths}`);
}

/** A port that has been checked and not yet opened. */
export interface ResolvedPort {
  /** What to call it until it is open. */
  name: string;
  target: SerialTarget;
  options: SerialOptions;
}

/** Checks the PORT operand and the port's flags, and opens nothing. With no operand it picks one. */
export async function resolvePort(
  operand: string | undefined,
  values: Values<typeof PORT_FLAGS>,
  interrupt: AbortSignal,
): Promise<ResolvedPort> {
  const options = portOptions(values);
  await checkPort(parseTarget(operand ?? "loop://"), options);
  if (operand !== undefined) {
    const name = await withFolder(operand);
    return { name, target: parseTarget(name), options };
  }
  requirePermission({ name: "ffi" }, "look for a serial port");
  const name = await abortable(choosePort(await listPorts()), interrupt);
  return { name, target: name, options };
}
