import { DirectIo } from "../../loop/sockets/direct_io.ts";
import { openPty } from "../../transport/testing/pty.ts";
import { hasWirePorts, openWirePort } from "./wine_ports.ts";

/** A real serial port and its far end. Nothing but `read` empties it, so an unread port stalls. */
export interface Wire extends AsyncDisposable {
  path: string;
  write(bytes: Uint8Array): Promise<void>;
  read(max?: number): Promise<Uint8Array>;
  unplug(): Promise<void>;
}

export const isWindows = Deno.build.os === "windows";

/** Real Windows has no pty to make a COM port of. */
export const hasWires = !isWindows || hasWirePorts();

/** A pty, which under Wine is behind a COM name. */
export async function openWire(): Promise<Wire> {
  if (isWindows) return await openWirePort();
  const { path, master } = await openPty();
  const io = new DirectIo(master);
  const unplug = async () => {
    await io.release();
    await master.close();
  };
  return {
    path,
    write: (bytes) => io.sendall(bytes),
    read: (max = 65_536) => io.recv(max),
    unplug,
    [Symbol.asyncDispose]: unplug,
  };
}
