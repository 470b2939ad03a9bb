import { failureOf, STATUS } from "../../../ffi/windows/status.ts";
import { disconnected, osError } from "../../base/errors.ts";

/** How drivers fail a read, a write or a status request once the device is unplugged. */
const GONE: ReadonlySet<number> = new Set([
  STATUS.ACCESS_DENIED,
  STATUS.CANCELLED,
  STATUS.DELETE_PENDING,
  STATUS.DEVICE_DOES_NOT_EXIST,
  STATUS.DEVICE_NOT_CONNECTED,
  STATUS.DEVICE_NOT_READY,
  STATUS.DEVICE_POWERED_OFF,
  STATUS.DEVICE_REMOVED,
  STATUS.END_OF_FILE,
  STATUS.FILE_FORCED_CLOSED,
  STATUS.INVALID_DEVICE_STATE,
  STATUS.IO_DEVICE_ERROR,
  STATUS.NO_SUCH_DEVICE,
  STATUS.NO_SUCH_FILE,
  STATUS.PIPE_BROKEN,
  STATUS.UNSUCCESSFUL,
]);

const CLASS_OF_STATUS: ReadonlyMap<number, new (message: string) => Error> = new Map([
  [STATUS.ACCESS_DENIED, Deno.errors.PermissionDenied],
  [STATUS.CANCELLED, Deno.errors.Interrupted],
  [STATUS.DEVICE_BUSY, Deno.errors.Busy],
  [STATUS.INVALID_DEVICE_REQUEST, Deno.errors.NotSupported],
  [STATUS.INVALID_HANDLE, Deno.errors.BadResource],
  [STATUS.IO_TIMEOUT, Deno.errors.TimedOut],
  [STATUS.NOT_IMPLEMENTED, Deno.errors.NotSupported],
  [STATUS.NOT_SUPPORTED, Deno.errors.NotSupported],
  [STATUS.OBJECT_NAME_NOT_FOUND, Deno.errors.NotFound],
  [STATUS.OBJECT_PATH_NOT_FOUND, Deno.errors.NotFound],
  [STATUS.PIPE_BROKEN, Deno.errors.BrokenPipe],
  [STATUS.PIPE_CLOSING, Deno.errors.BrokenPipe],
  [STATUS.PIPE_DISCONNECTED, Deno.errors.BrokenPipe],
  [STATUS.PIPE_NOT_AVAILABLE, Deno.errors.Busy],
  [STATUS.SHARING_VIOLATION, Deno.errors.Busy],
]);

/** Whether an open device that fails with `status` is no longer there. */
export function isGone(status: number): boolean {
  return GONE.has(status);
}

/** Turns an NTSTATUS into an error. `action` reads on from "Cannot". */
export function statusError(action: string, status: number): Error {
  return osError(action, failureOf(status), CLASS_OF_STATUS.get(status));
}

/** Like `statusError`, for a call on an open device, which may have vanished. */
export function deviceStatusError(action: string, status: number): Error {
  return isGone(status)
    ? disconnected(action, failureOf(status).code)
    : statusError(action, status);
}
