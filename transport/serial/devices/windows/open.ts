import { IOCTL, SerialStatus } from "../../../../ffi/windows/serial.ts";
import { failureOf, isSuccess, STATUS } from "../../../../ffi/windows/status.ts";
import { sleep } from "../../../../loop/base/abortable.ts";
import { show } from "../../../../loop/base/checks.ts";
import { notSupported, osError } from "../../../../loop/base/errors.ts";
import { type WindowsDriver, windowsDriver } from "../../../../loop/completion/windows/driver.ts";
import { isGone, statusError } from "../../../../loop/completion/windows/errors.ts";
import type { Handle, Kernel } from "../../../../loop/completion/windows/kernel.ts";
import { nativeKernel } from "../../../../loop/completion/windows/native_kernel.ts";
import type { OpenOptions } from "../../options.ts";
import type { SerialDevice } from "../device.ts";
import { Comm, isMissing, refusalError, ulong } from "./comm.ts";
import { WindowsDevice } from "./device.ts";
import { checkPossible } from "./settings.ts";

const NOT_SERIAL = "it is not a serial device";
const CLOSE_HANDLE_TIMEOUT_MS = 5000;

/** A kernel, and a driver that runs on it. */
export interface WindowsSystem {
  kernel: Kernel;
  driver: WindowsDriver;
}

/** `COM12`, `COM12:` and `\\.\COM12` are all `\??\COM12` to the kernel. */
export function ntPath(path: string): string {
  return `\\??\\${path.replace(/^[\\/]{2}[.?][\\/]/, "").replace(/^(COM\d+):$/i, "$1")}`;
}

function openError(name: string, status: number): Error {
  const explain = (Class: new (message: string) => Error, description: string): Error =>
    osError(`open ${name}`, { ...failureOf(status), description }, Class);
  switch (status) {
    case STATUS.OBJECT_NAME_NOT_FOUND:
    case STATUS.OBJECT_PATH_NOT_FOUND:
    case STATUS.OBJECT_NAME_INVALID:
    case STATUS.NAME_TOO_LONG:
      return explain(Deno.errors.NotFound, "there is no such port");
    // Serial drivers allow one handle, and deny access to the next.
    case STATUS.ACCESS_DENIED:
    case STATUS.SHARING_VIOLATION:
    case STATUS.DEVICE_BUSY:
      return explain(Deno.errors.Busy, "the port is in use. Close the program that has it open");
    case STATUS.FILE_IS_A_DIRECTORY:
    case STATUS.OBJECT_TYPE_MISMATCH:
      return explain(Deno.errors.NotSupported, NOT_SERIAL);
    default:
      return isGone(status)
        ? explain(Deno.errors.NotFound, "no working device is behind that name")
        : statusError(`open ${name}`, status);
  }
}

/** Also clears the line errors from before the open. */
async function checkSerial(comm: Comm): Promise<void> {
  const action = `open ${comm.name}`;
  const ask = (code: number, output: Uint8Array): Promise<number> =>
    comm.send(action, { code, output, slow: true });
  let status = await ask(IOCTL.GET_COMMSTATUS, SerialStatus.create().bytes);
  if (isMissing(status)) status = await ask(IOCTL.GET_BAUD_RATE, ulong(0));
  if (isSuccess(status)) return;
  throw isMissing(status) ? refusalError(action, status, NOT_SERIAL) : openError(comm.name, status);
}

/** A driver can hold the call for as long as it likes, but not the program that closes the port. */
async function closeHandle(kernel: Kernel, handle: Handle): Promise<void> {
  const closed = new AbortController();
  kernel.close(handle).then(() => closed.abort());
  await sleep(CLOSE_HANDLE_TIMEOUT_MS, closed.signal);
}

/** Opens and configures a port. */
export async function openWindowsDevice(
  path: string,
  options: OpenOptions,
  { kernel, driver }: WindowsSystem = { kernel: nativeKernel, driver: windowsDriver },
): Promise<SerialDevice> {
  const name = show(path);
  checkPossible(name, options.settings);
  if (!options.exclusive) {
    throw notSupported(`set exclusive to false on ${name}`, "Windows never shares a port");
  }
  using _hold = kernel.hold();
  const { status, handle } = await kernel.open(ntPath(path));
  if (!isSuccess(status)) throw openError(name, status);
  const dispose = (): Promise<void> => closeHandle(kernel, handle);
  // Whoever has the handle when a step fails closes it.
  let undo: () => Promise<unknown> = dispose;
  try {
    const file = driver.attach(handle, { name, kind: "device", dispose });
    undo = () => file.close();
    await checkSerial(new Comm(file));
    const device = new WindowsDevice(path, file, options);
    undo = () => device.close("abandoned");
    await device.start();
    return device;
  } catch (error) {
    await undo();
    throw error;
  }
}
