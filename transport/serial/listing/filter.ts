import { checkInteger, checkKeys, checkText, show } from "../../../loop/base/checks.ts";
import { OPEN_KEYS } from "../options.ts";
import type { PortInfo, SerialTarget, UsbFilter } from "../types.ts";
import { hex, showPorts, whatExists } from "./list.ts";

const KEYS = ["vendorId", "productId", "serialNumber"];
const ENTRY_KEYS = ["path", ...KEYS, "manufacturer", "product", "stablePath"];

/** What pyserial and Web Serial call the fields. */
const ALIASES = {
  vid: "vendorId",
  usbvendorid: "vendorId",
  pid: "productId",
  usbproductid: "productId",
  serial: "serialNumber",
};

function checkId(name: string, id: unknown): number | undefined {
  if (typeof id === "string") {
    throw new TypeError(`${name} must be a number, such as 0x0403: got ${show(id)}`);
  }
  return id === undefined ? undefined : checkInteger(name, id, 0, 0xffff);
}

/** node-serialport takes the path and the options in one object. */
function refuseOptionsIn(target: object): void {
  if (!OPEN_KEYS.some((key) => key in target)) return;
  const fields = (ofPort: boolean): object =>
    Object.fromEntries(
      Object.entries(target).filter(([key]) => ENTRY_KEYS.includes(key) === ofPort),
    );
  const filter = Object.keys(fields(true)).length > 0 ? fields(true) : "COM3";
  const port = show("path" in target ? target.path : filter);
  throw new TypeError(
    `The port and its options are separate arguments, as in openSerial(${port}, ${
      show(fields(false))
    })`,
  );
}

/** Checks a target, and gives its path or URL, or a copy of its filter. */
export function checkTarget(target: SerialTarget | PortInfo): string | UsbFilter {
  if (typeof target === "string") return checkText("The port's path", target);
  if (typeof target !== "object" || !target || Array.isArray(target) || target instanceof URL) {
    throw new TypeError(
      `The port must be a path or URL as a string, an entry from listPorts() or a USB filter: got ${
        show(target)
      }`,
    );
  }
  refuseOptionsIn(target);
  if ("path" in target) {
    checkKeys(target, ENTRY_KEYS);
    return checkText("The port's path", target.path);
  }
  checkKeys(target, KEYS, ALIASES);
  const { vendorId, productId, serialNumber } = target;
  if (vendorId === undefined && productId === undefined && serialNumber === undefined) {
    throw new TypeError(`A USB filter needs at least one of ${KEYS.join(", ")}`);
  }
  return {
    vendorId: checkId("vendorId", vendorId),
    productId: checkId("productId", productId),
    serialNumber: serialNumber === undefined ? undefined : checkText("serialNumber", serialNumber),
  };
}

/** Whether a port has all that a filter asks for. Windows does not keep a serial number's case. */
export function matches(port: PortInfo, { vendorId, productId, serialNumber }: UsbFilter): boolean {
  return (vendorId === undefined || vendorId === port.vendorId) &&
    (productId === undefined || productId === port.productId) &&
    (serialNumber === undefined || serialNumber.toUpperCase() === port.serialNumber?.toUpperCase());
}

/** Names a filter in a message. */
export function showFilter({ vendorId, productId, serialNumber }: UsbFilter): string {
  const fields = [
    vendorId !== undefined && `vendorId: 0x${hex(vendorId)}`,
    productId !== undefined && `productId: 0x${hex(productId)}`,
    serialNumber !== undefined && `serialNumber: ${show(serialNumber)}`,
  ];
  return `{ ${fields.filter(Boolean).join(", ")} }`;
}

/** The path of the one port among `ports` that `filter` picks. */
export function pick(ports: readonly PortInfo[], filter: UsbFilter): string {
  const found = ports.filter((port) => matches(port, filter));
  if (found.length === 1) return found[0].path;
  const cannot = `Cannot open ${showFilter(filter)}`;
  if (found.length === 0) {
    throw new Deno.errors.NotFound(`${cannot}: no port matches. ${whatExists(ports)}`);
  }
  const serialNumbers = new Set(found.map((port) => port.serialNumber));
  const cure = serialNumbers.size === found.length ? "Add a serialNumber" : "Open one by its path";
  throw new Error(`${cannot}: ${found.length} ports match: ${showPorts(found)}. ${cure}`);
}
