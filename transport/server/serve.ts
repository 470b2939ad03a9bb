import { abortable, sleep } from "../../loop/base/abortable.ts";
import {
  type AbortOptions,
  checkBoolean,
  checkFunction,
  checkKeys,
  checkNumber,
  LONGEST_DELAY_MS,
  show,
} from "../../loop/base/checks.ts";
import { usedAfterClose } from "../../loop/base/errors.ts";
import { reportException } from "../../loop/base/exceptions.ts";
import { startServer } from "../net/serve.ts";
import { waitForClose } from "../net/server/server.ts";
import type { Address, Server } from "../net/types.ts";
import type { SerialPort } from "../serial/port.ts";
import type { Connection } from "../streams/types.ts";
import type { Levels } from "./controls.ts";
import { Session } from "./session.ts";
import { TelnetSession } from "./telnet_session.ts";

/** Options of `servePort`. */
export interface ServePortOptions {
  /** The TCP port to listen on. 0 takes any free one. */
  port: number;
  /** The address to listen on. The default, "127.0.0.1", admits only this machine's programs. */
  hostname?: string;
  /** Passes bytes only, for `socket://` clients and netcat. Default false, which is RFC 2217. */
  raw?: boolean;
  /**
   * How many milliseconds a client may be unresponsive before a new client can take the port from
   * it. It is never disconnected while nobody else connects. Default 10000.
   */
  idleTimeout?: number;
  /** Called as clients come and go. */
  onClient?(event: ClientEvent): void;
}

/** Something that happened to a client of `servePort`. */
export interface ClientEvent {
  /**
   * A client is either "refused", because another has the port, or "connected". A connected one is
   * later "disconnected", or "evicted" if it was unresponsive when a new client came.
   */
  type: "connected" | "disconnected" | "evicted" | "refused";
  /** The client's address. */
  address: Address;
}

const KEYS = ["port", "hostname", "raw", "idleTimeout", "onClient"];
const DEFAULT_IDLE_TIMEOUT_MS = 10_000;
const LONGEST_READ = 64 * 1024;
/** How long a client has to take its last bytes and close. */
const LINGER_MS = 2000;
/** Plain text and a hang-up is how ser2net says this too. */
const IN_USE = "Port already in use\r\n";

/** Closing with input unread resets a connection, which can destroy what was sent last. */
async function hangUp(client: Connection, hurry: AbortSignal): Promise<void> {
  const done = new AbortController();
  const finish = async (): Promise<void> => {
    client.transport.writeEof();
    while (await client.read() !== null);
    await client.close();
  };
  finish().catch(() => {}).then(() => done.abort());
  await sleep(LINGER_MS, AbortSignal.any([done.signal, hurry]));
  await client.abort();
}

/** Gives a port to one client after another. */
class PortServer implements Server {
  readonly #port: SerialPort;
  readonly #makeSession: (client: Connection) => Session;
  readonly #onClient: ServePortOptions["onClient"];
  /** Aborts when `close` is called. */
  readonly #stop = new AbortController();
  readonly #visits = new Set<Promise<void>>();
  #listener!: Server;
  #closed!: Promise<void>;
  #session: Session | undefined;

  constructor(
    port: SerialPort,
    makeSession: (client: Connection) => Session,
    onClient: ServePortOptions["onClient"],
  ) {
    this.#port = port;
    this.#makeSession = makeSession;
    this.#onClient = onClient;
  }

  get addresses(): readonly Address[] {
    return this.#listener.addresses;
  }

  static async start(server: PortServer, address: Address): Promise<void> {
    server.#listener = await startServer((client) => {
      const visit = server.#visit(client).finally(() => server.#visits.delete(visit));
      server.#visits.add(visit);
    }, address);
    server.#closed = server.#run();
  }

  close(): void {
    this.#listener.close();
    this.#stop.abort();
  }

  waitClosed(options?: AbortOptions): Promise<void> {
    return waitForClose(this.#closed, options);
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.close();
    return this.#closed;
  }

  async #run(): Promise<void> {
    // The port's failure is for its owner to report, from `port.closed`.
    await this.#forwardInput().catch(() => {});
    this.#listener.close();
    this.#session?.drop();
    await this.#listener.waitClosed();
    await Promise.all(this.#visits);
  }

  /** Input that comes with no client there is dropped, as it is by a closed port. */
  async #forwardInput(): Promise<void> {
    const gone = new AbortController();
    this.#port.closed.then(() => gone.abort());
    const impatient = AbortSignal.any([gone.signal, this.#stop.signal]);
    const options = { max: LONGEST_READ, signal: this.#stop.signal };
    for (let bytes; (bytes = await this.#port.read(options)) !== null;) {
      if (this.#session) await abortable(this.#session.forward(bytes), impatient).catch(() => {});
    }
  }

  async #visit(client: Connection): Promise<void> {
    const address = client.transport.getExtraInfo("peername") as Address;
    await this.#session?.challenge();
    if (this.#session) {
      this.#report("refused", address);
      await client.write(IN_USE).catch(() => {});
    } else if (!this.#stop.signal.aborted && !this.#port.transport.isClosing()) {
      const session = this.#session = this.#makeSession(client);
      this.#report("connected", address);
      await session.run((outcome) => {
        this.#session = undefined;
        this.#report(outcome, address);
      });
    }
    await hangUp(client, this.#stop.signal);
  }

  #report(type: ClientEvent["type"], address: Address): void {
    Promise.try(() => this.#onClient?.({ type, address }))
      .catch((exception) => reportException({ message: "onClient threw", exception }));
  }
}

/**
 * Shares an open serial port over TCP with one client at a time. There is no authentication or
 * encryption, so it listens on loopback unless `hostname` says otherwise.
 *
 * The server does all the reading and writing of the port until it is closed. Closing the server
 * disconnects the client and leaves the port open. If the port closes or is unplugged, the server
 * closes too, and `port.closed` gives the reason.
 *
 * @example
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { servePort } from "@proactor/io/server";
 *
 * await using port = await openSerial("/dev/ttyUSB0", { baudRate: 115200 });
 * await using server = await servePort(port, {
 *   port: 2217,
 *   onClient: ({ type, address }) => console.log(type, address.hostname),
 * });
 * await server.waitClosed();
 * ```
 */
export async function servePort(port: SerialPort, options: ServePortOptions): Promise<Server> {
  if (typeof port?.setSignals !== "function" || typeof port.read !== "function") {
    throw new TypeError(`The port to serve must come from openSerial: got ${show(port)}`);
  }
  checkKeys(options, KEYS, { host: "hostname" });
  const { hostname = "127.0.0.1", raw = false, onClient } = options;
  const { idleTimeout = DEFAULT_IDLE_TIMEOUT_MS } = options;
  checkBoolean("raw", raw);
  checkNumber("idleTimeout", idleTimeout, 1, LONGEST_DELAY_MS);
  if (onClient !== undefined) checkFunction("onClient", onClient);
  if (port.transport.isClosing()) throw usedAfterClose(`serve ${show(port.path)}`);

  // A port cannot be asked for the lines that it drives. These are how it opens by default.
  const levels: Levels = { dtr: true, rts: true, break: false };
  const makeSession = (client: Connection): Session =>
    raw
      ? new Session(port, client, idleTimeout)
      : new TelnetSession(port, client, idleTimeout, levels);
  const server = new PortServer(port, makeSession, onClient);
  await PortServer.start(server, { hostname, port: options.port });
  return server;
}
