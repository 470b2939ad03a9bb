import { sleep } from "../../loop/base/abortable.ts";
import { reportException } from "../../loop/base/exceptions.ts";
import { netError } from "../../loop/base/net_errors.ts";
import { showAddress } from "../../loop/completion/conn_channel.ts";
import { lookUp } from "../../loop/sockets/dns.ts";
import { addressOf } from "./address.ts";
import { type Link, linkOf, nodeLinkOf } from "./link.ts";
import { requireAccess } from "./options.ts";
import type { Address, UnixAddress } from "./types.ts";

const FIRST_RETRY_MS = 10;
const LONGEST_RETRY_MS = 1000;

/** Failures of one connection, which went away while it waited. The next can be accepted at once. */
const CLIENT_GONE = [
  Deno.errors.ConnectionAborted,
  Deno.errors.ConnectionReset,
  Deno.errors.NotConnected,
];

/** One listening socket. */
export interface Listener {
  readonly address: Address | UnixAddress;
  /** Accepts until `stop` aborts, then closes the socket and resolves. Call it once. */
  run(accepted: (link: Link) => void, stop: AbortSignal): Promise<void>;
}

function reportFailure(address: Address | UnixAddress, error: unknown): void {
  const exception = netError(`accept on ${showAddress(address)}`, error);
  reportException({ message: "A server could not accept, and will keep trying", exception });
}

/** One of Deno's listeners. `accepting` is an accept that was begun on it already. */
export function listenerOf(listener: Deno.Listener, accepting?: Promise<Deno.Conn>): Listener {
  const address = addressOf(listener.addr);
  return {
    address,
    async run(accepted, stop): Promise<void> {
      const close = (): void => listener[Symbol.dispose]();
      if (stop.aborted) return close();
      stop.addEventListener("abort", close, { once: true });
      let retryMs = 0;
      while (!stop.aborted) {
        const next = accepting ?? listener.accept();
        accepting = undefined;
        try {
          accepted(linkOf(await next));
          retryMs = 0;
        } catch (error) {
          if (stop.aborted || error instanceof Deno.errors.BadResource) return;
          if (CLIENT_GONE.some((Class) => error instanceof Class)) continue;
          // Out of descriptors, most likely. The client stays queued, so a retry at once would spin.
          if (retryMs === 0) reportFailure(address, error);
          retryMs = Math.min(2 * retryMs || FIRST_RETRY_MS, LONGEST_RETRY_MS);
          await sleep(retryMs, stop);
        }
      }
    },
  };
}

/** Listens with SO_REUSEPORT, which `Deno.listen` does only under an unstable flag. */
export async function listenShared(
  { hostname: name, port }: Address,
  backlog: number,
): Promise<Listener> {
  const hostname = await lookUp(name);
  requireAccess({ hostname, port });
  const { createServer } = await import("node:net");
  const started = Promise.withResolvers<(link: Link) => void>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const link = nodeLinkOf(socket);
    started.promise.then((accepted) => accepted(link));
  });
  await new Promise<void>((resolve, reject) =>
    server.once("error", reject).listen({ host: hostname, port, backlog, reusePort: true }, resolve)
  );
  const bound = server.address() as { address: string; port: number };
  const address = { hostname: bound.address, port: bound.port };
  server.on("error", (error) => reportFailure(address, error));
  return {
    address,
    async run(accepted, stop): Promise<void> {
      started.resolve(accepted);
      // After a failed accept, Deno's `node:net` says nothing and never accepts again, unless its
      // handle is told to listen once more.
      const { _handle: handle } = server as { _handle?: { listen?(backlog: number): void } };
      while (!stop.aborted) {
        handle?.listen?.(backlog);
        await sleep(LONGEST_RETRY_MS, stop);
      }
      // Its callback would wait for every connection too. The socket itself takes one turn.
      server.close();
      await sleep(0);
    },
  };
}
