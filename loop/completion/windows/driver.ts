import { Driver } from "../driver.ts";
import { IocpBackend } from "./backend.ts";
import type { OverlappedChannel } from "./channel.ts";
import type { Handle } from "./kernel.ts";
import { nativeKernel } from "./native_kernel.ts";

/** A driver for overlapped handles. */
export type WindowsDriver = Driver<Handle, OverlappedChannel>;

/** This thread's driver for overlapped handles. */
export const windowsDriver: WindowsDriver = new Driver(() => new IocpBackend(nativeKernel));
