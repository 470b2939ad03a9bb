import { checkBoolean, checkInteger, checkText } from "../../loop/base/checks.ts";
import { netError } from "../../loop/base/net_errors.ts";
import { showAddress } from "../../loop/completion/conn_channel.ts";
import { acceptorOf } from "../../loop/sockets/acceptor.ts";
import { checkFamily, lookUp } from "../../loop/sockets/dns.ts";
import { checkHostname, checkPort, WILDCARD } from "./address.ts";
import type { Link } from "./link.ts";
import { type Listener, listenerOf, listenShared } from "./listener.ts";
import {
  checkExisting,
  checkSocketKeys,
  has,
  type Refusals,
  requirePosix,
  takeOver,
} from "./options.ts";
import { SocketServer } from "./server.ts";
import { ready } from "./tls/handshake.ts";
import { serverTlsOf } from "./tls/options.ts";
import { tlsGreeter } from "./tls/server.ts";
import type { ExistingServerOptions, TcpServerOptions, UnixServerOptions } from "./types.ts";

export type ListenOptions = TcpServerOptions | UnixServerOptions | ExistingServerOptions;

const DEFAULT_BACKLOG = 511;

const KEYS = {
  tcp: ["hostname", "port", "family", "backlog", "reusePort", "tls"],
  unix: ["path", "tls"],
  existing: ["listener", "tls"],
};

const REFUSALS: Readonly<Record<keyof typeof KEYS, Refusals>> = {
  tcp: { reuseAddress: "Deno always sets it on POSIX systems, and never on Windows" },
  unix: { backlog: "Deno gives a Unix socket the system's largest backlog" },
  existing: {},
};

/** Checks the options and listens. `connected` gets each connection, after any TLS handshake. */
export async function listen<A>(
  kind: "tcp" | "unix",
  options: ListenOptions,
  connected: (link: Link) => void,
  moreKeys: readonly string[] = [],
): Promise<SocketServer<A>> {
  const form = has(options, "listener") ? "existing" : kind;
  checkSocketKeys(options, [...KEYS[form], ...moreKeys], "listener", REFUSALS[form]);
  const tls = await serverTlsOf(options.tls);
  const greet = tls ? await tlsGreeter(tls) : ready;
  const listeners = "listener" in options
    ? [adopt(options.listener)]
    : kind === "unix"
    ? [await listenUnix(options as UnixServerOptions)]
    : await listenTcp(options as TcpServerOptions);
  return new SocketServer(listeners, greet, connected);
}

function adopt(listener: Deno.Listener): Listener {
  checkExisting("listener", listener, "Deno.Listener", "accept");
  const accepting = acceptorOf(listener).release();
  takeOver(listener);
  return listenerOf(listener, accepting);
}

async function listenTcp(options: TcpServerOptions): Promise<Listener[]> {
  const family = checkFamily(options.family);
  const { hostname = WILDCARD[family ?? 4], backlog = DEFAULT_BACKLOG, reusePort = false } =
    options;
  const names = [hostname].flat().map((name) => checkHostname("hostname", name));
  if (names.length === 0) throw new TypeError("hostname must not be an empty array");
  const port = checkPort("port", options.port, "bind");
  checkInteger("backlog", backlog, 0, 2 ** 31 - 1);
  if (checkBoolean("reusePort", reusePort)) {
    requirePosix("use the option reusePort", "Windows has no SO_REUSEPORT");
  }
  // Deno's own lookup needs no more permission than the name and port that the user gave.
  const hosts = family ? await Promise.all(names.map((name) => lookUp(name, family))) : names;
  const listeners: Listener[] = [];
  for (const hostname of new Set(hosts)) {
    const address = { hostname, port };
    try {
      listeners.push(
        reusePort
          ? await listenShared(address, backlog)
          : listenerOf(Deno.listen({ ...address, tcpBacklog: backlog })),
      );
    } catch (error) {
      const drop = ({ channel }: Link): void => void channel.close();
      await Promise.all(listeners.map((listener) => listener.run(drop, AbortSignal.abort())));
      throw netError(`listen on ${showAddress(address)}`, error);
    }
  }
  return listeners;
}

async function listenUnix(options: UnixServerOptions): Promise<Listener> {
  const address = { transport: "unix", path: checkText("path", options.path) } as const;
  const action = `listen on ${showAddress(address)}`;
  requirePosix(action, "Deno has no Unix sockets on Windows");
  try {
    if (await isStale(address)) await Deno.remove(address.path);
    return listenerOf(Deno.listen(address));
  } catch (error) {
    throw netError(action, error);
  }
}

/** Whether the path is a socket that a server left behind when it died. */
async function isStale(address: Deno.UnixConnectOptions): Promise<boolean> {
  try {
    if ((await Deno.lstat(address.path)).isSocket) (await Deno.connect(address)).close();
    return false;
  } catch (error) {
    return error instanceof Deno.errors.ConnectionRefused;
  }
}
