import { checkChoice, checkKeys, show } from "../../loop/base/checks.ts";
import { notSupported } from "../../loop/base/errors.ts";
import { showAddress } from "../../loop/completion/conn_channel.ts";
import type { Address } from "./types.ts";

/** Options that asyncio has and Deno cannot offer, each with the reason. */
export type Refusals = Readonly<Record<string, string>>;

const ALWAYS_REFUSED: Refusals = {
  proto: "Deno chooses the protocol itself",
  flags: "Deno takes no flags for looking a host up",
};

const ALIASES: Readonly<Record<string, string>> = {
  host: "hostname",
  ssl: "tls",
  localaddress: "localAddr",
  tcpbacklog: "backlog",
  reuseaddr: "reuseAddress",
};

/** Refuses options that are not `known`. `existing` is our name for asyncio's `sock`. */
export function checkSocketKeys(
  options: unknown,
  known: readonly string[],
  existing: string,
  refusals: Refusals = {},
): void {
  for (const [key, reason] of Object.entries({ ...ALWAYS_REFUSED, ...refusals })) {
    if (!has(options, key) || options[key] === undefined) continue;
    throw notSupported(`use the option ${key}`, reason);
  }
  for (const key of ["serverHostname", "server_hostname"]) {
    if (has(options, key)) throw new TypeError(`Give ${key} as { tls: { serverHostname } }`);
  }
  if (has(options, "sock")) {
    throw new TypeError(`Unknown option "sock": did you mean "${existing}"?`);
  }
  checkKeys(options, known, ALIASES);
}

/** Whether `options` is an object that has `key`. */
export function has<K extends string>(options: unknown, key: K): options is Record<K, unknown> {
  return typeof options === "object" && options !== null && key in options;
}

const taken = new WeakSet<object>();

/** Refuses anything but an object with `method` that no transport or server has taken over. */
export function checkExisting(name: string, value: unknown, kind: string, method: string): void {
  if (!has(value, method)) throw new TypeError(`${name} must be a ${kind}: got ${show(value)}`);
  if (taken.has(value)) throw new Deno.errors.Busy(`Cannot use ${name}: it was taken over already`);
}

/** Notes that a connection, listener or socket of the user's is now ours. */
export function takeOver(existing: object): void {
  taken.add(existing);
}

/** Refuses what Windows lacks. */
export function requirePosix(action: string, reason: string): void {
  if (Deno.build.os === "windows") throw notSupported(action, reason);
}

/** Deno's own addresses have a `transport`, which must be the one that is meant. */
export function checkTransport(options: object, kind: "tcp" | "unix"): void {
  if (has(options, "transport")) checkChoice("transport", options.transport ?? kind, [kind]);
}

function netDescriptor(hostname: string, port?: number): Deno.NetPermissionDescriptor {
  const host = hostname.includes(":") ? `[${hostname}]` : hostname;
  return { name: "net", host: port === undefined ? host : `${host}:${port}` };
}

/** Whether the program has net access to one port of a host, or to all. It never prompts. */
export function hasAccess(hostname: string, port?: number): boolean {
  try {
    return Deno.permissions.querySync(netDescriptor(hostname, port)).state === "granted";
  } catch {
    // It is not a host's name, which whatever uses it will say.
    return false;
  }
}

/**
 * Throws unless the program has net access to `address`. The `node:` modules throw that where it
 * cannot be caught, or call it "UNKNOWN".
 */
export function requireAccess({ hostname, port }: Address): void {
  if (Deno.permissions.requestSync(netDescriptor(hostname, port)).state === "granted") return;
  throw new Deno.errors.NotCapable(
    `Requires net access to ${
      showAddress({ hostname, port })
    }, run again with the --allow-net flag`,
  );
}
