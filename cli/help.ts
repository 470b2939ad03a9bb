import type { Command, Flag } from "./args.ts";
import { columns } from "./output.ts";
import { PORT_FLAGS } from "./port.ts";

function synopsis(name: string, { operands }: Command): string {
  return [name, ...operands].join(" ");
}

/** The text of `proactor --help`. */
export function programHelp(commands: Readonly<Record<string, Command>>): string {
  const rows = Object.entries(commands).map(([name, c]) => [synopsis(name, c), c.summary]);
  return `List serial ports, talk to them, plot them, transfer files and share them.

Usage: proactor COMMAND [OPTIONS]

Commands:
${columns(rows, "  ")}
Examples:
  proactor monitor                    (takes the only USB port)
  proactor monitor ttyUSB0 9600,8N1
  proactor monitor loop://            (needs no hardware: it echoes)
  echo AT | proactor monitor COM3 --eol cr --until OK --timeout 2000
  proactor send usb:0403:6001 part.gcode --wait-for '^ok'
  proactor plot --svg chart.svg
  proactor serve COM3 --listen 2217

"proactor COMMAND --help" shows a command's options, and --version the version.
Deno needs --allow-ffi. Exit codes: 0 done, 1 failed, 2 wrong usage,
128+N ended by signal N.
`;
}

function flagRow([name, { short, value, help }]: [string, Flag]): string[] {
  return [`${short ? `-${short},` : "   "} --${name} ${value ?? ""}`.trimEnd().padEnd(23), help];
}

/** The text of `proactor NAME --help`. */
export function commandHelp(name: string, command: Command): string {
  const groups = Map.groupBy(
    Object.entries(command.flags),
    ([flag]) => flag in PORT_FLAGS ? "Port options" : "Options",
  );
  const settings = "baud" in command.flags ? " [SETTINGS]" : "";
  return [
    `${command.summary}.\n`,
    `Usage: proactor ${synopsis(name, command)}${settings} [OPTIONS]\n`,
    ...[...groups].map(([title, flags]) => `${title}:\n${columns(flags.map(flagRow), "  ")}`),
    command.notes,
  ].join("\n");
}
