// The loop's operations on sockets and serial handles that have no transport.

import { abortable } from "../base/abortable.ts";
import {
  type AbortOptions,
  checkBytes,
  checkChoice,
  checkInteger,
  checkKeys,
  checkText,
  show,
} from "../base/checks.ts";
import { netError } from "../base/net_errors.ts";
import { withTimeout } from "../base/timeout.ts";
import { channelOf, showAddress } from "../completion/conn_channel.ts";
import { accept } from "./acceptor.ts";
import { checkSocketPath } from "./unix_path.ts";
import { DirectIo, directIos } from "./direct_io.ts";
import { checkFamily, type Family, lookUp } from "./dns.ts";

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
  const io = directIoOf(handle);
  checkInteger("max", max, 1);
  return await withTimeout(options, `read from ${io.name}`, (signal) => io.recv(max, signal));
}

export async function sockSendall(
  handle: object,
  bytes: Uint8Array,
  options?: AbortOptions,
): Promise<void> {
  try {
    const io = directIoOf(handle);
    checkBytes("bytes", bytes);
    await withTimeout(options, `write to ${io.name}`, (signal) => io.sendall(bytes, signal));
  } catch (error) {
    (error as { bytesWritten?: number }).bytesWritten ??= 0;
    throw error;
  }
}

/** What getaddrinfo and Deno's listeners give can be passed as it is. */
function destinationOf(
  address: Partial<Record<"hostname" | "port" | "family" | "path" | "transport", unknown>>,
): SockAddress & { family?: Family } {
  const kind = address?.path === undefined ? "tcp" : "unix";
  const keys = kind === "tcp" ? ["hostname", "port", "family"] : ["path"];
  checkKeys(address, [...keys, "transport"], { host: "hostname" });
  checkChoice("transport", address.transport ?? kind, [kind]);
  if (kind === "unix") return { path: checkSocketPath(address.path) };
  const hostname = checkText("hostname", address.hostname);
  const port = checkInteger("port", address.port, 1, 65535);
  return { hostname, port, family: checkFamily(address.family) };
}

export async function sockConnect(
  address: SockAddress,
  options?: AbortOptions,
): Promise<Deno.Conn> {
  const to = destinationOf(address);
  const action = `connect to ${showAddress(to)}`;
  return await withTimeout(options, action, async (signal) => {
    signal?.throwIfAborted();
    const failed = (error: unknown): never => {
      signal?.throwIfAborted();
      throw netError(action, error);
    };
    if ("path" in to) {
      const connecting = Deno.connect({ path: to.path, transport: "unix" }).catch(failed);
      return await abortable(connecting, signal, (late) => late.close());
    }
    const { hostname: name, port, family } = to;
    const hostname = family ? await abortable(lookUp(name, family), signal) : name;
    return await Deno.connect({ hostname, port, signal }).catch(failed);
  });
}

export async function sockAccept<C extends Deno.Conn>(
  listener: Deno.Listener<C>,
  options?: AbortOptions,
): Promise<{ conn: C; address: C["remoteAddr"] }> {
  if (typeof listener?.accept !== "function") {
    throw new TypeError(`listener must be a Deno.Listener: got ${show(listener)}`);
  }
  const conn = await withTimeout(
    options,
    "accept a connection",
    (signal) => accept(listener, signal),
  ) as C;
  return { conn, address: conn.remoteAddr };
}
