import { checkBoolean, checkText, show } from "../../../loop/base/checks.ts";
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

export function withDefaults(options: BindingOpenOptions): Required<BindingOpenOptions> {
  refuseMisspelt(options, ["path", "baudRate", ...Object.keys(DEFAULTS)]);
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const path = checkText("path", options.path);
  return { ...DEFAULTS, ...Object.fromEntries(given), path, baudRate: options.baudRate };
}

export function toSerialOptions(options: Required<BindingOpenOptions>): SerialOptions {
  const { path, baudRate, dataBits, stopBits, parity, lock, hupcl, rtscts, xon, xoff, xany } =
    options;
  for (const [name, value] of Object.entries({ lock, hupcl, rtscts, xon, xoff, xany })) {
    checkBoolean(name, value);
  }
  if (xany || xon !== xoff || xon && rtscts) {
    throw notSupported(
      `open ${show(path)}`,
      "flow control is rtscts alone, or xon and xoff without xany",
    );
  }
  return {
    baudRate,
    dataBits,
    stopBits,
    parity: parity as SerialOptions["parity"],
    flowControl: rtscts ? "hardware" : xon ? "software" : "none",
    exclusive: lock,
    hangUpOnClose: hupcl,
  };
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
