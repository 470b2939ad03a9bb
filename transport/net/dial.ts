import { abortable } from "../../loop/base/abortable.ts";
import { notSupported } from "../../loop/base/errors.ts";
import { netError } from "../../loop/base/net_errors.ts";
import { ABORT_KEYS, withTimeout } from "../../loop/base/timeout.ts";
import { channelOf, showAddress } from "../../loop/completion/conn_channel.ts";
import { DirectIo, directIos } from "../../loop/sockets/direct_io.ts";
import { checkFamily, familyOf, lookUp } from "../../loop/sockets/dns.ts";
import { checkSocketPath } from "../../loop/sockets/unix_path.ts";
import { checkAddress, checkHostname, checkPort } from "./address.ts";
import { type Link, linkOf, nodeLinkOf } from "./link.ts";
import {
  checkExisting,
  checkSocketKeys,
  checkTransport,
  has,
  requireAccess,
  requirePosix,
  takeOver,
} from "./options.ts";
import { ready } from "./tls/handshake.ts";
import { clientTlsOf, type ClientTlsSettings } from "./tls/options.ts";
import type {
  Address,
  ExistingConnectOptions,
  TcpConnectOptions,
  UnixAddress,
  UnixConnectOptions,
} from "./types.ts";

export type ConnectOptions = TcpConnectOptions | UnixConnectOptions | ExistingConnectOptions;

const KEYS = {
  tcp: ["hostname", "port", "family", "localAddr", "tls", "transport"],
  unix: ["path", "transport"],
  existing: ["conn", "tls"],
};

/**
 * `node:tls` could run over any connection, but in Deno it takes an X.509 v1 certificate on its
 * issuer's name alone, with no check of the signature.
 */
const TLS_NEEDS = "Deno can verify a server soundly only over a TCP connection of its own";

/** Checks the options, connects, and does any TLS handshake. `moreKeys` are the caller's own. */
export async function dial(
  kind: "tcp" | "unix",
  options: ConnectOptions,
  moreKeys: readonly string[] = [],
): Promise<Link> {
  const form = has(options, "conn") ? "existing" : kind;
  const keys = [...KEYS[form], ...ABORT_KEYS, ...moreKeys];
  checkSocketKeys(options, keys, "conn", form === "unix" ? { tls: TLS_NEEDS } : {});
  checkTransport(options, kind);
  const target = form === "existing" ? undefined : checkTarget(kind, options);
  const action = target ? `connect to ${showAddress(target)}` : "make a TLS connection";
  return await withTimeout(options, action, (signal) => {
    signal?.throwIfAborted();
    if (!target) return dialExisting(options as ExistingConnectOptions, signal);
    if ("path" in target) return dialUnix(target, signal);
    return dialTcp(target, options as TcpConnectOptions, signal);
  }, keys);
}

function checkTarget(kind: "tcp" | "unix", options: object): Address | UnixAddress {
  const { path, hostname, port } = options as Record<string, unknown>;
  return kind === "unix"
    ? { path: checkSocketPath(path) }
    : { hostname: checkHostname("hostname", hostname), port: checkPort("port", port, "reach") };
}

async function dialExisting(options: ExistingConnectOptions, signal?: AbortSignal): Promise<Link> {
  const { conn, tls } = options;
  const settings = await clientTlsOf(tls);
  const link = adopt(conn, settings !== undefined);
  return await (settings ? startTls(link, settings, signal) : ready(link, signal));
}

async function startTls(link: Link, tls: ClientTlsSettings, signal?: AbortSignal): Promise<Link> {
  const conn = await Deno.startTls(link.extra.socket as Deno.TcpConn, tls).catch(async (error) => {
    await link.channel.close();
    throw netError(`make a TLS connection with ${link.channel.name}`, error);
  });
  return await ready(linkOf(conn), signal, tls);
}

function adopt(conn: Deno.Conn, forTls: boolean): Link {
  checkExisting("conn", conn, "Deno.Conn", "closeWrite");
  const channel = channelOf(conn);
  const io = directIos.get(conn) ?? new DirectIo(channel);
  if (forTls && !has(conn, "setNoDelay")) throw notSupported("use the option tls", TLS_NEEDS);
  // TLS takes the socket from under the channel, and could not be given what that has kept.
  if (io.busy || (forTls && channel.inUse)) {
    const reason = io.busy
      ? "a read or write is pending"
      : "an earlier read or write has input or output left";
    throw new Deno.errors.Busy(`Cannot make a transport for ${channel.name}: ${reason}`);
  }
  takeOver(conn);
  // Left in the registry, so that a later sockRecv is refused and cannot steal bytes.
  directIos.set(conn, io);
  io.release();
  return linkOf(conn);
}

async function dialUnix({ path }: UnixAddress, signal?: AbortSignal): Promise<Link> {
  const action = `connect to ${showAddress({ path })}`;
  requirePosix(action, "Deno has no Unix sockets on Windows");
  const connecting = Deno.connect({ transport: "unix", path }).catch((error) => {
    throw netError(action, error);
  });
  return linkOf(await abortable(connecting, signal, (late) => late.close()));
}

async function dialTcp(
  { hostname: name, port }: Address,
  options: TcpConnectOptions,
  signal?: AbortSignal,
): Promise<Link> {
  let family = checkFamily(options.family);
  const local = options.localAddr === undefined
    ? undefined
    : checkAddress("localAddr", options.localAddr, "bind");
  const tls = await clientTlsOf(options.tls, name);
  if (tls && local) throw notSupported("use tls with localAddr", TLS_NEEDS);
  if (tls?.cert && family) {
    throw notSupported("use tls.cert with family", "Deno looks the host up itself");
  }
  if (local) {
    local.hostname = await abortable(lookUp(local.hostname, family ?? familyOf(name)), signal);
    family = familyOf(local.hostname);
  }
  // With no family, Deno tries each of the host's addresses.
  const remote = { hostname: family ? await abortable(lookUp(name, family), signal) : name, port };
  const failed = (error: unknown): never => {
    if (signal?.aborted) throw signal.reason;
    const from = local ? ` from ${showAddress(local)}` : "";
    throw netError(`connect to ${showAddress({ hostname: name, port })}${from}`, error);
  };
  if (local) return await dialFrom(local, remote, signal).catch(failed);
  if (tls?.cert) {
    // Only this way can send a certificate, and it takes neither a signal nor no-delay.
    const connecting = Deno.connectTls({ ...tls, ...remote }).catch(failed);
    const conn = await abortable(connecting, signal, (late) => late.close());
    return await ready(linkOf(conn), signal, tls);
  }
  const link = linkOf(await Deno.connect({ ...remote, signal }).catch(failed));
  return tls ? await startTls(link, tls, signal) : link;
}

/** `Deno.connect` cannot choose the local address. */
async function dialFrom(local: Address, remote: Address, signal?: AbortSignal): Promise<Link> {
  requireAccess(remote);
  requireAccess(local);
  const { Socket } = await import("node:net");
  const socket = new Socket({ allowHalfOpen: true });
  const closed = new Promise((resolve) => socket.once("close", resolve));
  const connected = new Promise<void>((resolve, reject) =>
    socket.on("error", reject).connect({
      host: remote.hostname,
      port: remote.port,
      localAddress: local.hostname,
      localPort: local.port,
    }, resolve)
  );
  try {
    await abortable(connected, signal);
    return nodeLinkOf(socket);
  } catch (error) {
    socket.destroy();
    await closed;
    throw error;
  }
}
