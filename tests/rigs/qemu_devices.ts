// For tests in the QEMU guest: its serial devices, in pairs wired to each other.
//
// The wires between UARTs and between FTDIs carry data only, at any speed and framing. Unlike real
// ones, they keep what nobody has read: call `clearWire` first, and leave under 1 MiB unread.
// /dev/ttyS0 is the guest's console, and /dev/ttyS3 has no hardware.

export interface Wired {
  path: string;
  farEnd: string;
}

export interface UsbWired extends Wired {
  /** Writing 0, then 1, to the file `authorized` in this directory unplugs and replugs it. */
  sysfs: string;
  vendorId: number;
  productId: number;
}

/** Two 16550A UARTs, on the 8250 driver. */
export const UART: Wired = { path: "/dev/ttyS1", farEnd: "/dev/ttyS2" };

/** An FT232 on ftdi_sio. */
export const FTDI: UsbWired & { serialNumber: string } = {
  path: "/dev/ttyUSB0",
  farEnd: "/dev/ttyUSB1",
  sysfs: "/sys/bus/usb/devices/1-1",
  vendorId: 0x0403,
  productId: 0x6001,
  serialNumber: "FTRIG001",
};

/** The adapter at the far end of the first. */
export const SECOND_FTDI: typeof FTDI = {
  ...FTDI,
  path: FTDI.farEnd,
  farEnd: FTDI.path,
  sysfs: "/sys/bus/usb/devices/1-2",
  serialNumber: "FTRIG002",
};

/** A device on cdc_acm, whose firmware is the kernel's own serial gadget. */
export const ACM: UsbWired = {
  path: "/dev/ttyACM0",
  farEnd: "/dev/ttyGS0",
  sysfs: "/sys/bus/usb/devices/3-1",
  vendorId: 0x0525,
  productId: 0xa4a7,
};

/** The monitor of the QEMU that runs the guest. */
export const MONITOR = "/dev/hvc0";

async function openRaw(path: string): Promise<Deno.FsFile> {
  // The gadget and the monitor have no line to set, and refuse to be told of one.
  const line = path === ACM.farEnd || path === MONITOR
    ? []
    : ["115200", "cs8", "-parenb", "clocal", "-crtscts"];
  const args = ["-F", path, "raw", "-echo", ...line];
  const { success } = await new Deno.Command("stty", { args, stderr: "inherit" }).output();
  if (!success) throw new Error(`Cannot put ${path} in raw mode`);
  return await Deno.open(path, { read: true, write: true });
}

async function skipToMarker(sender: Deno.FsFile, receiver: Deno.FsFile): Promise<void> {
  const marker = crypto.randomUUID();
  await sender.write(new TextEncoder().encode(marker));
  const buffer = new Uint8Array(4096);
  const decoder = new TextDecoder("latin1");
  for (let seen = ""; !seen.includes(marker);) {
    const count = await receiver.read(buffer);
    if (count === null) throw new Error("The port hung up while its wire was being cleared");
    seen = seen.slice(-marker.length) + decoder.decode(buffer.subarray(0, count));
  }
}

/** Drops what earlier tests left on a wire, and leaves both ends closed, raw and without echo. */
export async function clearWire({ path, farEnd }: Wired): Promise<void> {
  using near = await openRaw(path);
  using far = await openRaw(farEnd);
  await skipToMarker(near, far);
  await skipToMarker(far, near);
}

/** Has QEMU put a break on the receiving side of `UART.path`. */
export async function breakIntoUart(): Promise<void> {
  // A console forgets its mode at its last close.
  using _held = await Deno.open(MONITOR);
  using monitor = await openRaw(MONITOR);
  // A newline ends whatever was echoed to the monitor before the terminal was raw. The marker's
  // echo shows that the command has run: closing sooner would drop it.
  await monitor.write(new TextEncoder().encode("\nchardev-send-break uart1\n"));
  await skipToMarker(monitor, monitor);
}
