import { checkFunction } from "../../loop/base/checks.ts";
import { reportException } from "../../loop/base/exceptions.ts";
import { checkProtocol } from "../core/protocol_link.ts";
import type { Protocol } from "../core/types.ts";
import { StreamConnection } from "../streams/connection.ts";
import { STREAM_KEYS, streamSettingsOf } from "../streams/settings.ts";
import type { Connection, StreamOptions } from "../streams/types.ts";
import type { Link } from "./link.ts";
import { listen, type ListenOptions } from "./server/listen.ts";
import { has } from "./options.ts";
import { SocketTransport } from "./transport.ts";
import type {
  Address,
  ExistingServerOptions,
  Server,
  TcpServerOptions,
  UnixAddress,
  UnixServerOptions,
} from "./types.ts";

async function serve<A>(
  kind: "tcp" | "unix",
  factory: () => Protocol,
  options: ListenOptions,
): Promise<Server<A>> {
  checkFunction("factory", factory);
  return await listen(
    kind,
    options,
    (link) => new SocketTransport(link, checkProtocol(factory())).start(),
  );
}

/**
 * Listens over TCP, or takes over a listener. Each connection gets a protocol from `factory`.
 *
 * @example
 * ```ts no-eval
 * import { createServer } from "@proactor/io";
 *
 * const server = await createServer(
 *   () => ({ dataReceived: (bytes) => console.log(bytes) }),
 *   { hostname: "127.0.0.1", port: 0 },
 * );
 * console.log(server.addresses[0].port);
 * ```
 */
export function createServer(
  factory: () => Protocol,
  options: TcpServerOptions | ExistingServerOptions<Deno.NetAddr>,
): Promise<Server> {
  return serve("tcp", factory, options);
}

/**
 * Listens on a Unix socket. Each connection gets a protocol from `factory`. Not on Windows.
 *
 * @example
 * ```ts no-eval
 * import { createUnixServer } from "@proactor/io";
 *
 * await createUnixServer(
 *   () => ({ dataReceived: (bytes) => console.log(bytes) }),
 *   { path: "/run/sensor.sock" },
 * );
 * ```
 */
export function createUnixServer(
  factory: () => Protocol,
  options: UnixServerOptions | ExistingServerOptions<Deno.UnixAddr>,
): Promise<Server<UnixAddress>> {
  return serve("unix", factory, options);
}

/**
 * Listens over TCP, and calls `handler` with each connection as streams. Closing the connection is
 * up to the handler, unless it throws: then that is reported and the connection is aborted.
 *
 * @example
 * ```ts no-eval
 * import { startServer } from "@proactor/io";
 *
 * await startServer(
 *   (client) => client.readable.pipeTo(client.writable),
 *   { hostname: "127.0.0.1", port: 4001 },
 * );
 * ```
 */
export function startServer(
  handler: (connection: Connection) => unknown,
  options: (TcpServerOptions | ExistingServerOptions<Deno.NetAddr>) & StreamOptions,
): Promise<Server>;
/**
 * Listens on a Unix socket, and calls `handler` with each connection as streams.
 *
 * @example
 * ```ts no-eval
 * import { startServer } from "@proactor/io";
 *
 * await startServer((client) => client.readable.pipeTo(client.writable), { path: "/run/echo.sock" });
 * ```
 */
export function startServer(
  handler: (connection: Connection) => unknown,
  options: (UnixServerOptions | ExistingServerOptions<Deno.UnixAddr>) & StreamOptions,
): Promise<Server<UnixAddress>>;
export async function startServer(
  handler: (connection: Connection) => unknown,
  options: ListenOptions & StreamOptions,
): Promise<Server<Address | UnixAddress>> {
  checkFunction("handler", handler);
  const settings = streamSettingsOf(options);
  const connected = (link: Link): void => {
    const connection = new StreamConnection(settings);
    const transport = new SocketTransport(link, connection.protocol).start();
    Promise.try(handler, connection).catch((exception) => {
      reportException({ message: "A server's handler threw", exception, transport });
      transport.abort();
    });
  };
  return await listen(has(options, "path") ? "unix" : "tcp", options, connected, STREAM_KEYS);
}
