import type { TLSSocket } from "node:tls";
import { ConnChannel } from "../../../loop/completion/conn_channel.ts";
import type { Link } from "../link.ts";
import { refusal, verifyClient } from "./clients.ts";
import { TlsConn, Wire } from "./conn.ts";
import { handshake } from "./handshake.ts";
import type { TlsSettings } from "./options.ts";

/** Gives an accepted link when it is ready for a protocol, or closes it and rejects. */
export type Greeter = (link: Link, signal: AbortSignal) => Link | Promise<Link>;

/**
 * The server's side of TLS. It uses `node:tls`, because `Deno.listenTls` cannot turn no-delay on,
 * nor serve a Unix socket, a shared port or an existing listener.
 */
export async function tlsGreeter(settings: TlsSettings): Promise<Greeter> {
  // Loaded late, as they take longer to load than all the rest of the package.
  const [tls, { Duplex }] = await Promise.all([import("node:tls"), import("node:stream")]);
  const { cert, key, caCerts, alpnProtocols: ALPNProtocols, shutdownTimeoutMs } = settings;
  const options = {
    cert,
    key,
    ALPNProtocols,
    // Ours ends a slow handshake. Deno's timer would keep a failed one's socket until it ran out.
    handshakeTimeout: -1,
    ...caCerts && { ca: caCerts, requestCert: true, rejectUnauthorized: true },
  };

  function secure(wire: Wire): Promise<[TLSSocket, TlsConn]> {
    return new Promise((resolve, reject) => {
      const ended = (): void => reject(new Deno.errors.UnexpectedEof("the client went away"));
      const failed = (error: Error, { authorizationError: code }: TLSSocket): void =>
        reject(code ? refusal(String(code)) : error);
      // Wrapped at once, so that an error in the same turn has a listener.
      const secured = (socket: TLSSocket): void => resolve([socket, new TlsConn(socket, wire)]);
      wire.stream.once("end", ended);
      tls.createServer(options, secured).on("tlsClientError", failed).emit(
        "connection",
        wire.stream,
      );
      wire.feed();
    });
  }

  async function shake({ channel, extra }: Link): Promise<Link> {
    const wire = new Wire(channel, Duplex);
    try {
      const [socket, conn] = await secure(wire);
      const peercert = caCerts && { peercert: verifyClient(socket, caCerts) };
      return {
        channel: new ConnChannel(conn, channel.name),
        extra: { ...extra, ...factsOf(socket), ...peercert },
        shutdownTimeoutMs,
      };
    } catch (error) {
      wire.stream.destroy();
      throw error;
    }
  }

  return (link, signal) => handshake(link, () => shake(link), settings.handshakeTimeoutMs, signal);
}

function factsOf(socket: TLSSocket): Record<string, unknown> {
  const alpnProtocol = socket.alpnProtocol || null;
  return { cipher: socket.getCipher(), compression: null, alpnProtocol, sslObject: socket };
}
