import { abortable } from "../../../loop/base/abortable.ts";
import { netError } from "../../../loop/base/net_errors.ts";
import { peerCertificateOf } from "../../deno_internals.ts";
import type { Link } from "../link.ts";
import { DEFAULT_TLS, type TlsSettings } from "./options.ts";

/** What to do about a server's certificate, by Deno's name for its fault. */
const CURES: Readonly<Record<string, string>> = {
  CaUsedAsEndEntity:
    "The server's certificate is marked as a CA's, as openssl req -x509 does by default. " +
    "Make it again with -addext basicConstraints=critical,CA:FALSE",
  UnsupportedCertVersion:
    "The server's certificate is X.509 v1. Make it again with -addext subjectAltName=DNS:NAME",
  UnknownIssuer: "To trust the server's certificate, give it or its issuer's in tls.caCerts",
};

function withCure(error: Error): Error {
  const fault = Object.keys(CURES).find((name) => error.message.includes(name));
  if (fault) error.message += `. ${CURES[fault]}`;
  return error;
}

/** Gives what `shake` makes of `link`. If that fails or takes too long, the link is closed. */
export async function handshake(
  link: Link,
  shake: () => Promise<Link>,
  timeoutMs: number,
  signal: AbortSignal | undefined,
): Promise<Link> {
  const late = Promise.withResolvers<never>();
  const timer = setTimeout(
    () => late.reject(new Deno.errors.TimedOut(`the handshake took more than ${timeoutMs} ms`)),
    timeoutMs,
  );
  try {
    return await abortable(Promise.race([shake(), late.promise]), signal);
  } catch (error) {
    await link.channel.close();
    const action = `make a TLS connection with ${link.channel.name}`;
    throw signal?.aborted ? signal.reason : withCure(netError(action, error));
  } finally {
    clearTimeout(timer);
  }
}

/** Gives `link` when it is ready for a protocol: a `Deno.TlsConn` puts its handshake off. */
export function ready(
  link: Link,
  signal: AbortSignal | undefined,
  { handshakeTimeoutMs, shutdownTimeoutMs }: TlsSettings = DEFAULT_TLS,
): Link | Promise<Link> {
  const conn = link.extra.socket as Partial<Deno.TlsConn>;
  if (conn.handshake === undefined) return link;
  const shake = async (): Promise<Link> => {
    const { alpnProtocol } = await conn.handshake!();
    const peercert = peerCertificateOf(conn as Deno.Conn);
    const extra = { ...link.extra, alpnProtocol, compression: null, ...peercert && { peercert } };
    return { channel: link.channel, extra, shutdownTimeoutMs };
  };
  return handshake(link, shake, handshakeTimeoutMs, signal);
}
