import type { Socket } from "node:dgram";
import { checkBytes } from "../../../loop/base/checks.ts";
import { toError } from "../../../loop/base/errors.ts";
import { netError } from "../../../loop/base/net_errors.ts";
import { showAddress } from "../../../loop/completion/conn_channel.ts";
import { type Family, familyOf, lookUp } from "../../../loop/sockets/dns.ts";
import { checkProtocol, ProtocolLink } from "../../core/protocol_link.ts";
import type { WriteBufferLimits } from "../../core/types.ts";
import { WaterMarks } from "../../core/water_marks.ts";
import { checkAddress } from "../address.ts";
import { requireAccess } from "../options.ts";
import type { Address, DatagramProtocol, DatagramTransport } from "../types.ts";

/** The one far end of a socket. */
export interface Peer extends Address {
  /** The name that the user gave for it. */
  name: string;
  /** Whether `node:dgram` has it connected, and so refuses to be told the address. */
  connected?: boolean;
}

/** The transport over a bound `node:dgram` socket. Datagrams are sent one at a time, in order. */
export class UdpTransport implements DatagramTransport {
  readonly #socket: Socket;
  readonly #family: Family;
  readonly #peer: Peer | undefined;
  readonly #extra: Readonly<Record<string, unknown>>;
  readonly #link: ProtocolLink<DatagramProtocol>;
  readonly #marks = new WaterMarks((callback) => this.#link.call(callback));
  #state: "open" | "closing" | "ended" = "open";
  #failure: Error | null = null;
  #queue: { bytes: Uint8Array; to: Address }[] = [];
  /** Leaves out the datagram in flight, which the OS has nearly always taken already. */
  #size = 0;
  #sending = false;

  /** `protocol` has been checked. Nothing happens until `start`. */
  constructor(socket: Socket, protocol: DatagramProtocol, peer: Peer | undefined) {
    const { address: hostname, port } = socket.address();
    this.#socket = socket;
    this.#family = familyOf(hostname)!;
    this.#peer = peer;
    this.#link = new ProtocolLink(this, protocol, (error) => this.#end(error));
    const peername = peer && { peername: { hostname: peer.hostname, port: peer.port } };
    this.#extra = { socket, sockname: { hostname, port }, ...peername };
  }

  /** Calls `connectionMade` and begins to receive. */
  start(): this {
    const name = showAddress(this.#extra.sockname as Address);
    this.#socket.on("message", (bytes, { address: hostname, port }) => {
      // Deno never connects a UDP socket in the kernel, so strangers are turned away here.
      const peer = this.#peer;
      if (this.#state !== "open" || (peer && (peer.hostname !== hostname || peer.port !== port))) {
        return;
      }
      this.#link.call("datagramReceived", new Uint8Array(bytes), { hostname, port });
    });
    this.#socket.on("error", (error) => this.#report(netError(`receive on ${name}`, error)));
    this.#socket.once("close", () => {
      this.#stop();
      this.#link.call("connectionLost", this.#failure);
    });
    this.#link.call("connectionMade", this);
    return this;
  }

  sendto(bytes: Uint8Array, addr?: Address): void {
    checkBytes("bytes", bytes);
    const to = this.#destination(addr);
    if (this.#state !== "open") return;
    this.#queue.push({ bytes: new Uint8Array(bytes), to });
    this.#size += bytes.length;
    if (!this.#sending) this.#sendAll();
    this.#marks.rose(this.#size);
  }

  setWriteBufferLimits(limits?: Partial<WriteBufferLimits>): void {
    this.#marks.setLimits(limits);
    if (this.#state === "open") this.#marks.rose(this.#size);
  }

  getWriteBufferLimits(): WriteBufferLimits {
    return this.#marks.limits;
  }

  getWriteBufferSize(): number {
    return this.#size;
  }

  getExtraInfo(name: string, fallback?: unknown): unknown {
    return Object.hasOwn(this.#extra, name) ? this.#extra[name] : fallback;
  }

  setProtocol(protocol: DatagramProtocol): void {
    this.#link.protocol = checkProtocol(protocol);
  }

  getProtocol(): DatagramProtocol {
    return this.#link.protocol;
  }

  isClosing(): boolean {
    return this.#state !== "open";
  }

  close(): void {
    if (this.#state !== "open") return;
    this.#state = "closing";
    if (!this.#sending) this.#end(null);
  }

  abort(): void {
    this.#end(null);
  }

  #destination(addr: Address | undefined): Address {
    const peer = this.#peer;
    if (addr === undefined && peer) return peer;
    if (addr === undefined) throw new TypeError("sendto needs an address: there is no remoteAddr");
    const to = checkAddress("addr", addr, "reach");
    if (!peer) return to;
    if (to.port === peer.port && [peer.hostname, peer.name].includes(to.hostname)) return peer;
    throw new TypeError(`addr must be remoteAddr, ${showAddress(peer)}: got ${showAddress(to)}`);
  }

  async #sendAll(): Promise<void> {
    this.#sending = true;
    while (this.#queue.length > 0) {
      for (const { bytes, to } of this.#queue.splice(0)) {
        this.#size -= bytes.length;
        const error = await this.#send(bytes, to).catch(toError);
        if (error) this.#report(error);
        if (!this.#ended) this.#marks.fell(this.#size);
        if (this.#ended) return;
      }
    }
    this.#sending = false;
    if (this.#state === "closing") this.#end(null);
  }

  async #send(bytes: Uint8Array, { hostname: name, port }: Address): Promise<void> {
    const hostname = familyOf(name) === this.#family ? name : await lookUp(name, this.#family);
    const error = await new Promise<Error | null>((done) =>
      this.#peer?.connected
        ? this.#socket.send(bytes, done)
        : this.#socket.send(bytes, port, hostname, done)
    );
    if (!error || this.#ended) return;
    requireAccess({ hostname, port });
    throw netError(`send to ${showAddress({ hostname: name, port })}`, error);
  }

  get #ended(): boolean {
    return this.#state === "ended";
  }

  #report(error: Error): void {
    if (!this.#ended) this.#link.call("errorReceived", error);
  }

  #stop(): void {
    this.#state = "ended";
    this.#queue = [];
    this.#size = 0;
  }

  #end(error: Error | null): void {
    if (this.#ended) return;
    this.#stop();
    this.#failure = error;
    this.#socket.close();
  }
}
