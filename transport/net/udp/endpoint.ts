import type { Socket } from "node:dgram";
import { abortable } from "../../../loop/base/abortable.ts";
import { checkBoolean, checkFunction, signalOf } from "../../../loop/base/checks.ts";
import { netError } from "../../../loop/base/net_errors.ts";
import { ABORT_KEYS, timeoutOf, withTimeout } from "../../../loop/base/timeout.ts";
import { showAddress } from "../../../loop/completion/conn_channel.ts";
import { checkFamily, type Family, familyOf, lookUp } from "../../../loop/sockets/dns.ts";
import { checkProtocol } from "../../core/protocol_link.ts";
import type { Connected } from "../../core/types.ts";
import { checkAddress, WILDCARD } from "../address.ts";
import { checkExisting, checkSocketKeys, has, requireAccess, takeOver } from "../options.ts";
import type { Address, DatagramOptions, DatagramProtocol, DatagramTransport } from "../types.ts";
import { type Peer, UdpTransport } from "./transport.ts";

const KEYS = ["localAddr", "remoteAddr", "family", "reuseAddress", "allowBroadcast", ...ABORT_KEYS];
const EXISTING_KEYS = ["socket", ...ABORT_KEYS];
const REFUSALS = { reusePort: "Deno cannot set it on a UDP socket; see reuseAddress" };

/**
 * Opens a UDP socket, for the protocol that `factory` makes.
 *
 * @example
 * ```ts no-eval
 * import { createDatagramEndpoint } from "@proactor/io";
 *
 * const { transport } = await createDatagramEndpoint(
 *   () => ({ datagramReceived: (bytes, from) => console.log(bytes, from) }),
 *   { remoteAddr: { hostname: "127.0.0.1", port: 4001 } },
 * );
 * transport.sendto(new Uint8Array([0x55]));
 * ```
 */
export async function createDatagramEndpoint<P extends DatagramProtocol>(
  factory: () => P,
  options: DatagramOptions,
): Promise<Connected<DatagramTransport, P>> {
  checkFunction("factory", factory);
  const existing = has(options, "socket");
  const keys = existing ? EXISTING_KEYS : KEYS;
  checkSocketKeys(options, keys, "socket", REFUSALS);
  signalOf(options, keys)?.throwIfAborted();
  timeoutOf(options);
  if (existing) return await connect(factory, options.socket!, adopt(options.socket!));

  const { reuseAddress = false, allowBroadcast = false } = options;
  checkBoolean("reuseAddress", reuseAddress);
  checkBoolean("allowBroadcast", allowBroadcast);
  const { local, peer } = await withTimeout(
    options,
    "look up the addresses of a UDP socket",
    (signal) => abortable(addressesOf(options), signal),
    keys,
  );
  const { createSocket } = await import("node:dgram");
  const socket = createSocket({
    type: familyOf(local.hostname) === 6 ? "udp6" : "udp4",
    reuseAddr: reuseAddress,
    // Answering at once makes `bind` finish at once, so that what it throws can be caught.
    lookup: (address, _options, found) => found(null, address, familyOf(address)!),
  });
  try {
    // With no listener yet, an "error" event is thrown.
    socket.bind(local.port, local.hostname);
    if (allowBroadcast) socket.setBroadcast(true);
  } catch (error) {
    await close(socket);
    throw netError(`bind ${showAddress(local)}`, error);
  }
  return await connect(factory, socket, peer);
}

/** Nothing is awaited before the transport starts, so no datagram is missed. */
async function connect<P extends DatagramProtocol>(
  factory: () => P,
  socket: Socket,
  peer: Peer | undefined,
): Promise<Connected<DatagramTransport, P>> {
  try {
    const protocol = checkProtocol(factory());
    return { transport: new UdpTransport(socket, protocol, peer).start(), protocol };
  } catch (error) {
    await close(socket);
    throw error;
  }
}

function close(socket: Socket): Promise<void> {
  return new Promise((resolve) => socket.close(resolve));
}

/** Takes a socket of the user's over, and gives its far end if it has one. */
function adopt(socket: Socket): Peer | undefined {
  checkExisting("socket", socket, "node:dgram Socket", "addMembership");
  try {
    socket.address();
  } catch (cause) {
    throw new TypeError("socket must be bound, and not closed", { cause });
  }
  takeOver(socket);
  try {
    const { address, port } = socket.remoteAddress();
    return { hostname: address, port, name: address, connected: true };
  } catch {
    // Throwing is its only way to say that it is not connected.
    return undefined;
  }
}

async function addressesOf(options: DatagramOptions): Promise<{ local: Address; peer?: Peer }> {
  const { localAddr, remoteAddr } = options;
  const local = localAddr === undefined ? undefined : checkAddress("localAddr", localAddr, "bind");
  const remote = remoteAddr === undefined
    ? undefined
    : checkAddress("remoteAddr", remoteAddr, "reach");
  let family = checkFamily(options.family) ?? (local && familyOf(local.hostname));
  let peer: Peer | undefined;
  if (remote) {
    peer = { ...remote, hostname: await lookUp(remote.hostname, family), name: remote.hostname };
    family = familyOf(peer.hostname);
    requireAccess(peer);
  }
  if (local) return { local: { ...local, hostname: await lookUp(local.hostname, family) }, peer };
  if (family) return { local: { hostname: sourceFor(family, peer), port: 0 }, peer };
  throw new TypeError("Options must have localAddr, remoteAddr, family or socket");
}

/** A socket that talks only to this machine need not be open to any other. */
function sourceFor(family: Family, peer: Peer | undefined): string {
  if (peer?.hostname === "::1") return "::1";
  return peer?.hostname.startsWith("127.") ? "127.0.0.1" : WILDCARD[family];
}
