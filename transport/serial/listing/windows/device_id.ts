/** What a device instance id says of a USB device. */
export interface UsbId {
  vendorId: number;
  productId: number;
  serialNumber?: string;
  /** Which interface or channel of the device this is. */
  part?: string;
  /** It names the USB device itself, and no part of it. */
  isWhole: boolean;
}

const ID = "([\\dA-F]{4})";
/** As in `USB\VID_2341&PID_0043\7583` or `USB\VID_2E8A&PID_000A&MI_00\6&1A2B&0&0000`. */
const USB = new RegExp(`^USB\\\\VID_${ID}&PID_${ID}(?:&([^\\\\]+))?\\\\([^\\\\]+)$`, "i");
/** As in `FTDIBUS\VID_0403+PID_6001+A50285BIA\0000`, where the last A is the channel. */
const FTDI = new RegExp(
  `^FTDIBUS\\\\VID_${ID}\\+PID_${ID}\\+([^\\\\]+)([^\\\\])\\\\[^\\\\]+$`,
  "i",
);

/** Reads a device instance id, if it is a USB device's or that of a part of one. */
export function parseDeviceId(id: string): UsbId | undefined {
  const usb = USB.exec(id);
  const match = usb ?? FTDI.exec(id);
  if (!match) return undefined;
  const [part, instance] = usb ? [match[3], match[4]] : [match[4], match[3]];
  // Windows makes an instance up, with ampersands, for an interface or for want of a serial number.
  const isMadeUp = instance.includes("&") || (usb && part !== undefined);
  return {
    vendorId: parseInt(match[1], 16),
    productId: parseInt(match[2], 16),
    serialNumber: isMadeUp ? undefined : instance,
    part: usb || !isMadeUp ? part : undefined,
    isWhole: usb !== null && part === undefined,
  };
}
