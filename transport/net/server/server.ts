import { abortable } from "../../../loop/base/abortable.ts";
import type { AbortOptions } from "../../../loop/base/checks.ts";
import { debug } from "../../../loop/base/debug.ts";
import { reportException } from "../../../loop/base/exceptions.ts";
import { ABORT_KEYS, withTimeout } from "../../../loop/base/timeout.ts";
import type { Link } from "../link.ts";
import type { Listener } from "./listener.ts";
import type { Greeter } from "../tls/server.ts";
import type { Server } from "../types.ts";

/** A server's `waitClosed`. As a callback it may be passed anything, which is then no options. */
export function waitForClose(
  closed: Promise<void>,
  options: AbortOptions | undefined,
): Promise<void> {
  return withTimeout(
    options?.constructor === Object || ABORT_KEYS.some((key) => key in Object(options))
      ? options
      : undefined,
    "wait for the server to close",
    (signal) => abortable(closed, signal),
  );
}

/** Accepts on some listeners. Each handshake runs by itself, so no client waits for another. */
export class SocketServer<A> implements Server<A> {
  readonly #addresses: readonly A[];
  readonly #greet: Greeter;
  readonly #connected: (link: Link) => void;
  readonly #stop = new AbortController();
  /** Connections that were accepted and are not yet made, each with the means to drop it. */
  readonly #arriving = new Map<AbortController, Promise<void>>();
  readonly #closed: Promise<void>;

  /** If `connected` throws, that is reported and the connection is closed. */
  constructor(
    listeners: readonly Listener[],
    greet: Greeter,
    connected: (link: Link) => void,
  ) {
    this.#addresses = listeners.map(({ address }) => address as A);
    this.#greet = greet;
    this.#connected = connected;
    this.#closed = this.#run(listeners);
  }

  get addresses(): readonly A[] {
    return this.#stop.signal.aborted ? [] : this.#addresses;
  }

  close(): void {
    this.#stop.abort();
    for (const drop of this.#arriving.keys()) drop.abort();
  }

  waitClosed(options?: AbortOptions): Promise<void> {
    return waitForClose(this.#closed, options);
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.close();
    return this.#closed;
  }

  async #run(listeners: readonly Listener[]): Promise<void> {
    await Promise.all(listeners.map((listener) => listener.run(this.#accepted, this.#stop.signal)));
    // The user may have closed their own listener.
    this.close();
    await Promise.all(this.#arriving.values());
  }

  readonly #accepted = (link: Link): void => {
    const drop = new AbortController();
    if (this.#stop.signal.aborted) drop.abort();
    const made = this.#make(link, drop.signal).finally(() => this.#arriving.delete(drop));
    this.#arriving.set(drop, made);
  };

  async #make(link: Link, dropped: AbortSignal): Promise<void> {
    try {
      link = await this.#greet(link, dropped);
    } catch (exception) {
      // Any client can cause this, so by default it must not fill the log.
      if (!debug.enabled || dropped.aborted) return;
      return reportException({ message: "A client failed its TLS handshake", exception });
    }
    try {
      if (!dropped.aborted) return this.#connected(link);
    } catch (exception) {
      reportException({ message: "A server could not make a protocol", exception });
    }
    await link.channel.close();
  }
}
