import type { ListedPort, PortSource } from "../source.ts";
import { watchDevices } from "./changes.ts";
import { parseDeviceId } from "./device_id.ts";
import { type Devices, type PortDevice, readDevices } from "./devices.ts";

/** Printer ports are in the same class. */
const NOT_SERIAL = /^LPT\d/i;
/** The USB device above a Bluetooth port is the radio, and says nothing of the port. */
const BLUETOOTH = /^BTH/i;
/** These USB drivers may go on publishing an unplugged port for as long as it is held open. */
const USB_DEVICE_OBJECT = /^\\Device\\(USBSER|VCP|Silabser|ProlificSerial)\d+$/i;

function usbIdentity({ lineage, manufacturer, description }: PortDevice): Partial<ListedPort> {
  let identity: Partial<ListedPort> = {};
  for (const { id, reportedName } of lineage) {
    if (BLUETOOTH.test(id)) break;
    const usb = parseDeviceId(id);
    if (!usb) continue;
    const { part, isWhole, ...ids } = usb;
    identity = {
      ...ids,
      serialNumber: ids.serialNumber ?? identity.serialNumber,
      manufacturer,
      product: reportedName ?? identity.product ?? description,
      usbFunction: identity.usbFunction ?? part,
    };
    // Above the whole device there are only hubs.
    if (isWhole) break;
  }
  return identity;
}

/** The ports among `devices`. A virtual port may be published with no device behind it. */
export function portsOf({ present, published }: Devices): ListedPort[] {
  const fold = (name: string): string => name.toUpperCase();
  const running = new Set([...published.values()].map(fold));
  const ports = new Map<string, ListedPort>();
  for (const [deviceObject, path] of published) {
    if (path && !USB_DEVICE_OBJECT.test(deviceObject)) ports.set(fold(path), { path });
  }
  for (const device of present) {
    const { portName: path, arrival } = device;
    if (device.hasProblem || NOT_SERIAL.test(path)) continue;
    // Only names are published, never the paths of interfaces.
    const settling = !running.has(fold(path)) && !path.startsWith("\\");
    ports.set(fold(path), { path, ...usbIdentity(device), arrival, settling });
  }
  return [...ports.values()];
}

/** Ports on Windows. */
export const windowsPorts: PortSource = {
  list: async () => portsOf(await readDevices()),
  watch: watchDevices,
};
