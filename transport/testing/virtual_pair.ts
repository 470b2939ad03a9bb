import { checkBoolean, checkChoice, checkKeys } from "../../loop/base/checks.ts";
import { usedAfterClose } from "../../loop/base/errors.ts";
import type { VirtualDevice } from "../serial/devices/virtual/device.ts";
import { CableEnd } from "../serial/devices/virtual/end.ts";
import { virtualEnds } from "../serial/devices/virtual/open.ts";

/** Options of `createVirtualPair`. */
export interface VirtualPairOptions {
  /** Whether bytes take as long as they would at the sender's baud rate. Default false. */
  paced?: boolean;
}

/** Two virtual ports and the null-modem cable between them. Disposing it unplugs both for good. */
export interface VirtualPair extends Disposable {
  /** What to open. The paths work in this thread only. */
  readonly paths: readonly [string, string];
  /**
   * Unplugs the end with this path, or both. A port open on it fails with a DisconnectedError, and
   * opening it is NotFound. The other end sees its input lines fall.
   */
  unplug(path?: string): void;
  /** Lets the end with this path, or both, be opened again. */
  replug(path?: string): void;
}

let pairsMade = 0;

/**
 * Makes two connected ports in memory, on any OS and with no permission. Each end's RTS is the
 * other's CTS, and its DTR the other's DSR and DCD.
 *
 * @example
 * ```ts
 * import { openSerial } from "@proactor/io";
 * import { createVirtualPair } from "@proactor/io/testing";
 *
 * using pair = createVirtualPair({ paced: true });
 * await using port = await openSerial(pair.paths[0], { baudRate: 9600 });
 * pair.unplug();
 * console.log((await port.closed)?.name); // DisconnectedError
 * ```
 */
export function createVirtualPair(options: VirtualPairOptions = {}): VirtualPair {
  checkKeys(options, ["paced"]);
  const { paced = false } = options;
  checkBoolean("paced", paced);
  const id = ++pairsMade;
  const paths = Object.freeze([`virtual://${id}/a`, `virtual://${id}/b`] as const);
  const ends = paths.map((path) => new CableEnd<VirtualDevice>(path, paced));
  [ends[0].peer, ends[1].peer] = [ends[1], ends[0]];
  for (const end of ends) virtualEnds.set(end.path, end);

  const select = (path?: string): typeof ends =>
    path === undefined ? ends : [ends[paths.indexOf(checkChoice("path", path, paths))]];
  return {
    paths,
    unplug: (path) => select(path).forEach((end) => end.unplug()),
    replug(path): void {
      if (!virtualEnds.has(paths[0])) throw usedAfterClose("replug the virtual pair");
      for (const end of select(path)) end.plugged = true;
    },
    [Symbol.dispose](): void {
      for (const end of ends) {
        end.unplug();
        virtualEnds.delete(end.path);
      }
    },
  };
}
