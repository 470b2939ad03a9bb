import { show } from "../../../../loop/base/checks.ts";
import { ByteQueue } from "../../../../loop/base/byte_queue.ts";
import type { OpenOptions, SerialDevice } from "../device.ts";
import { VirtualDevice } from "./device.ts";

/** One plug of a virtual cable. It outlives the devices that are opened on it. */
export class End {
  /** The other plug. A loop is its own. */
  peer: End = this;
  device: VirtualDevice | undefined;
  plugged = true;
  /** The lines that this end drives. They can outlast a close. */
  lines = { dtr: false, rts: false };
  /** What came while the end was closed, kept for whoever opens it. */
  readonly waiting: ByteQueue = new ByteQueue();

  constructor(readonly path: string, readonly paced: boolean) {}

  open(options: OpenOptions): SerialDevice {
    const action = `Cannot open ${show(this.path)}`;
    if (!this.plugged) throw new Deno.errors.NotFound(`${action}: it is unplugged`);
    if (this.device) throw new Deno.errors.Busy(`${action}: the port is in use`);
    const device = this.device = new VirtualDevice(this, options);
    this.settle();
    return device;
  }

  unplug(): void {
    const { device } = this;
    this.plugged = false;
    this.device = undefined;
    this.lines = { dtr: false, rts: false };
    this.waiting.skip();
    device?.unplugged();
    this.settle();
  }

  /** Moves bytes and line levels both ways until nothing more can move. */
  settle(): void {
    const devices = [this.device, this.peer.device].filter((device) => device !== undefined);
    do {
      for (const device of devices) device.driveLines();
    } while (devices.some((device) => device.transmit()));
    for (const device of devices) device.refresh();
  }
}

/** The ends of the virtual pairs that exist in this thread, by path. */
export const virtualEnds: Map<string, End> = new Map();

/** Opens an end of a virtual pair. */
export function openVirtual(path: string, options: OpenOptions): SerialDevice {
  const end = virtualEnds.get(path);
  if (end) return end.open(options);
  throw new Deno.errors.NotFound(
    `Cannot open ${show(path)}: no such virtual port exists in this thread`,
  );
}
