// Selects this system's serial devices.

import { FFI_ADVICE } from "../../../ffi/library.ts";
import { show } from "../../../loop/base/checks.ts";
import type { OpenOptions } from "../options.ts";
import type { SerialDevice } from "./device.ts";
import { openPosixDevice } from "./posix/open.ts";
import { openWindowsDevice } from "./windows/open.ts";

const openDevice = Deno.build.os === "windows" ? openWindowsDevice : openPosixDevice;

/** Opens a port of this machine by its path. */
export async function openLocalDevice(path: string, options: OpenOptions): Promise<SerialDevice> {
  try {
    return await openDevice(path, options);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotCapable)) throw error;
    throw new Deno.errors.NotCapable(
      `Cannot open ${show(path)}: serial ports need FFI access. ${FFI_ADVICE}`,
      { cause: error },
    );
  }
}
