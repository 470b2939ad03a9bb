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

/**
 * Lists this machine's serial ports in order of path, with the identity of each USB adapter. It
 * opens none of them.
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
