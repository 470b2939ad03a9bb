import { checkChoice, checkInteger, checkKeys, checkText, show } from "../base/checks.ts";
import { osError } from "../base/errors.ts";
import { netError } from "../base/net_errors.ts";

/** One address of a host. */
export interface AddressInfo {
  /** The IP address. */
  hostname: string;
  /** The port that was asked about. */
  port: number;
  /** The version of IP. */
  family: 4 | 6;
}

/** Options of `getaddrinfo`. */
export interface LookupOptions {
  /** Gives only addresses of this version of IP. */
  family?: 4 | 6;
}

/** The names of an address. */
export interface NameInfo {
  /** The host's name. */
  hostname: string;
  /** The name of the port's service, or its number as text. */
  service: string;
}

/** A version of IP. */
export type Family = 4 | 6;

/** Refuses anything but 4, 6 or nothing. */
export function checkFamily(value: unknown): Family | undefined {
  return value === undefined ? undefined : checkChoice("family", value, [4, 6]);
}

// Node's lookups ask the system's resolver, hosts file included. `Deno.resolveDns` asks only DNS.

function lookupError(action: string, error: unknown): Error {
  const { code } = error as { code?: string };
  if (code === "EPERM") {
    return new Deno.errors.NotCapable(`Cannot ${action}: run again with the --allow-net flag`);
  }
  if (code !== "ENOTFOUND") return netError(action, error);
  return osError(
    action,
    { code, description: "the resolver does not know it" },
    Deno.errors.NotFound,
  );
}

export async function getaddrinfo(
  hostname: string,
  port = 0,
  options: LookupOptions = {},
): Promise<AddressInfo[]> {
  checkText("hostname", hostname);
  checkInteger("port", port, 0, 65535);
  checkKeys(options, ["family"]);
  const family = checkFamily(options.family);
  const action = `look up ${show(hostname)}`;
  const { default: dns } = await import("node:dns/promises");
  const found = await Promise.try(() => dns.lookup(hostname, { family, all: true })).catch(
    (error) => {
      throw lookupError(action, error);
    },
  );
  // A numeric address comes back whatever family was asked for.
  const wanted = found.filter((address) => address.family === (family ?? address.family));
  if (wanted.length === 0) {
    throw new Deno.errors.NotFound(`Cannot ${action}: no IPv${family} address`);
  }
  return wanted.map(({ address, family }) => ({
    hostname: address,
    port,
    family: family as Family,
  }));
}

/** The family of an IP address, or undefined for a name. */
export function familyOf(hostname: string): Family | undefined {
  return hostname.includes(":") ? 6 : /^\d+(\.\d+){3}$/.test(hostname) ? 4 : undefined;
}

/** The first IP address of a host, without holding the thread. IPv6 comes in its shortest form. */
export async function lookUp(hostname: string, family?: Family): Promise<string> {
  const own = familyOf(hostname);
  if (own === undefined) return (await getaddrinfo(hostname, 0, { family }))[0].hostname;
  if (own !== (family ?? own)) {
    throw new TypeError(`${show(hostname)} is not an IPv${family} address`);
  }
  return own === 4 ? hostname : URL.parse(`udp://[${hostname}]`)?.hostname.slice(1, -1) ?? hostname;
}

export async function getnameinfo(address: { hostname: string; port: number }): Promise<NameInfo> {
  // What getaddrinfo and Deno's sockets give can be passed as it is.
  checkKeys(address, ["hostname", "port", "family", "transport"], { host: "hostname" });
  const hostname = checkText("address.hostname", address.hostname);
  const port = checkInteger("address.port", address.port, 0, 65535);
  const [{ lookupService }, { isIP }] = await Promise.all([
    import("node:dns/promises"),
    import("node:net"),
  ]);
  if (!isIP(hostname)) {
    throw new TypeError(`address.hostname must be an IP address: got ${show(hostname)}`);
  }
  const names = await Promise.try(lookupService, hostname, port).catch((error) => {
    throw lookupError(`look up ${show(hostname)}`, error);
  });
  return { hostname: names.hostname, service: names.service };
}
