import type { EventSink, StopWatching } from "../../../loop/base/event_queue.ts";
import type { PortInfo } from "../types.ts";

/** A port, and what only discovery needs to know of it. */
export interface ListedPort extends PortInfo {
  /** Differs each time the device is plugged in, which shows a replug between two listings. */
  arrival?: string;
  /** Tells apart the ports of one USB device. */
  usbFunction?: string;
  /** The OS may still be setting its permissions and links, and will emit when it has. */
  settling?: boolean;
}

/** How one system knows its ports. It opens no port and spawns nothing. */
export interface PortSource {
  /** The ports that are there now, in any order. */
  list(): Promise<ListedPort[]>;
  /** Emits whenever the OS says that the list may have changed. Resolves once it is listening. */
  watch(sink: EventSink<void>): Promise<StopWatching>;
}

/** Whether nothing but their paths tells two USB ports apart. */
export function isTwin(a: ListedPort, b: ListedPort): boolean {
  return a.vendorId === b.vendorId && a.productId === b.productId &&
    a.serialNumber === b.serialNumber && a.usbFunction === b.usbFunction;
}
