// What `monitor` and `send` share: naming a port, its settings, and noticing that it is stuck.

import { isUrl, show } from "../loop/base/checks.ts";
import { failOnStall } from "../loop/base/stall.ts";
import {
  openSerial,
  type PortInfo,
  type SerialOptions,
  type SerialPort,
  type SerialTarget,
} from "../mod.ts";
import { choice, duration, integer, toggle, type Values } from "./args.ts";
import { describe, requirePermission, UsageError } from "./errors.ts";

const DEFAULT_BAUD_RATE = 115200;
const USB_ID = /^usb:(?:0x)?([\da-f]{1,4})?(?::(?:0x)?([\da-f]{1,4})?(?::(.+)?)?)?$/is;

export const PORT_FLAGS = {
  "baud": {
    ...integer("RATE", 1, 2 ** 31 - 1, `Bits a second (default ${DEFAULT_BAUD_RATE})`),
    short: "b",
  },
  "data-bits": choice("N", [5, 6, 7, 8], "5, 6, 7 or 8 (default)"),
  "parity": choice(
    "KIND",
    ["none", "even", "odd", "mark", "space"],
    "none (default), even, odd, mark or space",
  ),
  "stop-bits": choice("N", [1, 1.5, 2], "1 (default), 1.5 or 2"),
  "flow-control": choice(
    "KIND",
    ["none", "hardware", "software", "dsr-dtr"],
    "none (default), hardware, software or dsr-dtr",
  ),
  "dtr": choice("on|off", ["on", "off"], "DTR once the port is open (default on)"),
  "rts": choice("on|off", ["on", "off"], "RTS once the port is open (default on)"),
  "no-hang-up": toggle("Leave DTR and RTS as they are at the end"),
  "no-exclusive": toggle("Let other programs open the port too"),
  "low-latency": toggle("Ask the driver not to batch input"),
  "rs485": toggle("Have the driver switch a transceiver with RTS"),
  "rs485-rts": choice("on|off", ["on", "off"], "RTS while sending (default on)"),
  "rs485-before": integer("MS", 0, 60_000, "Delay from switching RTS to the first bit"),
  "rs485-after": integer("MS", 0, 60_000, "Delay from the last bit to switching RTS back"),
  "rs485-receive": toggle("Keep receiving while sending"),
  "stall-timeout": duration(1, "Bear stuck output this long (10000, or forever)"),
};

export const PORT_NOTES = `PORT is a path, a URL or a USB id, as "proactor list" shows them:
  /dev/ttyUSB0   COM3   usb:0403:6001   usb:0403:6001:SERIAL   usb:::SERIAL
  loop://   socket://HOST:PORT   rfc2217://HOST:PORT (these two: --allow-net)
`;

/** The options to open a port with. */
export function portOptions(values: Values<typeof PORT_FLAGS>): SerialOptions {
  const rs485Flag = Object.keys(values).find((name) => name.startsWith("rs485-"));
  if (rs485Flag && !values.rs485) throw new UsageError(`--${rs485Flag} needs --rs485`);
  return {
    baudRate: values.baud ?? DEFAULT_BAUD_RATE,
    dataBits: values["data-bits"],
    parity: values.parity,
    stopBits: values["stop-bits"],
    flowControl: values["flow-control"],
    dtr: values.dtr !== "off",
    rts: values.rts !== "off",
    hangUpOnClose: !values["no-hang-up"],
    exclusive: !values["no-exclusive"],
    lowLatency: values["low-latency"],
    rs485: values.rs485 && {
      rtsOnSend: values["rs485-rts"] !== "off",
      delayBeforeSend: values["rs485-before"],
      delayAfterSend: values["rs485-after"],
      receiveWhileSending: values["rs485-receive"],
    },
    closeTimeout: values["stall-timeout"],
  };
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
export async function checkPort(target: SerialTarget, options: SerialOptions): Promise<void> {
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

/** How many bytes have left the driver. */
export async function bytesSent(port: SerialPort): Promise<number> {
  const taken = port.transport.bytesWritten;
  // A port that cannot say has failed, and the write under way reports that.
  const { output } = await port.getQueueSizes().catch(() => ({ output: 0 }));
  return Math.max(taken - output, 0);
}

/** Settles as a write or drain does, unless no output moves for `--stall-timeout`. */
export function unlessStalled(port: SerialPort, sending: Promise<void>): Promise<void> {
  const { closeTimeout } = port.settings;
  return failOnStall(
    sending,
    () => closeTimeout,
    // An empty queue is no excuse: the last bytes may be held in the adapter.
    async () => `${await bytesSent(port)}`,
    () =>
      new Deno.errors.TimedOut(
        `Cannot write to ${show(port.path)}: it took nothing for ${closeTimeout} ms. ` +
          "Check --flow-control, or raise --stall-timeout",
      ),
  );
}
