import { show } from "../../../loop/base/checks.ts";
import type { PortInfo } from "../types.ts";
import type { ListedPort } from "./source.ts";
import { systemPorts } from "./system.ts";

/** The most ports that a message names. */
const MOST_NAMED = 16;

/** What users see of a port. It has no field that is undefined. */
export function infoOf(port: ListedPort): PortInfo {
  const { arrival: _arrival, usbFunction: _usbFunction, settling: _settling, ...info } = port;
  const known = Object.entries(info).filter(([, value]) => value !== undefined);
  return { path: port.path, ...Object.fromEntries(known) };
}

/** Sorts by path, with COM9 before COM10. */
export function inOrder<P extends PortInfo>(ports: readonly P[]): P[] {
  const key = ({ path }: P): string => path.replace(/\d+/g, (digits) => digits.padStart(10, "0"));
  return ports.toSorted((a, b) => key(a) < key(b) ? -1 : key(a) > key(b) ? 1 : 0);
}

/** A USB id as it is usually written. */
export function hex(id: number): string {
  return id.toString(16).padStart(4, "0");
}

function showPort({ path, vendorId, productId, serialNumber }: PortInfo): string {
  if (vendorId === undefined || productId === undefined) return show(path);
  const serial = serialNumber === undefined ? "" : `, serial number ${show(serialNumber)}`;
  return `${show(path)} (${hex(vendorId)}:${hex(productId)}${serial})`;
}

/** Names ports in a message. */
export function showPorts(ports: readonly PortInfo[]): string {
  const named = inOrder(ports).slice(0, MOST_NAMED).map(showPort).join(", ");
  return ports.length > MOST_NAMED ? `${named} and ${ports.length - MOST_NAMED} more` : named;
}

/** The sentence that ends a NotFound. */
export function whatExists(ports: readonly PortInfo[]): string {
  return ports.length > 0 ? `The ports here are ${showPorts(ports)}` : "No serial ports are here";
}

/** Device names that people give without their folder. */
const DEVICE_NAME = /^(tty[A-Z.]|cu\.|rfcomm\d|pts\/\d|serial\/by-)/;

/** The listed port that a missing path stands for, if it lacks "/dev/" or has the wrong case. */
export function portMeantBy(path: string, ports: readonly PortInfo[]): string | undefined {
  const fold = (name: string): string => name.replace(/^\/?dev\//, "").toLowerCase();
  const paths = ports.flatMap(({ path, stablePath }) => stablePath ? [path, stablePath] : [path]);
  const meant = paths.find((name) => name.startsWith("/dev/") && fold(name) === fold(path));
  return meant === path ? undefined : meant;
}

/** The sentences that end the NotFound for `path`. */
export function adviceFor(path: string, ports: readonly PortInfo[]): string {
  const lacksFolder = Deno.build.os !== "windows" && DEVICE_NAME.test(path);
  const meant = portMeantBy(path, ports) ?? (lacksFolder ? `/dev/${path}` : undefined);
  if (meant === undefined) return whatExists(ports);
  return `Give the port's full path, as in openSerial(${show(meant)}, options). ${
    whatExists(ports)
  }`;
}

/**
 * Lists this machine's serial ports in order of path, with the identity of each USB adapter. It
 * opens none of them. `openSerial` takes an entry in place of its path.
 *
 * @example
 * ```ts no-eval
 * import { listPorts } from "@proactor/io";
 *
 * for (const { path, product } of await listPorts()) console.log(path, product ?? "");
 * ```
 */
export async function listPorts(): Promise<PortInfo[]> {
  return inOrder(await systemPorts.list()).map(infoOf);
}
