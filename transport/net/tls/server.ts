import type { TLSSocket } from "node:tls";
import { ConnChannel } from "../../../loop/completion/conn_channel.ts";
import type { Link } from "../link.ts";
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
  const { cert, key, alpnProtocols: ALPNProtocols, shutdownTimeoutMs } = settings;
  // Our own timer ends a slow handshake.
  const options = { cert, key, ALPNProtocols, handshakeTimeout: 2 ** 31 - 1 };

  function shake({ channel, extra }: Link): Promise<Link> {
    return new Promise((resolve, reject) => {
      const wire = new Wire(channel, Duplex);
      const failed = (error: Error): void => {
        wire.stream.destroy();
        reject(error);
      };
      const secured = (socket: TLSSocket): void => {
        wire.stream.off("end", ended);
        resolve({
          channel: new ConnChannel(new TlsConn(socket, wire), channel.name),
          extra: { ...extra, ...factsOf(socket) },
          shutdownTimeoutMs,
        });
      };
      const ended = (): void => failed(new Deno.errors.UnexpectedEof("the client went away"));
      wire.stream.once("end", ended);
      tls.createServer(options, secured).on("tlsClientError", failed).emit(
        "connection",
        wire.stream,
      );
      wire.feed();
    });
  }

  return (link, signal) => handshake(link, () => shake(link), settings.handshakeTimeoutMs, signal);
}

function factsOf(socket: TLSSocket): Record<string, unknown> {
  const alpnProtocol = socket.alpnProtocol || null;
  return { cipher: socket.getCipher(), compression: null, alpnProtocol, sslObject: socket };
}
