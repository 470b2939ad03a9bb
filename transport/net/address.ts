import { checkInteger, checkKeys, checkText, show } from "../../loop/base/checks.ts";
import type { Family } from "../../loop/sockets/dns.ts";
import type { Address, UnixAddress } from "./types.ts";

/** The address of every interface. */
export const WILDCARD: Readonly<Record<Family, string>> = { 4: "0.0.0.0", 6: "::" };

/** Refuses anything but a port. Port 0 can be bound, but not reached. */
export function checkPort(name: string, value: unknown, use: "bind" | "reach"): number {
  return checkInteger(name, value, use === "bind" ? 0 : 1, 65535);
}

/** Refuses anything but a host, and drops the brackets that a URL puts round an IPv6 address. */
export function checkHostname(name: string, value: unknown): string {
  return checkText(name, value).replace(/^\[(.+)\]$/, "$1");
}

/** Refuses anything but `{ hostname, port }`. What Deno and `getaddrinfo` give passes. */
export function checkAddress(name: string, value: unknown, use: "bind" | "reach"): Address {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new TypeError(`${name} must be { hostname, port }: got ${show(value)}`);
  }
  const { transport: _transport, family: _family, ...address } = value as Record<string, unknown>;
  checkKeys(address, ["hostname", "port"], { host: "hostname", address: "hostname" });
  return {
    hostname: checkHostname(`${name}.hostname`, address.hostname),
    port: checkPort(`${name}.port`, address.port ?? (use === "bind" ? 0 : undefined), use),
  };
}

/** One of Deno's addresses as one of ours. */
export function addressOf(addr: Deno.Addr): Address | UnixAddress {
  if ("hostname" in addr) return { hostname: addr.hostname, port: addr.port };
  return { path: "path" in addr ? addr.path ?? "" : "" };
}
