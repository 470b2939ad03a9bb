import type { Socket } from "node:net";
import { channelOf, ConnChannel, showAddress } from "../../loop/completion/conn_channel.ts";
import { addressOf } from "./address.ts";
import { NodeConn } from "./node_conn.ts";
import type { UnixAddress } from "./types.ts";

/** A connected socket that has no transport yet. */
export interface Link {
  channel: ConnChannel;
  /** What `getExtraInfo` gives. */
  extra: Record<string, unknown>;
  /** Present where a close is a message to the far end: how long to wait for its answer. */
  shutdownTimeoutMs?: number;
}

/** A link over one of Deno's connections. */
export function linkOf(conn: Deno.Conn): Link {
  try {
    (conn as Partial<Deno.TcpConn>).setNoDelay?.(true);
  } catch {
    // A connection that was reset or closed says so at its first read.
  }
  return {
    channel: channelOf(conn),
    extra: {
      socket: conn,
      peername: addressOf(conn.remoteAddr),
      sockname: addressOf(conn.localAddr),
    },
  };
}

/** A link over a `node:net` socket, which has the options that Deno's own connections lack. */
export function nodeLinkOf(socket: Socket, unixServer?: UnixAddress): Link {
  socket.setNoDelay(true);
  const [peername, sockname] = unixServer ? [{ path: "" }, unixServer] : [
    { hostname: socket.remoteAddress ?? "", port: socket.remotePort ?? 0 },
    { hostname: socket.localAddress ?? "", port: socket.localPort ?? 0 },
  ];
  const channel = new ConnChannel(new NodeConn(socket), showAddress(peername));
  return { channel, extra: { socket, peername, sockname } };
}
