// The loop's operations on sockets and serial handles that have no transport.

import {
  type AbortOptions,
  checkBytes,
  checkChoice,
  checkInteger,
  checkKeys,
  checkText,
  show,
  signalOf,
} from "../base/checks.ts";
import { netError } from "../base/net_errors.ts";
import { channelOf, showAddress } from "../completion/conn_channel.ts";
import { acceptorOf } from "./acceptor.ts";
import { DirectIo, directIos } from "./direct_io.ts";
import { checkFamily, lookUp } from "./dns.ts";

/** Where `sockConnect` connects: a TCP address, or a Unix socket's path. */
export type SockAddress = { hostname: string; port: number } | { path: string };

function directIoOf(handle: object): DirectIo {
  if (!directIos.has(handle) && (handle as Partial<Deno.Conn> | null)?.closeWrite) {
    directIos.set(handle, new DirectIo(channelOf(handle as Deno.Conn)));
  }
  const io = directIos.get(handle);
  if (io) return io;
  throw new TypeError(
    `handle must come from openSerialHandle or be a Deno.Conn: got ${show(handle)}`,
  );
}

export async function sockRecv(
  handle: object,
  max: number,
  options?: AbortOptions,
): Promise<Uint8Array<ArrayBuffer>> {
  return await directIoOf(handle).recv(checkInteger("max", max, 1), signalOf(options));
}

export async function sockSendall(
  handle: object,
  bytes: Uint8Array,
  options?: AbortOptions,
): Promise<void> {
  try {
    await directIoOf(handle).sendall(checkBytes("bytes", bytes), signalOf(options));
  } catch (error) {
    (error as { bytesWritten?: number }).bytesWritten ??= 0;
    throw error;
  }
}

/** What getaddrinfo and Deno's listeners give can be passed as it is. */
async function destinationOf(
  address: Partial<Record<"hostname" | "port" | "family" | "path" | "transport", unknown>>,
): Promise<SockAddress> {
  const kind = address?.path === undefined ? "tcp" : "unix";
  const keys = kind === "tcp" ? ["hostname", "port", "family"] : ["path"];
  checkKeys(address, [...keys, "transport"], { host: "hostname" });
  checkChoice("transport", address.transport ?? kind, [kind]);
  if (kind === "unix") return { path: checkText("path", address.path) };
  const name = checkText("hostname", address.hostname);
  const port = checkInteger("port", address.port, 1, 65535);
  const family = checkFamily(address.family);
  return { hostname: family ? await lookUp(name, family) : name, port };
}

export async function sockConnect(
  address: SockAddress,
  options?: AbortOptions,
): Promise<Deno.Conn> {
  const signal = signalOf(options);
  const to = await destinationOf(address);
  signal?.throwIfAborted();
  try {
    return "path" in to
      ? await Deno.connect({ ...to, transport: "unix" })
      : await Deno.connect({ ...to, signal });
  } catch (error) {
    signal?.throwIfAborted();
    throw netError(`connect to ${showAddress(to)}`, error);
  }
}

export async function sockAccept<C extends Deno.Conn>(
  listener: Deno.Listener<C>,
  options?: AbortOptions,
): Promise<{ conn: C; address: C["remoteAddr"] }> {
  if (typeof listener?.accept !== "function") {
    throw new TypeError(`listener must be a Deno.Listener: got ${show(listener)}`);
  }
  const conn = await acceptorOf(listener).accept(signalOf(options)) as C;
  return { conn, address: conn.remoteAddr };
}
