import { checkFunction } from "../../loop/base/checks.ts";
import { protocolFor } from "../core/protocol_link.ts";
import type { Connected, Protocol, Transport } from "../core/types.ts";
import { StreamConnection } from "../streams/connection.ts";
import { STREAM_KEYS, streamSettingsOf } from "../streams/settings.ts";
import type { Connection, StreamOptions } from "../streams/types.ts";
import { type ConnectOptions, dial } from "./dial.ts";
import { has } from "./options.ts";
import { SocketTransport } from "./transport.ts";
import type { ExistingConnectOptions, TcpConnectOptions, UnixConnectOptions } from "./types.ts";

async function connect<P extends Protocol>(
  kind: "tcp" | "unix",
  factory: () => P,
  options: ConnectOptions,
): Promise<Connected<Transport, P>> {
  checkFunction("factory", factory);
  const link = await dial(kind, options);
  const protocol = await protocolFor(factory, () => link.channel.close());
  return { transport: new SocketTransport(link, protocol).start(), protocol };
}

/**
 * Connects over TCP, or takes over a connection, for the protocol that `factory` makes.
 *
 * @example
 * ```ts no-eval
 * import { createConnection } from "@proactor/io";
 *
 * const { transport } = await createConnection(
 *   () => ({ dataReceived: (bytes) => console.log(bytes) }),
 *   { hostname: "localhost", port: 4001, timeout: 2000 },
 * );
 * transport.write(new Uint8Array([0x55]));
 * ```
 */
export function createConnection<P extends Protocol>(
  factory: () => P,
  options: TcpConnectOptions | ExistingConnectOptions,
): Promise<Connected<Transport, P>> {
  return connect("tcp", factory, options);
}

/**
 * Connects to a Unix socket, for the protocol that `factory` makes. Not on Windows.
 *
 * @example
 * ```ts no-eval
 * import { createUnixConnection } from "@proactor/io";
 *
 * await createUnixConnection(
 *   () => ({ dataReceived: (bytes) => console.log(bytes) }),
 *   { path: "/run/sensor.sock" },
 * );
 * ```
 */
export function createUnixConnection<P extends Protocol>(
  factory: () => P,
  options: UnixConnectOptions | ExistingConnectOptions,
): Promise<Connected<Transport, P>> {
  return connect("unix", factory, options);
}

/**
 * Connects over TCP or to a Unix socket, or takes over a connection, and gives it as streams.
 *
 * @example
 * ```ts no-eval
 * import { openConnection } from "@proactor/io";
 *
 * await using connection = await openConnection({ hostname: "localhost", port: 4001 });
 * await connection.write("*IDN?\n");
 * console.log(await connection.readLine());
 * ```
 */
export async function openConnection(
  options: (TcpConnectOptions | UnixConnectOptions | ExistingConnectOptions) & StreamOptions,
): Promise<Connection> {
  const connection = new StreamConnection(streamSettingsOf(options));
  const link = await dial(has(options, "path") ? "unix" : "tcp", options, STREAM_KEYS);
  new SocketTransport(link, connection.protocol).start();
  return connection;
}
