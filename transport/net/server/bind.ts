// From the hosts that a TCP server is given to its listening sockets.

import { netError } from "../../../loop/base/net_errors.ts";
import { showAddress } from "../../../loop/completion/conn_channel.ts";
import { type Family, familyOf, getaddrinfo, lookUp } from "../../../loop/sockets/dns.ts";
import { WILDCARD } from "../address.ts";
import { closeUnused, type Listener } from "./listener.ts";
import { hasAccess } from "../options.ts";
import type { Address } from "../types.ts";

/** Listens on one address, or on the first of a name's. */
export type Bind = (address: Address) => Listener | Promise<Listener>;

/** The codes for an address that a name has but this machine does not, as when IPv6 is off. */
const UNAVAILABLE = ["EADDRNOTAVAIL", "EAFNOSUPPORT"];

/** The addresses of a host, or the name itself if --allow-net covers only that. */
async function addressesOf(name: string, port: number, family?: Family): Promise<string[]> {
  if (familyOf(name)) return [await lookUp(name, family)];
  if (!family && !hasAccess(name)) return [name];
  const found = await getaddrinfo(name, port, { family }).catch((error) => {
    // Deno's own lookup then fails too, with the error that names the port.
    if (family) throw error;
    return [];
  });
  const all = found.map(({ hostname }) => hostname);
  const allowed = all.filter((hostname) => hasAccess(hostname, port));
  if (allowed.includes(all[0])) return allowed;
  return [family ? all[0] : name];
}

/** Listens on every address of every host. If that fails, nothing is left open. */
export async function bindAll(
  names: readonly string[],
  port: number,
  family: Family | undefined,
  bind: Bind,
): Promise<Listener[]> {
  const hosts = await Promise.all(names.map((name) => addressesOf(name, port, family)));
  const bound = new Map<string, Listener>();
  const { AddrInUse } = Deno.errors;

  async function bindOne(hostname: string, sharedPort: number): Promise<Listener> {
    try {
      return await bind({ hostname, port: sharedPort });
    } catch (cause) {
      const error = netError(`listen on ${showAddress({ hostname, port })}`, cause);
      if (!(error instanceof AddrInUse)) throw error;
      if (sharedPort !== port) return await bindOne(hostname, port);
      // Except on Windows, "::" takes IPv4 too, and Deno cannot turn that off.
      const covered = hostname === WILDCARD[4] && bound.has(WILDCARD[6]);
      if (!covered || Deno.build.os === "windows") throw error;
      return { address: { hostname, port }, run: () => Promise.resolve() };
    }
  }

  async function bindHost(addresses: readonly string[]): Promise<void> {
    let first: Listener | undefined;
    let failure: unknown;
    for (const hostname of addresses) {
      try {
        // With port 0, a name's addresses share one port if they can.
        const sharedPort = first ? (first.address as Address).port : port;
        if (!bound.has(hostname)) bound.set(hostname, await bindOne(hostname, sharedPort));
        first ??= bound.get(hostname);
      } catch (error) {
        if (!UNAVAILABLE.includes((error as { code: string }).code)) throw error;
        failure ??= error;
      }
    }
    if (!first) throw failure;
  }

  try {
    if (hosts.flat().includes(WILDCARD[6])) await bindHost([WILDCARD[6]]);
    for (const addresses of hosts) await bindHost(addresses);
  } catch (error) {
    await Promise.all(bound.values().map(closeUnused));
    throw error;
  }
  return [...new Set(hosts.flat())].flatMap((hostname) => bound.get(hostname) ?? []);
}
