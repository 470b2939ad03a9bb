// SetupAPI and the configuration manager: Windows's tree of devices.

import { Library } from "../library.ts";
import { struct } from "../struct.ts";

export const PNP = {
  DIGCF_PRESENT: 0x2,
  DIGCF_DEVICEINTERFACE: 0x10,
  DICS_FLAG_GLOBAL: 1,
  DIREG_DEV: 1,
  CR_SUCCESS: 0,
  DN_HAS_PROBLEM: 0x400,
  MAX_DEVICE_ID_LEN: 200,
  DEVPROP_TYPE_FILETIME: 0x10,
  DEVPROP_TYPE_STRING: 0x12,
  CM_NOTIFY_FILTER_TYPE_DEVICEINTERFACE: 0,
  CM_NOTIFY_FILTER_TYPE_DEVICEINSTANCE: 2,
  CM_NOTIFY_FILTER_FLAG_ALL_INTERFACE_CLASSES: 1,
  CM_NOTIFY_FILTER_FLAG_ALL_DEVICE_INSTANCES: 2,
} as const;

export const GUIDS = {
  GUID_DEVCLASS_PORTS: "4d36e978-e325-11ce-bfc1-08002be10318",
  GUID_DEVCLASS_MODEM: "4d36e96d-e325-11ce-bfc1-08002be10318",
  GUID_DEVINTERFACE_COMPORT: "86e0d1e0-8089-11d0-9ce4-08003e301f73",
} as const;

export const PROPERTIES = {
  DEVPKEY_Device_DeviceDesc: ["a45c254e-df1c-4efd-8020-67d146a850e0", 2],
  DEVPKEY_Device_Manufacturer: ["a45c254e-df1c-4efd-8020-67d146a850e0", 13],
  DEVPKEY_Device_BusReportedDeviceDesc: ["540b947e-8b40-45bc-a8a2-6a0b894cbda2", 4],
  DEVPKEY_Device_LastArrivalDate: ["83da6326-97a6-4088-9453-a1923f573b29", 102],
} as const;

/** `SP_DEVINFO_DATA` */
export const DevInfoData = struct({
  cbSize: "u32",
  ClassGuid: 16,
  DevInst: "u32",
  Reserved: "u64",
});

/** `SP_DEVICE_INTERFACE_DATA` */
export const InterfaceData = struct({
  cbSize: "u32",
  InterfaceClassGuid: 16,
  Flags: "u32",
  Reserved: "u64",
});

/** `SP_DEVICE_INTERFACE_DETAIL_DATA_W`, whose path runs on past its end. */
export const InterfaceDetail = struct({ cbSize: "u32", DevicePath: 2 });

/** `DEVPROPKEY` */
export const DevPropKey = struct({ fmtid: 16, pid: "u32" });

/** `CM_NOTIFY_FILTER` */
export const NotifyFilter = struct({
  cbSize: "u32",
  Flags: "u32",
  FilterType: "u32",
  Reserved: "u32",
  u: 400,
});

/** A GUID as it lies in memory, where its first three groups are little-endian. */
export function guidBytes(guid: string): Uint8Array<ArrayBuffer> {
  const groups = guid.split("-").map((group) => Uint8Array.fromHex(group));
  return Uint8Array.from(groups.flatMap((group, at) => [...at < 3 ? group.reverse() : group]));
}

/** The `DEVPROPKEY` of a property. */
export function propertyKey(name: keyof typeof PROPERTIES): Uint8Array<ArrayBuffer> {
  const key = DevPropKey.create();
  key.fmtid.set(guidBytes(PROPERTIES[name][0]));
  key.pid = PROPERTIES[name][1];
  return key.bytes;
}

