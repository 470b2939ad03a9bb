import { listPorts, type PortEvent, type PortInfo, watchPorts } from "../mod.ts";
import { type Command, toggle, type Values } from "./args.ts";
import { requirePermission } from "./errors.ts";
import { escapeText, safeJson } from "./escape.ts";
import { columns, print, tell } from "./output.ts";
import { usbId } from "./target.ts";

const FLAGS = {
  "json": toggle("Print JSON (with --watch, one event a line)"),
  "watch": toggle("Print the ports, then each one that comes or goes"),
  "raw": toggle("Do not escape control characters in names"),
};

type Style = Values<typeof FLAGS>;

function cells(port: PortInfo, { raw }: Style): string[] {
  const texts = [port.path, usbId(port), port.manufacturer ?? "", port.product ?? ""];
  return raw ? texts : texts.map((text) => escapeText(text));
}

/** The ports as a table, or as JSON. */
export function formatPorts(ports: readonly PortInfo[], style: Style): string {
  if (style.json) return `${safeJson(ports, 2)}\n`;
  if (ports.length === 0) return "";
  const rows = ports.map((port) => cells(port, style).map((cell) => cell || "-"));
  return columns([["PORT", "USB ID", "MANUFACTURER", "PRODUCT"], ...rows]);
}

/** A line for each port that is there, and then for each change. */
export async function* formatChanges(
  ports: readonly PortInfo[],
  changes: AsyncIterable<PortEvent>,
  style: Style,
): AsyncGenerator<string> {
  const line = ({ type, port }: PortEvent): string =>
    style.json
      ? `${safeJson({ type, port })}\n`
      : `${type === "connect" ? "+" : "-"} ${cells(port, style).filter(Boolean).join("  ")}\n`;
  const present = new Set(ports.map(({ path }) => path));
  for (const port of ports) yield line({ type: "connect", port });
  for await (const change of changes) {
    // The watch began before the listing, which may already show its first changes.
    if (present.has(change.port.path) === (change.type === "connect")) continue;
    if (!present.delete(change.port.path)) present.add(change.port.path);
    yield line(change);
  }
}

export const list: Command<typeof FLAGS> = {
  summary: "Show the serial ports, without opening any",
  operands: [],
  flags: FLAGS,
  notes: "Other commands take the value in either the PORT or the USB ID column.\n",

  async run(_operands, values, interrupt): Promise<void> {
    requirePermission({ name: "ffi" }, "list the serial ports");
    const changes = values.watch && watchPorts({ signal: interrupt });
    const ports = await listPorts();
    if (ports.length === 0 && !values.json) await tell("No serial ports found\n");
    if (!changes) return await print(formatPorts(ports, values));
    if (Deno.stdout.isTerminal()) await tell("Watching for ports. Ctrl-C quits\n");
    for await (const line of formatChanges(ports, changes, values)) await print(line);
  },
};
