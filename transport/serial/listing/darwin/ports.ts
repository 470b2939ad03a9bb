import { IOKIT } from "../../../../ffi/darwin/iokit.ts";
import { atRuntimeEnd } from "../../../../ffi/runtime_end.ts";
import type { EventSink, StopWatching } from "../../../../loop/base/event_queue.ts";
import { posixDriver } from "../../../../loop/completion/posix/driver.ts";
import {
  Kqueue,
  type KqueueCalls,
  loadKqueueCalls,
} from "../../../../loop/completion/posix/kqueue.ts";
import type { ListedPort, PortSource } from "../source.ts";
import { type Frameworks, frameworks, Registry } from "./registry.ts";

const NAME = "the serial ports";
const SERIAL_CLASS = IOKIT.kIOSerialBSDServiceValue;
/** A USB device's class in today's USB stack, and in the one that older drivers attach to. */
const USB_DEVICE_CLASSES = ["IOUSBHostDevice", "IOUSBDevice"];

/** The identity of the nearest USB device above a port. Any further up is a hub. */
function usbIdentity(registry: Registry, port: number): Partial<ListedPort> {
  let usbInterface: number | undefined;
  for (const entry of registry.ancestors(port)) {
    if (!USB_DEVICE_CLASSES.some((name) => registry.isA(entry, name))) {
      usbInterface ??= registry.integer(entry, "bInterfaceNumber");
      continue;
    }
    // The older key comes second, as its text may have had its punctuation replaced.
    const text = (key: string, olderKey: string): string | undefined =>
      registry.text(entry, key) || registry.text(entry, olderKey) || undefined;
    return {
      vendorId: registry.integer(entry, "idVendor"),
      productId: registry.integer(entry, "idProduct"),
      serialNumber: text("kUSBSerialNumberString", "USB Serial Number"),
      manufacturer: text("kUSBVendorString", "USB Vendor Name"),
      product: text("kUSBProductString", "USB Product Name"),
      usbFunction: usbInterface?.toString(),
    };
  }
  return {};
}

function list(libraries: Frameworks): ListedPort[] {
  using registry = new Registry(libraries);
  const ports: ListedPort[] = [];
  for (const port of registry.services(SERIAL_CLASS, `list ${NAME}`)) {
    // Each port is also a /dev/tty.*, which is meant for answering a modem.
    const path = registry.text(port, IOKIT.kIOCalloutDeviceKey);
    if (path) {
      ports.push({ path, arrival: `${registry.idOf(port)}`, ...usbIdentity(registry, port) });
    }
  }
  return ports;
}

/**
 * IOKit tells a Mach port. A kqueue of its own makes a descriptor of that, which the one waiter
 * watches like any other, so no run loop, callback or thread is needed.
 */
function watch(
  libraries: Frameworks,
  loadCalls: () => KqueueCalls,
  sink: EventSink<void>,
): StopWatching {
  using owned = new DisposableStack();
  const registry = owned.use(new Registry(libraries));
  const subscription = owned.use(registry.subscribe(SERIAL_CLASS, `watch ${NAME}`));
  owned.use(atRuntimeEnd(() => subscription[Symbol.dispose]()));
  const queue = owned.adopt(new Kqueue(loadCalls), (queue) => queue.close());
  queue.watchMachPort(subscription.machPort);
  const channel = posixDriver.attach(queue.fd, {
    name: NAME,
    kind: "stream",
    dispose: () => Promise.resolve(kept.dispose()),
  });
  const kept = owned.move();
  let stopped = false;
  const onReady = (_: unknown, error: Error | null): void => {
    if (stopped) return;
    if (error) return sink.fail(error);
    queue.poll(0);
    subscription.acknowledge();
    channel.read(0, onReady);
    sink.emit();
  };
  channel.read(0, onReady);
  return () => {
    stopped = true;
    return channel.close();
  };
}

/** The ports in the registry that `libraries` give access to. */
export function darwinPortsOf(libraries: Frameworks, loadCalls: () => KqueueCalls): PortSource {
  return {
    list: () => Promise.try(() => list(libraries)),
    watch: (sink) => Promise.try(() => watch(libraries, loadCalls, sink)),
  };
}

/** The ports of this Mac. */
export const darwinPorts: PortSource = darwinPortsOf(frameworks, loadKqueueCalls);