const SETUPAPI = {
  // HDEVINFO SetupDiGetClassDevsW(const GUID *class, PCWSTR enumerator, HWND parent, DWORD flags)
  SetupDiGetClassDevsW: {
    parameters: ["buffer", "pointer", "pointer", "u32"],
    result: "u64",
    nonblocking: true,
  },
  // BOOL SetupDiEnumDeviceInfo(HDEVINFO set, DWORD index, SP_DEVINFO_DATA *device)
  SetupDiEnumDeviceInfo: { parameters: ["u64", "u32", "buffer"], result: "i32" },
  // BOOL SetupDiEnumDeviceInterfaces(HDEVINFO set, SP_DEVINFO_DATA *device, const GUID *class,
  //   DWORD index, SP_DEVICE_INTERFACE_DATA *interface)
  SetupDiEnumDeviceInterfaces: {
    parameters: ["u64", "buffer", "buffer", "u32", "buffer"],
    result: "i32",
  },
  // BOOL SetupDiGetDeviceInterfaceDetailW(HDEVINFO set, SP_DEVICE_INTERFACE_DATA *interface,
  //   SP_DEVICE_INTERFACE_DETAIL_DATA_W *detail, DWORD size, DWORD *needed, SP_DEVINFO_DATA *device)
  SetupDiGetDeviceInterfaceDetailW: {
    parameters: ["u64", "buffer", "buffer", "u32", "pointer", "pointer"],
    result: "i32",
  },
  // HKEY SetupDiOpenDevRegKey(HDEVINFO set, SP_DEVINFO_DATA *device, DWORD scope, DWORD profile,
  //   DWORD keyType, REGSAM access)
  SetupDiOpenDevRegKey: {
    parameters: ["u64", "buffer", "u32", "u32", "u32", "u32"],
    result: "u64",
  },
  // BOOL SetupDiDestroyDeviceInfoList(HDEVINFO set)
  SetupDiDestroyDeviceInfoList: { parameters: ["u64"], result: "i32" },
} as const;

/** `DWORD callback(HCMNOTIFICATION, void *context, CM_NOTIFY_ACTION, CM_NOTIFY_EVENT_DATA *, DWORD)` */
export const NOTIFY_CALLBACK = {
  parameters: ["pointer", "pointer", "u32", "pointer", "u32"],
  result: "u32",
} as const;

// Each gives a CONFIGRET.
const CFGMGR32 = {
  // CM_Get_Parent(DEVINST *parent, DEVINST device, ULONG flags)
  CM_Get_Parent: { parameters: ["buffer", "u32", "u32"], result: "u32" },
  // CM_Get_Device_IDW(DEVINST device, WCHAR *id, ULONG length, ULONG flags)
  CM_Get_Device_IDW: { parameters: ["u32", "buffer", "u32", "u32"], result: "u32" },
  // CM_Get_DevNode_Status(ULONG *status, ULONG *problem, DEVINST device, ULONG flags)
  CM_Get_DevNode_Status: { parameters: ["buffer", "buffer", "u32", "u32"], result: "u32" },
  // CM_Get_DevNode_PropertyW(DEVINST device, const DEVPROPKEY *key, DEVPROPTYPE *type, BYTE *value,
  //   ULONG *size, ULONG flags)
  CM_Get_DevNode_PropertyW: {
    parameters: ["u32", "buffer", "buffer", "buffer", "buffer", "u32"],
    result: "u32",
  },
  // These two wait for callbacks under way, which wait for the JS thread.
  // CM_Register_Notification(CM_NOTIFY_FILTER *, void *context, callback, HCMNOTIFICATION *)
  CM_Register_Notification: {
    parameters: ["buffer", "pointer", "function", "buffer"],
    result: "u32",
    nonblocking: true,
    optional: true,
  },
  // CM_Unregister_Notification(HCMNOTIFICATION registration)
  CM_Unregister_Notification: {
    parameters: ["u64"],
    result: "u32",
    nonblocking: true,
    optional: true,
  },
} as const;

/** Sets of devices. */
export const setupapi: Library<typeof SETUPAPI> = new Library("setupapi.dll", SETUPAPI);

/** Single devices, and notice of their coming and going. */
export const cfgmgr32: Library<typeof CFGMGR32> = new Library("cfgmgr32.dll", CFGMGR32);
