import { ByteQueue } from "../../../../loop/base/byte_queue.ts";

/** What a cable needs of the device that is open on one of its ends. */
export interface PluggedDevice {
  /** Puts DTR and RTS on the cable, as flow control or the user has them. */
  driveLines(): void;
  /** Sends what the far end, flow control and the pace allow. Says whether that was anything. */
  transmit(): boolean;
  /** Takes in the far end's lines, and lets reads and writes go on. */
  refresh(): void;
  unplugged(): void;
}

/** One plug of a virtual cable. It outlives the devices that are opened on it. */
export class CableEnd<D extends PluggedDevice> {
  /** The other plug. A loop is its own. */
  peer: CableEnd<D> = this;
  device: D | undefined;
  plugged = true;
  /** The lines that this end drives. They can outlast a close. */
  lines = { dtr: false, rts: false };
  /** What came while the end was closed, kept for whoever opens it. */
  readonly waiting: ByteQueue = new ByteQueue();

  constructor(readonly path: string, readonly paced: boolean) {}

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
