import { checkBoolean, checkInteger } from "../../../loop/base/checks.ts";
import { notSupported } from "../../../loop/base/errors.ts";
import { netError } from "../../../loop/base/net_errors.ts";
import { showAddress } from "../../../loop/completion/conn_channel.ts";
import { releaseListener } from "../../../loop/sockets/acceptor.ts";
import { checkFamily } from "../../../loop/sockets/dns.ts";
import { checkSocketPath } from "../../../loop/sockets/unix_path.ts";
import { checkHostname, checkPort, WILDCARD } from "../address.ts";
import { bindAll } from "./bind.ts";
import type { Link } from "../link.ts";
import { type Listener, listenerOf, listenShared, listenWithNode } from "./listener.ts";
import {
  checkExisting,
  checkSocketKeys,
  checkTransport,
  has,
  requirePosix,
  takeOver,
} from "../options.ts";
import { SocketServer } from "./server.ts";
import { removeIfStale, sparingSuccessor } from "./socket_file.ts";
import { ready } from "../tls/handshake.ts";
import { serverTlsOf } from "../tls/options.ts";
import { tlsGreeter } from "../tls/server.ts";
import type { ExistingServerOptions, TcpServerOptions, UnixServerOptions } from "../types.ts";

export type ListenOptions = TcpServerOptions | UnixServerOptions | ExistingServerOptions;

const DEFAULT_BACKLOG = 511;

const KEYS = {
  tcp: ["hostname", "port", "family", "backlog", "reuseAddress", "reusePort", "tls", "transport"],
  unix: ["path", "backlog", "tls", "transport"],
  existing: ["listener", "tls"],
};

/** Checks the options and listens. `connected` gets each connection, after any TLS handshake. */
export async function listen<A>(
  kind: "tcp" | "unix",
  options: ListenOptions,
  connected: (link: Link) => void,
  moreKeys: readonly string[] = [],
): Promise<SocketServer<A>> {
  const form = has(options, "listener") ? "existing" : kind;
  checkSocketKeys(options, [...KEYS[form], ...moreKeys], "listener");
  checkTransport(options, kind);
  const tls = await serverTlsOf(options.tls);
  const greet = tls ? await tlsGreeter(tls) : ready;
  const listeners = "listener" in options
    ? [adopt(options.listener)]
    : kind === "unix"
    ? [await listenUnix(options as UnixServerOptions)]
    : await listenTcp(options as TcpServerOptions);
  return new SocketServer(listeners.map(sparingSuccessor), greet, connected);
}

function adopt(listener: Deno.Listener): Listener {
  checkExisting("listener", listener, "Deno.Listener", "accept");
  releaseListener(listener);
  takeOver(listener);
  return listenerOf(listener);
}

function checkBacklog(backlog: unknown): number {
  return checkInteger("backlog", backlog, 0, 2 ** 31 - 1);
}

function checkReuseAddress(value: unknown): void {
  if (value === undefined) return;
  if (checkBoolean("reuseAddress", value) === (Deno.build.os !== "windows")) return;
  const reason = "Deno always sets it on POSIX systems, and never on Windows";
  throw notSupported(`set reuseAddress to ${value}`, reason);
}

async function listenTcp(options: TcpServerOptions): Promise<Listener[]> {
  const family = checkFamily(options.family);
  const { hostname = WILDCARD[family ?? 4], backlog = DEFAULT_BACKLOG, reusePort = false } =
    options;
  const names = [hostname].flat().map((name) => checkHostname("hostname", name));
  if (names.length === 0) throw new TypeError("hostname must not be an empty array");
  const port = checkPort("port", options.port, "bind");
  checkBacklog(backlog);
  checkReuseAddress(options.reuseAddress);
  if (checkBoolean("reusePort", reusePort)) {
    requirePosix("use the option reusePort", "Windows has no SO_REUSEPORT");
  }
  return await bindAll(
    names,
    port,
    family,
    (address) =>
      reusePort
        ? listenShared(address, backlog)
        : listenerOf(Deno.listen({ ...address, tcpBacklog: backlog })),
  );
}

async function listenUnix(options: UnixServerOptions): Promise<Listener> {
  const backlog = options.backlog === undefined ? undefined : checkBacklog(options.backlog);
  const path = checkSocketPath(options.path);
  const action = `listen on ${showAddress({ path })}`;
  requirePosix(action, "Deno has no Unix sockets on Windows");
  try {
    await removeIfStale(path);
    return backlog === undefined
      ? listenerOf(Deno.listen({ transport: "unix", path }))
      : await listenWithNode({ path, backlog });
  } catch (error) {
    throw netError(action, error);
  }
}
