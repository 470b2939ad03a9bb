import type { ListenOptions } from "node:net";
import { onAbort, sleep } from "../../../loop/base/abortable.ts";
import { reportException } from "../../../loop/base/exceptions.ts";
import { netError } from "../../../loop/base/net_errors.ts";
import { showAddress } from "../../../loop/completion/conn_channel.ts";
import { inTurn } from "../../../loop/fairness.ts";
import { lookUp } from "../../../loop/sockets/dns.ts";
import { addressOf } from "../address.ts";
import { type Link, linkOf, nodeLinkOf } from "../link.ts";
import { requireAccess } from "../options.ts";
import type { Address, UnixAddress } from "../types.ts";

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

/** Closes a listener that has not been run. */
export function closeUnused(listener: Listener): Promise<void> {
  return listener.run(({ channel }) => void channel.close(), AbortSignal.abort());
}

function reportFailure(address: Address | UnixAddress, error: unknown): void {
  const exception = netError(`accept on ${showAddress(address)}`, error);
  reportException({ message: "A server could not accept, and will keep trying", exception });
}

/** One of Deno's listeners. */
export function listenerOf(listener: Deno.Listener): Listener {
  const address = addressOf(listener.addr);
  return {
    address,
    async run(accepted, stop): Promise<void> {
      onAbort(stop, () => listener[Symbol.dispose]());
      let retryMs = 0;
      while (!stop.aborted) {
        try {
          accepted(linkOf(await listener.accept()));
          retryMs = 0;
          await new Promise<void>(inTurn);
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
  return await listenWithNode({ host: hostname, port, backlog, reusePort: true });
}

/** Listens with `node:net`, which has the options that `Deno.listen` lacks. */
export async function listenWithNode(options: ListenOptions): Promise<Listener> {
  const unix = options.path === undefined ? undefined : { path: options.path };
  const { createServer } = await import("node:net");
  const started = Promise.withResolvers<(link: Link) => void>();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const link = nodeLinkOf(socket, unix);
    started.promise.then((accepted) => accepted(link));
  });
  await new Promise<void>((resolve, reject) =>
    server.once("error", reject).listen(options, resolve)
  );
  const bound = server.address() as { address: string; port: number };
  const address = unix ?? { hostname: bound.address, port: bound.port };
  server.on("error", (error) => reportFailure(address, error));
  return {
    address,
    async run(accepted, stop): Promise<void> {
      started.resolve(accepted);
      // After a failed accept, Deno's `node:net` says nothing and never accepts again, unless its
      // handle is told to listen once more.
      const { _handle: handle } = server as { _handle?: { listen?(backlog: number): void } };
      while (!stop.aborted) {
        handle?.listen?.(options.backlog!);
        await sleep(LONGEST_RETRY_MS, stop);
      }
      // Its callback would wait for every connection too. The socket itself takes one turn.
      server.close();
      await sleep(0);
    },
  };
}
