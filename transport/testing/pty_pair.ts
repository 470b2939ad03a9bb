import { notSupported } from "../../loop/base/errors.ts";
import type { Channel } from "../../loop/completion/channel.ts";
import { DirectIo } from "../../loop/sockets/direct_io.ts";
import { openPty } from "./pty.ts";

const LONGEST_COPY = 4096;

/** Two ptys, each of which receives what is written to the other. Disposing it unplugs both. */
export interface PtyPair extends AsyncDisposable {
  /** What to open, in this program or any other. */
  readonly paths: readonly [string, string];
  /** Removes both ptys. A port open on either fails with a DisconnectedError. */
  unplug(): Promise<void>;
}

async function copy(from: DirectIo, to: DirectIo): Promise<void> {
  for (let chunk; (chunk = await from.recv(LONGEST_COPY)).length > 0;) await to.sendall(chunk);
}

/** Copies between two channels until the result is called, which closes them. */
function join(channels: Channel[]): () => Promise<void> {
  const [a, b] = channels.map((channel) => new DirectIo(channel));
  // Releasing a DirectIo is what ends a copy, with an error.
  const copying = Promise.allSettled([copy(a, b), copy(b, a)]);
  return async () => {
    await Promise.all([a.release(), b.release(), copying]);
    await Promise.all(channels.map((channel) => channel.close()));
  };
}

/**
 * Makes two connected pseudo-terminals (ptys), like the two ends of a serial cable. Other programs
 * can open them by path, and they have no modem lines. This program copies the bytes between them, so
 * its event loop must keep running. It needs `--allow-ffi`, and rejects with `NotSupported` on Windows.
 *
 * @example
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { createPtyPair } from "@proactor/io/testing";
 *
 * await using pair = await createPtyPair();
 * await using port = await openSerial(pair.paths[0], { baudRate: 9600 });
 * console.log(`Type into ${pair.paths[1]}`);
 * console.log(await port.readLine());
 * ```
 */
export async function createPtyPair(): Promise<PtyPair> {
  if (Deno.build.os === "windows") {
    throw notSupported("make a pty pair", "Windows has no ptys. Use createVirtualPair");
  }
  const a = await openPty();
  const b = await openPty().catch(async (error) => {
    await a.master.close();
    throw error;
  });
  const close = join([a.master, b.master]);
  let closed: Promise<void> | undefined;
  const unplug = (): Promise<void> => closed ??= close();
  return { paths: Object.freeze([a.path, b.path] as const), unplug, [Symbol.asyncDispose]: unplug };
}
