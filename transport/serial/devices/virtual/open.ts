import { show } from "../../../../loop/base/checks.ts";
import type { OpenOptions } from "../../options.ts";
import type { SerialDevice } from "../device.ts";
import { VirtualDevice } from "./device.ts";
import { CableEnd } from "./end.ts";

/** The ends of the virtual pairs that exist in this thread, by path. */
export const virtualEnds: Map<string, CableEnd<VirtualDevice>> = new Map();

function openEnd(end: CableEnd<VirtualDevice>, options: OpenOptions): SerialDevice {
  const action = `Cannot open ${show(end.path)}`;
  if (!end.plugged) throw new Deno.errors.NotFound(`${action}: it is unplugged`);
  if (end.device) throw new Deno.errors.Busy(`${action}: the port is in use`);
  const device = end.device = new VirtualDevice(end, options);
  end.settle();
  return device;
}

/** Opens a port that is wired to itself. */
export function openLoopback(path: string, options: OpenOptions): SerialDevice {
  return openEnd(new CableEnd(path, false), options);
}

/** Opens an end of a virtual pair. */
export function openVirtual(path: string, options: OpenOptions): SerialDevice {
  const end = virtualEnds.get(path);
  if (end) return openEnd(end, options);
  throw new Deno.errors.NotFound(
    `Cannot open ${show(path)}: no such virtual port exists in this thread`,
  );
}
