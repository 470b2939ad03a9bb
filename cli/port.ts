// What the commands that open a port share: its flags, and noticing that it is stuck.

import { show } from "../loop/base/checks.ts";
import { failOnStall } from "../loop/base/stall.ts";
import type { SerialOptions, SerialPort } from "../mod.ts";
import { choice, duration, integer, milliseconds, toggle, type Values } from "./args.ts";
import { UsageError } from "./errors.ts";
import { rateMeantBy, settingsIn } from "./settings.ts";

const DEFAULT_BAUD_RATE = 115200;

function baudExample(text: string): string {
  const rate = rateMeantBy(text);
  if (rate) return `Write it as --baud ${rate}`;
  return settingsIn(text) ? `Write ${text} without --baud` : "An example is --baud 9600";
}

export const PORT_FLAGS = {
  "baud": {
    ...integer("RATE", 1, 2 ** 31 - 1, `Baud rate (default ${DEFAULT_BAUD_RATE})`),
    short: "b",
    cure: baudExample,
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
  "rtscts": toggle("The same as --flow-control hardware"),
  "xonxoff": toggle("The same as --flow-control software"),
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
  "stall-timeout": duration(1, "Fail if output is stuck this long (10000, or forever)"),
};

export const PACING_FLAGS = {
  "byte-delay": milliseconds(0, "Pause after each byte that is sent"),
  "line-delay": milliseconds(0, "Pause after each line that is sent"),
};

/** The options of `write` that slow it down. */
export interface Pacing {
  byteDelay?: number;
  lineDelay?: number;
}

export function pacingOf(values: Values<typeof PACING_FLAGS> & { eol?: string }): Pacing {
  if (values["line-delay"] && values.eol === "none") {
    throw new UsageError("--line-delay cannot go with --eol none, which leaves no lines");
  }
  return { byteDelay: values["byte-delay"], lineDelay: values["line-delay"] };
}

export const PORT_NOTES = `PORT is a path, a USB id as "proactor list" shows it, or a URL:
  /dev/ttyUSB0   ttyUSB0   COM3   usb:0403:6001   usb:::SERIAL
  loop://   socket://HOST:PORT   rfc2217://HOST:PORT (these two: --allow-net)
SETTINGS is a baud rate, a frame format or both, as in 9600, 7E1 or 9600,8N1.
`;

function flowControlOf(values: Values<typeof PORT_FLAGS>): SerialOptions["flowControl"] {
  const kinds = new Set(
    [values["flow-control"], values.rtscts && "hardware", values.xonxoff && "software"] as const,
  );
  kinds.delete(undefined);
  if (kinds.size > 1) {
    throw new UsageError(`Choose one kind of flow control: got ${[...kinds].join(" and ")}`);
  }
  return [...kinds][0];
}

/** The options to open a port with. */
export function portOptions(values: Values<typeof PORT_FLAGS>): SerialOptions {
  const rs485Flag = Object.keys(values).find((name) => name.startsWith("rs485-"));
  if (rs485Flag && !values.rs485) throw new UsageError(`--${rs485Flag} needs --rs485`);
  return {
    baudRate: values.baud ?? DEFAULT_BAUD_RATE,
    dataBits: values["data-bits"],
    parity: values.parity,
    stopBits: values["stop-bits"],
    flowControl: flowControlOf(values),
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

/** As in "/dev/ttyUSB0 at 115200 8N1". */
export function describePort({ path, settings }: SerialPort): string {
  const { baudRate, dataBits, parity, stopBits, flowControl } = settings;
  const flow = flowControl === "none" ? "" : `, ${flowControl} flow control`;
  return `${path} at ${baudRate} ${dataBits}${parity[0].toUpperCase()}${stopBits}${flow}`;
}

/** How many bytes have left the driver. */
export async function bytesSent(port: SerialPort): Promise<number> {
  const taken = port.transport.bytesWritten;
  // A port that cannot say has failed, and the write under way reports that.
  const { output } = await port.getQueueSizes().catch(() => ({ output: 0 }));
  return Math.max(taken - output, 0);
}

/** Settles as a write or drain does, unless no output moves for `--stall-timeout`. */
export function unlessStalled(
  port: SerialPort,
  sending: Promise<void>,
  { byteDelay = 0, lineDelay = 0 }: Pacing = {},
): Promise<void> {
  const { closeTimeout } = port.settings;
  return failOnStall(
    sending,
    () => closeTimeout + byteDelay + lineDelay,
    // An empty queue is no excuse: the last bytes may be held in the adapter.
    async () => `${await bytesSent(port)}`,
    () =>
      new Deno.errors.TimedOut(
        `Cannot write to ${show(port.path)}: it took nothing for ${closeTimeout} ms. ` +
          "Check --flow-control, or raise --stall-timeout",
      ),
  );
}
