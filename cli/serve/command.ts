import { abortable } from "../../loop/base/abortable.ts";
import { show } from "../../loop/base/checks.ts";
import { type Address, openSerial } from "../../mod.ts";
import { type ClientEvent, servePort } from "../../transport/server/mod.ts";
import { type Command, duration, type Flag, toggle } from "../args.ts";
import { UsageError } from "../errors.ts";
import { tell } from "../output.ts";
import { PORT_FLAGS, PORT_NOTES } from "../port.ts";
import { resolvePort } from "../target.ts";

const ADDRESS = /^(?:(?:\[([\da-f:.]+)\]|([a-z\d._-]+)):)?(\d{1,5})$/i;
const LOOPBACK = /^(?:(?:::ffff:)?127\.[\d.]+|::1)$/;

const LISTEN: Flag<Address> = {
  help: "[HOST:]TCP_PORT (default host: 127.0.0.1)",
  value: "ADDRESS",
  takes: "[HOST:]TCP_PORT, as in 2217, 0.0.0.0:2217 or [::1]:2217",
  parse(text): Address | undefined {
    const [, ipv6, name, port] = ADDRESS.exec(text) ?? [];
    const hostname = ipv6 ?? name ?? "127.0.0.1";
    return Number(port) <= 0xffff ? { hostname, port: Number(port) } : undefined;
  },
};

const FLAGS = {
  "listen": LISTEN,
  "raw": toggle("Pass bytes only, in place of RFC 2217"),
  "idle-timeout": duration(1, "How long an idle client keeps the port (10000)"),
  "quiet": toggle("Print nothing but errors and warnings", "q"),
  ...PORT_FLAGS,
};

const NEWS: Readonly<Record<ClientEvent["type"], string>> = {
  connected: "connected",
  disconnected: "disconnected",
  evicted: "was evicted: it was unresponsive, and another client came",
  refused: "was refused: the port is in use",
};

function showAddress({ hostname, port }: Address): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

/** Whether a client that comes to this address is on this machine. */
export function isLoopback({ hostname }: Address): boolean {
  return LOOPBACK.test(hostname);
}

export const serve: Command<typeof FLAGS> = {
  summary: "Share a port over TCP, by RFC 2217 or raw",
  operands: ["PORT"],
  flags: FLAGS,
  notes: `${PORT_NOTES}
--listen is required, and needs --allow-net. One client is served at a time. It
opens rfc2217://HOST:TCP_PORT, or socket://HOST:TCP_PORT with --raw. There is no
authentication or encryption: give a HOST only on a network that you trust.
`,

  async run([portName], values, interrupt): Promise<void> {
    const { listen, raw, quiet } = values;
    if (!listen) throw new UsageError("Missing --listen, as in --listen 2217");
    const { target, options } = await resolvePort(portName, values, interrupt);
    // This comes first, as opening a port resets many boards.
    const host = showAddress(listen);
    if (Deno.permissions.querySync({ name: "net", host }).state !== "granted") {
      throw new Deno.errors.NotCapable(
        `Cannot listen on ${show(host)}: run Deno with --allow-net, before the script's name`,
      );
    }

    await using port = await openSerial(target, { ...options, signal: interrupt });
    let told = Promise.resolve();
    const say = (line: string): Promise<void> => told = told.then(() => tell(`${line}\n`));
    await using server = await servePort(port, {
      ...listen,
      raw,
      idleTimeout: values["idle-timeout"],
      onClient: ({ type, address }) => quiet || say(`${showAddress(address)} ${NEWS[type]}`),
    });
    const [address] = server.addresses;
    if (!isLoopback(address)) {
      say(
        `proactor: warning: there is no authentication or encryption. Anyone who can reach ${
          showAddress(address)
        } can use this port`,
      );
    }
    const url = `${raw ? "socket" : "rfc2217"}://${showAddress(address)}`;
    if (!quiet) say(`Serving ${show(port.path)} at ${url}`);
    await abortable(server.waitClosed(), interrupt);
    await told;
    throw await port.closed;
  },
};
