import { type AbortOptions, checkText, isUrl } from "../../../loop/base/checks.ts";
import { toError } from "../../../loop/base/errors.ts";
import { reportException } from "../../../loop/base/exceptions.ts";
import { matches } from "../../serial/listing/filter.ts";
import { showPorts, whatExists } from "../../serial/listing/list.ts";
import { isTwin } from "../../serial/listing/source.ts";
import type { PortEvent } from "../../serial/listing/watch.ts";
import type { PortInfo } from "../../serial/types.ts";
import { toFilters } from "./arguments.ts";
import { domError } from "./errors.ts";
import { ConnectionEvent, ConnectionTarget } from "./events.ts";
import { type Grant, WebPort } from "./port.ts";
import type { Serial, SerialPort, SerialPortRequestOptions } from "./types.ts";

const CHOOSE = "call serial.portFor(path) first";

/** Where ports are found. */
export interface Discovery {
  listPorts(): Promise<PortInfo[]>;
  watchPorts(options: AbortOptions): AsyncIterable<PortEvent>;
}

interface Granted extends Grant {
  info: PortInfo;
  connected: boolean;
  /** Whether the OS has ever listed it. A pty or a URL is there without being listed. */
  listed: boolean;
  /** Whether it means whatever is at its path. Otherwise it means a device, wherever that is. */
  readonly byPath: boolean;
  readonly port: WebPort;
}

/** Whether a listed port is the granted one, at the place where that was last seen. */
function isAt({ info, byPath }: Granted, listed: PortInfo): boolean {
  if (byPath) return info.path === listed.path || info.path === listed.stablePath;
  return info.path === listed.path && isTwin(info, listed);
}

/** The Serial of the Web Serial API. */
export class WebSerial extends ConnectionTarget implements Serial {
  readonly #discovery: Discovery;
  readonly #grants = new Set<Granted>();
  /** The grants that `portFor` gave, the latest last. They stand in for a user's choice. */
  readonly #chosen = new Set<Granted>();
  #watching: AbortController | undefined;

  constructor(discovery: Discovery) {
    super();
    this.#discovery = discovery;
  }

  async getPorts(): Promise<SerialPort[]> {
    if ([...this.#grants].some(({ listed }) => listed)) await this.#refresh();
    return [...this.#grants].filter(({ connected }) => connected).map(({ port }) => port);
  }

  async requestPort(options: SerialPortRequestOptions = {}): Promise<SerialPort> {
    const filters = toFilters(options ?? {});
    const fits = (port: PortInfo): boolean =>
      filters?.some((filter) => matches(port, filter)) ?? true;
    const closedAndFits = ({ info, port }: Granted): boolean =>
      WebPort.isClosed(port) && fits(info);
    const chosen = this.#lastChosen(closedAndFits);
    if (chosen) return chosen.port;
    // A URL or a pty has no ids for a filter to test, and opening a URL needs no FFI.
    const hasNoIds = ({ info }: Granted): boolean => info.vendorId === undefined;
    const ports = await this.#refresh().catch((error) => {
      if (this.#lastChosen(hasNoIds)) return [];
      throw error;
    });
    const found = ports.filter(fits);
    // The listing has given each grant its ids.
    const grant = this.#lastChosen(closedAndFits) ?? (
      found.length === 1
        ? this.#find((grant) => isAt(grant, found[0])) ?? this.#grant(found[0], false)
        : this.#lastChosen((grant) => hasNoIds(grant) || fits(grant.info))
    );
    if (grant) return grant.port;
    const reason = found.length === 0
      ? `none matches. ${whatExists(ports)}`
      : `${found.length} match: ${showPorts(found)}. Narrow the filters, or ${CHOOSE}`;
    throw new DOMException(`Cannot choose a port: ${reason}`, "NotFoundError");
  }

  portFor(path: string): SerialPort {
    checkText("path", path);
    const grant = this.#find(({ info }) => info.path === path) ?? this.#grant({ path }, true);
    this.#chosen.delete(grant);
    this.#chosen.add(grant);
    return grant.port;
  }

  /** A watch keeps the process alive, so there is one only while it could be heard. */
  protected listenersChanged(): void {
    const wanted = this.#find(({ info, port }) =>
      !isUrl(info.path) && (ConnectionTarget.isHeard(this) || ConnectionTarget.isHeard(port))
    );
    if (!wanted) {
      this.#watching?.abort();
      this.#watching = undefined;
    } else if (!this.#watching) {
      this.#watching = new AbortController();
      this.#watch(this.#watching.signal).catch((error) =>
        reportException({
          message: "Web Serial cannot watch for connect and disconnect events",
          exception: toError(error),
        })
      );
    }
  }

  #find(test: (grant: Granted) => boolean): Granted | undefined {
    return this.#grants.values().find(test);
  }

  /** One that the OS does not list may be back without our knowing, so it always counts. */
  #lastChosen(test: (grant: Granted) => boolean): Granted | undefined {
    return [...this.#chosen].findLast((grant) => (grant.connected || !grant.listed) && test(grant));
  }

  #grant(info: PortInfo, byPath: boolean): Granted {
    const shared = {
      info,
      byPath,
      listed: !byPath,
      connected: true,
      listenersChanged: (): void => this.listenersChanged(),
      setConnected: (connected: boolean): void => {
        if (grant.connected === connected || !this.#grants.has(grant)) return;
        grant.connected = connected;
        new ConnectionEvent(connected ? "connect" : "disconnect", grant.port).fire(this);
      },
      revoke: (): void => {
        this.#grants.delete(grant);
        this.#chosen.delete(grant);
        this.listenersChanged();
      },
    };
    const grant: Granted = Object.assign(shared, { port: new WebPort(shared) });
    this.#grants.add(grant);
    this.listenersChanged();
    return grant;
  }

  async #watch(signal: AbortSignal): Promise<void> {
    const events = this.#discovery.watchPorts({ signal });
    // Catches up with what happened while nobody watched. The watch fails if this does.
    await this.#refresh().catch(() => {});
    for await (const { type, port } of events) {
      if (type === "connect") this.#arrived(port);
      else this.#find((grant) => isAt(grant, port))?.setConnected(false);
    }
  }

  /** Lists the ports, and brings the granted ones up to date. */
  async #refresh(): Promise<PortInfo[]> {
    const ports = await this.#discovery.listPorts().catch((error) => {
      throw error instanceof Deno.errors.NotCapable ? domError("SecurityError", error) : error;
    });
    for (const grant of this.#grants) {
      if (grant.listed && !ports.some((port) => isAt(grant, port))) grant.setConnected(false);
    }
    for (const port of ports) this.#arrived(port);
    return ports;
  }

  #arrived(port: PortInfo): void {
    const hasMoved = ({ info, connected, byPath }: Granted): boolean =>
      !connected && !byPath && port.serialNumber !== undefined && isTwin(info, port);
    const grant = this.#find((grant) => isAt(grant, port)) ?? this.#find(hasMoved);
    if (!grant) return;
    grant.info = grant.byPath ? { ...port, path: grant.info.path } : port;
    grant.listed = true;
    grant.setConnected(true);
  }
}
