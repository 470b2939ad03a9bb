// The file of a listening Unix socket.

import { onAbort } from "../../../loop/base/abortable.ts";
import { isAbstract } from "../../../loop/sockets/unix_path.ts";
import type { Listener } from "./listener.ts";

/** Removes a socket that a server left behind when it died, and nothing else. */
export async function removeIfStale(path: string): Promise<void> {
  if (isAbstract(path)) return;
  try {
    if ((await Deno.lstat(path)).isSocket) {
      (await Deno.connect({ transport: "unix", path })).close();
    }
  } catch (error) {
    if (error instanceof Deno.errors.ConnectionRefused) await Deno.remove(path);
  }
}

/** Tells the file at `path` from any other, or is undefined if there is none. */
function identityOf(path: string): string | undefined {
  try {
    const { dev, ino } = Deno.lstatSync(path);
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

/** Gives the file a second name. Disposing the result puts it back if the first has been removed. */
function keep(path: string): Disposable | undefined {
  const spare = `${path}.${crypto.randomUUID()}`;
  // Asked first, since closing a server is no time for a prompt.
  const allowed = (["read", "write"] as const)
    .every((name) => Deno.permissions.querySync({ name, path: spare }).state === "granted");
  if (!allowed || !attempt(() => Deno.linkSync(path, spare))) return undefined;
  return {
    [Symbol.dispose](): void {
      attempt(() => Deno.linkSync(spare, path));
      attempt(() => Deno.removeSync(spare));
    },
  };
}

function attempt(step: () => void): boolean {
  try {
    step();
    return true;
  } catch {
    return false;
  }
}

/** Deno removes whatever is at a listener's path as it closes, even a newer server's socket. */
export function sparingSuccessor(listener: Listener): Listener {
  const { address } = listener;
  if (!("path" in address) || isAbstract(address.path)) return listener;
  const own = identityOf(address.path);
  return {
    address,
    async run(accepted, stop): Promise<void> {
      using kept = new DisposableStack();
      // Registered first, so it runs before the listener closes.
      kept.use(onAbort(stop, () => {
        if ((identityOf(address.path) ?? own) !== own) kept.use(keep(address.path));
      }));
      await listener.run(accepted, stop);
    },
  };
}
