import type { Socket } from "node:dgram";
import type { AbortOptions } from "../../loop/base/checks.ts";
import type { BaseProtocol, BaseTransport, FlowControl } from "../core/types.ts";

/** One end of a TCP or UDP socket. */
export interface Address {
  /** An IP address, or a name to look up. */
  hostname: string;
  /** The port. Binding port 0 takes any free one. */
  port: number;
}

/** One end of a Unix socket. */
export interface UnixAddress {
  /** The socket's file, or on Linux an abstract name that starts with "\0". A client's is usually empty. */
  path: string;
}

/** What the TLS options of a client and a server share. */
export interface TlsOptions {
  /** The application protocols to offer or accept, best first. */
  alpnProtocols?: readonly string[];
  /** How long the handshake may take, in milliseconds. Default 60000. */
  handshakeTimeout?: number;
  /** How long `close` waits for the far end to close too, in milliseconds. Default 5000. */
  shutdownTimeout?: number;
}

/** How a client makes a TLS connection. */
export interface ClientTlsOptions extends TlsOptions {
  /** The certificates to trust, as PEM text, besides Deno's own roots. */
  caCerts?: readonly string[];
  /** The name that the server's certificate must have. Default `hostname`. */
  serverHostname?: string;
  /** Accepts a trusted certificate whatever its name, so anyone who has one can pose as the server. */
  unsafelyDisableHostnameVerification?: boolean;
  /** The client's own certificate chain, as PEM text. Not with `conn` or `serverHostname`. */
  cert?: string;
  /** The private key of `cert`, as PEM text. */
  key?: string;
}

/** How a server accepts TLS connections. */
export interface ServerTlsOptions extends TlsOptions {
  /** The certificate chain, as PEM text. */
  cert: string;
  /** The private key of `cert`, as PEM text. */
  key: string;
  /** PEM texts. Each client must present one of these certificates, or one that they issued. */
  caCerts?: readonly string[];
}

/** Where to connect over TCP. */
export interface TcpConnectOptions extends AbortOptions, Address {
  /** Speaks TLS. The server's certificate is verified. Not with `localAddr`. */
  tls?: boolean | ClientTlsOptions;
  /** Looks `hostname` up for IPv4 or IPv6 only. */
  family?: 4 | 6;
  /** The address to connect from. Its port may be left out. */
  localAddr?: { hostname: string; port?: number };
}

/** Which Unix socket to connect to. */
export interface UnixConnectOptions extends AbortOptions, UnixAddress {}

/** A connection that is open already. */
export interface ExistingConnectOptions extends AbortOptions {
  /** The transport takes it over, and closes it in the end. */
  conn: Deno.Conn;
  /** Starts TLS on a TCP connection. `serverHostname` is needed. */
  tls?: ClientTlsOptions;
}

/** What the options of every server share. */
export interface ServerOptions {
  /** Speaks TLS. A connection is made only once its handshake is done. */
  tls?: ServerTlsOptions;
}

/** Where to listen over TCP. */
export interface TcpServerOptions extends ServerOptions {
  /**
   * One host or several. A name stands for all its addresses. The default, "0.0.0.0", is every IPv4
   * interface, and `["0.0.0.0", "::"]` is every interface of both families.
   */
  hostname?: string | readonly string[];
  /** The port. With 0, each host takes any free one. */
  port: number;
  /** Looks each host up for IPv4 or IPv6 only. With 6, the default host is "::". */
  family?: 4 | 6;
  /** How many connections may wait to be accepted. Default 511. */
  backlog?: number;
  /** Only what Deno does anyway is accepted: true on Linux and macOS, and false on Windows. */
  reuseAddress?: boolean;
  /** Shares the port with other servers that set this too. Not on Windows. */
  reusePort?: boolean;
}

/** Which Unix socket to listen on. */
export interface UnixServerOptions extends ServerOptions, UnixAddress {
  /** How many connections may wait to be accepted. By default, the most that the system allows. */
  backlog?: number;
}

/** A listener that is open already. */
export interface ExistingServerOptions<A extends Deno.Addr = Deno.Addr> extends ServerOptions {
  /** The server takes it over, and closes it in the end. */
  listener: Deno.Listener<Deno.Conn, A>;
}

/** A listening server. Disposing it calls `close` and then waits for `waitClosed`. */
export interface Server<A = Address> extends AsyncDisposable {
  /** Where it listens, in the order given. Empty once it is closed. */
  readonly addresses: readonly A[];
  /** Stops listening, and drops unfinished TLS handshakes. Connections already made stay open. */
  close(): void;
  /** Resolves when `close` has been called and the addresses are free again. */
  waitClosed(options?: AbortOptions): Promise<void>;
}

/** Options of `createDatagramEndpoint`. One of the addresses, `family` or `socket` is needed. */
export interface DatagramOptions extends AbortOptions {
  /** The address to receive on. By default, any free port. */
  localAddr?: Address;
  /** The only address to send to and receive from. */
  remoteAddr?: Address;
  /** IPv4 or IPv6. By default, that of the addresses. */
  family?: 4 | 6;
  /** Lets other sockets that set this bind the same address, and so take its datagrams. */
  reuseAddress?: boolean;
  /** Allows sending to a broadcast address. */
  allowBroadcast?: boolean;
  /** A bound `node:dgram` socket to take over, in place of all of the above. */
  socket?: Socket;
}

/** A UDP socket. */
export interface DatagramTransport extends BaseTransport<DatagramProtocol>, FlowControl {
  /**
   * Sends `bytes` as one datagram, to `addr` or else to `remoteAddr`. The caller may reuse the
   * array at once. A failure goes to `errorReceived`. A closing transport drops the datagram.
   */
  sendto(bytes: Uint8Array, addr?: Address): void;
}

/** The callbacks of a UDP socket. A callback that throws ends its transport with that error. */
export interface DatagramProtocol extends BaseProtocol<DatagramTransport> {
  /** Called with each datagram. It may be empty, and you may keep the array. */
  datagramReceived?(bytes: Uint8Array<ArrayBuffer>, addr: Address): void;
  /** A send or a receive failed. The transport stays open. */
  errorReceived?(error: Error): void;
}
