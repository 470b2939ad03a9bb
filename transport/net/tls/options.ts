import {
  checkBoolean,
  checkKeys,
  checkMilliseconds,
  checkText,
  show,
} from "../../../loop/base/checks.ts";
import { notSupported, toError } from "../../../loop/base/errors.ts";
import { checkHostname } from "../address.ts";
import type { ClientTlsOptions, ServerTlsOptions } from "../types.ts";

const SHARED_KEYS = [
  "caCerts",
  "cert",
  "key",
  "alpnProtocols",
  "handshakeTimeout",
  "shutdownTimeout",
];
const CLIENT_KEYS = [
  "serverHostname",
  "unsafelyDisableHostnameVerification",
  ...SHARED_KEYS,
];
const ALIASES = { ca: "caCerts", servername: "serverHostname", hostname: "serverHostname" };
const LONGEST_ALPN_NAME = 255;

/** Checked TLS options, for either side. */
export interface TlsSettings {
  cert?: string;
  key?: string;
  caCerts?: string[];
  alpnProtocols?: string[];
  handshakeTimeoutMs: number;
  shutdownTimeoutMs: number;
}

/** A client's, with the names that Deno gives them. */
export interface ClientTlsSettings extends TlsSettings {
  hostname: string;
  unsafelyDisableHostnameVerification: boolean;
}

export const DEFAULT_TLS: TlsSettings = { handshakeTimeoutMs: 60_000, shutdownTimeoutMs: 5000 };

/** Checks a client's `tls` option. `hostname` is the host that it connects to, if that is known. */
export async function clientTlsOf(
  tls: boolean | ClientTlsOptions | undefined,
  hostname?: string,
): Promise<ClientTlsSettings | undefined> {
  if (tls === undefined || tls === false) return undefined;
  const options = tls === true ? {} : tls;
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`tls must be true, false or an object: got ${kindOf(tls)}`);
  }
  checkKeys(options, CLIENT_KEYS, ALIASES);
  const { serverHostname = hostname, unsafelyDisableHostnameVerification: unsafe = false } =
    options;
  if (serverHostname === undefined) {
    throw new TypeError("tls.serverHostname is needed when there is no hostname to verify");
  }
  const anonymous = options.cert === undefined && options.key === undefined;
  if (!anonymous && serverHostname !== hostname) {
    const reason =
      "Deno sends a client's certificate only to a hostname that it connects to itself";
    throw notSupported("use tls.cert with conn or tls.serverHostname", reason);
  }
  return {
    ...checkShared(options),
    ...anonymous ? {} : await checkIdentity(options),
    hostname: checkHostname("tls.serverHostname", serverHostname),
    unsafelyDisableHostnameVerification: checkBoolean(
      "tls.unsafelyDisableHostnameVerification",
      unsafe,
    ),
  };
}

/** Checks a server's `tls` option. */
export async function serverTlsOf(
  options: ServerTlsOptions | undefined,
): Promise<TlsSettings | undefined> {
  if (options === undefined) return undefined;
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`tls must be { cert, key } on a server: got ${kindOf(options)}`);
  }
  checkKeys(options, SHARED_KEYS, { ca: "caCerts" });
  // Deno would pass over a damaged one, and so refuse every client.
  const { X509Certificate } = await import("node:crypto");
  for (const each of checkAuthorities(options.caCerts) ?? []) {
    parsePem("tls.caCerts", each, (pem) => new X509Certificate(pem));
  }
  return { ...checkShared(options), ...await checkIdentity(options) };
}

function checkShared(options: ClientTlsOptions | ServerTlsOptions): TlsSettings {
  const {
    alpnProtocols,
    handshakeTimeout = DEFAULT_TLS.handshakeTimeoutMs,
    shutdownTimeout = DEFAULT_TLS.shutdownTimeoutMs,
  } = options;
  const names = alpnProtocols === undefined
    ? undefined
    : checkList("tls.alpnProtocols", alpnProtocols).map((name) => {
      const { length } = new TextEncoder().encode(checkText("Each of tls.alpnProtocols", name));
      if (length <= LONGEST_ALPN_NAME) return name as string;
      throw new RangeError(`Each of tls.alpnProtocols must fit in ${LONGEST_ALPN_NAME} bytes`);
    });
  return {
    alpnProtocols: names,
    caCerts: checkAuthorities(options.caCerts),
    handshakeTimeoutMs: checkMilliseconds("tls.handshakeTimeout", handshakeTimeout),
    shutdownTimeoutMs: checkMilliseconds("tls.shutdownTimeout", shutdownTimeout),
  };
}

function checkList(name: string, value: unknown): unknown[] {
  if (Array.isArray(value) && value.length > 0) return value;
  throw new TypeError(`${name} must be an array of one string or more`);
}

/** Text is never shown, as it may be a private key. */
function kindOf(value: unknown): string {
  return typeof value === "string" ? "text" : show(value);
}

/** The message never shows the value, which may be a private key. */
function parsePem<T>(name: string, value: unknown, parse: (pem: string) => T): T {
  if (typeof value !== "string" || !value.includes("-----BEGIN ")) {
    const got = typeof value === "string" ? "other text" : show(typeof value);
    throw new TypeError(`${name} must be the text of a PEM file: got ${got}`);
  }
  try {
    return parse(value);
  } catch (cause) {
    throw new Deno.errors.InvalidData(`Cannot read ${name}: ${toError(cause).message}`, { cause });
  }
}

/** Deno would pass over text that holds no certificate, such as a file's name. */
function checkAuthorities(value: unknown): string[] | undefined {
  if (value === undefined) return undefined;
  return checkList("tls.caCerts", value).map((each) =>
    parsePem("Each of tls.caCerts", each, String)
  );
}

/** A bad pair would otherwise show only as handshakes that fail. */
async function checkIdentity(
  { cert, key }: Pick<TlsSettings, "cert" | "key">,
): Promise<Pick<TlsSettings, "cert" | "key">> {
  const { createPrivateKey, X509Certificate } = await import("node:crypto");
  const certificate = parsePem("tls.cert", cert, (pem) => new X509Certificate(pem));
  if (certificate.checkPrivateKey(parsePem("tls.key", key, createPrivateKey))) return { cert, key };
  throw new Deno.errors.InvalidData("Cannot use tls.key: it is not the key of tls.cert");
}
