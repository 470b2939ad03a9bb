// Reads what Windows knows of its ports, and decides nothing.

import {
  cfgmgr32,
  DevInfoData,
  guidBytes,
  GUIDS,
  InterfaceData,
  InterfaceDetail,
  PNP,
  type PROPERTIES,
  propertyKey,
  setupapi,
} from "../../../../ffi/windows/device_tree.ts";
import { WIN32 } from "../../../../ffi/windows/kernel32.ts";
import {
  advapi32,
  openMachineKey,
  REGISTRY,
  takeTextValues,
} from "../../../../ffi/windows/registry.ts";
import { fromWide } from "../../../../ffi/windows/wide.ts";

/** In UTF-16 units. A USB string has at most 126. */
const LONGEST_PROPERTY = 512;
/** In UTF-16 units: a device id, a GUID and a reference string. */
const LONGEST_PATH = 1024;
/** A port is never further than this from its USB device. */
const MOST_ANCESTORS = 4;

/** Drivers differ in which of these they join. */
const SETS = [
  [GUIDS.GUID_DEVCLASS_PORTS, 0],
  [GUIDS.GUID_DEVCLASS_MODEM, 0],
  [GUIDS.GUID_DEVINTERFACE_COMPORT, PNP.DIGCF_DEVICEINTERFACE],
] as const;

/** A node of the device tree. */
export interface DeviceNode {
  id: string;
  /** The device's own name for itself. */
  reportedName?: string;
}

/** A device that is present and is a port. */
export interface PortDevice {
  /** Such as `COM3`. An on-board UART under SerCx2 has none, and goes by its interface's path. */
  portName: string;
  /** The device, then its parent, and so on. */
  lineage: DeviceNode[];
  /** It is disabled, or failed to start. */
  hasProblem: boolean;
  /** These two are the driver's words. */
  manufacturer?: string;
  description?: string;
  arrival?: string;
}

/** What Windows knows of its ports. */
export interface Devices {
  present: PortDevice[];
  /** The port name that each running driver has published, by the name of its device object. */
  published: Map<string, string>;
}

function property(device: number, name: keyof typeof PROPERTIES): string | undefined {
  const key = propertyKey(name);
  const value = new Uint16Array(LONGEST_PROPERTY);
  const [type, size] = [new Uint32Array(1), Uint32Array.of(value.byteLength)];
  const result = cfgmgr32.symbols.CM_Get_DevNode_PropertyW(device, key, type, value, size, 0);
  if (result !== PNP.CR_SUCCESS) return undefined;
  if (type[0] === PNP.DEVPROP_TYPE_FILETIME) return `${new BigUint64Array(value.buffer)[0]}`;
  return type[0] === PNP.DEVPROP_TYPE_STRING && fromWide(value).trim() || undefined;
}

function lineageOf(device: number): DeviceNode[] {
  const { CM_Get_Device_IDW, CM_Get_Parent } = cfgmgr32.symbols;
  const lineage: DeviceNode[] = [];
  const node = Uint32Array.of(device);
  do {
    const id = new Uint16Array(PNP.MAX_DEVICE_ID_LEN + 1);
    if (CM_Get_Device_IDW(node[0], id, id.length, 0) !== PNP.CR_SUCCESS) break;
    const reportedName = property(node[0], "DEVPKEY_Device_BusReportedDeviceDesc");
    lineage.push({ id: fromWide(id), reportedName });
  } while (lineage.length <= MOST_ANCESTORS && CM_Get_Parent(node, node[0], 0) === PNP.CR_SUCCESS);
  return lineage;
}

function describe(device: number, portName: string): PortDevice {
  const [status, problem] = [new Uint32Array(1), new Uint32Array(1)];
  cfgmgr32.symbols.CM_Get_DevNode_Status(status, problem, device, 0);
  return {
    portName,
    lineage: lineageOf(device),
    hasProblem: (status[0] & PNP.DN_HAS_PROBLEM) !== 0,
    manufacturer: property(device, "DEVPKEY_Device_Manufacturer"),
    description: property(device, "DEVPKEY_Device_DeviceDesc"),
    arrival: property(device, "DEVPKEY_Device_LastArrivalDate"),
  };
}

/** The paths of a device's interfaces of one class. */
function interfacePaths(set: bigint, device: Uint8Array, guid: string): string[] {
  const { SetupDiEnumDeviceInterfaces, SetupDiGetDeviceInterfaceDetailW } = setupapi.symbols;
  const data = Object.assign(InterfaceData.create(), { cbSize: InterfaceData.size }).bytes;
  const paths: string[] = [];
  for (
    let index = 0;
    SetupDiEnumDeviceInterfaces(set, device, guidBytes(guid), index, data);
    index++
  ) {
    const detail = new Uint8Array(LONGEST_PATH * Uint16Array.BYTES_PER_ELEMENT);
    InterfaceDetail.view(detail).cbSize = InterfaceDetail.size;
    if (!SetupDiGetDeviceInterfaceDetailW(set, data, detail, detail.length, null, null)) continue;
    paths.push(fromWide(new Uint16Array(detail.buffer, InterfaceDetail.offsets.DevicePath)));
  }
  return paths;
}

async function presentIn(guid: string, flags: number): Promise<PortDevice[]> {
  const calls = setupapi.symbols;
  const set = await calls.SetupDiGetClassDevsW(
    guidBytes(guid),
    null,
    null,
    PNP.DIGCF_PRESENT | flags,
  );
  if (set === WIN32.INVALID_HANDLE_VALUE) return [];
  using owned = new DisposableStack();
  owned.adopt(set, calls.SetupDiDestroyDeviceInfoList);
  const found: PortDevice[] = [];
  const device = Object.assign(DevInfoData.create(), { cbSize: DevInfoData.size });
  for (let index = 0; calls.SetupDiEnumDeviceInfo(set, index, device.bytes); index++) {
    const key = calls.SetupDiOpenDevRegKey(
      set,
      device.bytes,
      PNP.DICS_FLAG_GLOBAL,
      0,
      PNP.DIREG_DEV,
      REGISTRY.KEY_QUERY_VALUE,
    );
    const values = key === WIN32.INVALID_HANDLE_VALUE ? [] : [...takeTextValues(key)];
    const portName = values.find(([name]) => /^PortName$/i.test(name))?.[1];
    const byInterface = !portName && flags & PNP.DIGCF_DEVICEINTERFACE;
    const names = byInterface
      ? interfacePaths(set, device.bytes, guid)
      : portName
      ? [portName]
      : [];
    for (const name of names) found.push(describe(device.DevInst, name));
  }
  return found;
}

/** Asks SetupAPI and the registry. No port is opened. */
export async function readDevices(): Promise<Devices> {
  using holds = new DisposableStack();
  for (const library of [setupapi, cfgmgr32, advapi32]) holds.use(library.hold());
  // Read first, so that a port which is just coming is never seen without its device.
  const key = openMachineKey("HARDWARE\\DEVICEMAP\\SERIALCOMM", REGISTRY.KEY_QUERY_VALUE);
  const published = key === undefined ? new Map() : takeTextValues(key);
  const present: PortDevice[] = [];
  for (const [guid, flags] of SETS) present.push(...await presentIn(guid, flags));
  return { present, published };
}
