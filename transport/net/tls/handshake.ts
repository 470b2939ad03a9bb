import { abortable } from "../../../loop/base/abortable.ts";
import { netError } from "../../../loop/base/net_errors.ts";
import type { Link } from "../link.ts";
import { DEFAULT_TLS, type TlsSettings } from "./options.ts";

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
    throw signal?.aborted ? signal.reason : netError(action, error);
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
    const extra = { ...link.extra, alpnProtocol, compression: null };
    return { channel: link.channel, extra, shutdownTimeoutMs };
  };
  return handshake(link, shake, handshakeTimeoutMs, signal);
}
