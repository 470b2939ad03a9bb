// Some USB drivers never ask their chip whether it is empty, so for them tcdrain ends early.

import { holdFiles, readLink } from "../../../../../ffi/linux/files.ts";
import { majorOf, minorOf, TTY, USB_SERIAL_MAJOR } from "../../../../../ffi/linux/tty.ts";
import { byteTimeMs } from "../../../options.ts";
import type { SerialSettings } from "../../../types.ts";
import { Backlog } from "../queues.ts";
import type { Tty } from "../tty.ts";

const DRIVERS = /\/(ch341-uart|pl2303|oti6858|SPCP8x5)$/;
/** The size that the kernel assumes when it closes one of these. For a CH340 it has no figure. */
const CHIP_SIZE = 256;
/** How long a write may take to reach an idle chip. */
const USB_DELAY_MS = 2;

/** Whether the port's driver is one of those. */
export function hidesChipBuffer(tty: Tty): boolean {
  const device = new Int32Array(1);
  if (tty.ask(TTY.TIOCGDEV, device) < 0 || majorOf(device[0]) !== USB_SERIAL_MAJOR) return false;
  using _hold = holdFiles();
  const link = `/sys/dev/char/${USB_SERIAL_MAJOR}:${minorOf(device[0])}/device/driver`;
  return DRIVERS.test(readLink(link) ?? "");
}

/** Estimates what such a chip holds, so that a short command is not waited for like a full buffer. */
export class ChipBuffer {
  readonly #settings: () => SerialSettings;
  readonly #backlog: Backlog;
  /** The bytes written since the line was last idle. */
  #burst = 0;
  #wasFilling = false;

  constructor(settings: () => SerialSettings) {
    this.#settings = settings;
    this.#backlog = new Backlog(settings);
  }

  readonly wrote = (count: number): void => {
    if (this.#backlog.bytes === 0 && !this.#wasFilling) {
      this.#burst = 0;
      this.#backlog.bytes = USB_DELAY_MS / byteTimeMs(this.#settings());
    }
    this.#burst += count;
    this.#backlog.bytes += count;
  };

  /** The bytes in the chip, given how many the kernel has yet to hand over. */
  estimate(queued: number): number {
    // The last of the kernel's bytes may have gone in just now, however long they were held up.
    const most = this.#wasFilling ? this.#burst : this.#backlog.bytes;
    this.#wasFilling = queued > 0;
    if (queued > 0) return 0;
    return Math.ceil(this.#backlog.bytes = Math.min(most, CHIP_SIZE));
  }
}
