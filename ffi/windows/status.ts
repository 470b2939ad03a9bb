import type { OsFailure } from "../failure.ts";
import { Library } from "../library.ts";

/** Each NTSTATUS that we know: its value, the Win32 error that it becomes, and that in words. */
const KNOWN = {
  BUFFER_OVERFLOW: [0x80000005, "ERROR_MORE_DATA", "more data is waiting"],
  DEVICE_POWERED_OFF: [0x8000000F, "ERROR_NOT_READY", "the device is switched off"],
  DEVICE_BUSY: [0x80000011, "ERROR_BUSY", "the device is busy"],
  UNSUCCESSFUL: [0xC0000001, "ERROR_GEN_FAILURE", "the device is not working"],
  NOT_IMPLEMENTED: [0xC0000002, "ERROR_INVALID_FUNCTION", "the driver has no such function"],
  INVALID_HANDLE: [0xC0000008, "ERROR_INVALID_HANDLE", "the handle is not valid"],
  INVALID_PARAMETER: [0xC000000D, "ERROR_INVALID_PARAMETER", "the driver refused the request"],
  NO_SUCH_DEVICE: [0xC000000E, "ERROR_NO_SUCH_DEVICE", "there is no such device"],
  NO_SUCH_FILE: [0xC000000F, "ERROR_FILE_NOT_FOUND", "there is no such file"],
  INVALID_DEVICE_REQUEST: [0xC0000010, "ERROR_INVALID_FUNCTION", "the driver has no such function"],
  END_OF_FILE: [0xC0000011, "ERROR_HANDLE_EOF", "it has ended"],
  NO_MEMORY: [0xC0000017, "ERROR_NOT_ENOUGH_MEMORY", "the system is out of memory"],
  ACCESS_DENIED: [0xC0000022, "ERROR_ACCESS_DENIED", "access is denied"],
  OBJECT_TYPE_MISMATCH: [0xC0000024, "ERROR_INVALID_HANDLE", "it is the wrong kind of object"],
  OBJECT_NAME_INVALID: [0xC0000033, "ERROR_INVALID_NAME", "the name is not valid"],
  OBJECT_NAME_NOT_FOUND: [0xC0000034, "ERROR_FILE_NOT_FOUND", "nothing has that name"],
  OBJECT_PATH_NOT_FOUND: [0xC000003A, "ERROR_PATH_NOT_FOUND", "nothing has that path"],
  SHARING_VIOLATION: [0xC0000043, "ERROR_SHARING_VIOLATION", "another program has it open"],
  DELETE_PENDING: [0xC0000056, "ERROR_ACCESS_DENIED", "it is being removed"],
  INSUFFICIENT_RESOURCES: [0xC000009A, "ERROR_NO_SYSTEM_RESOURCES", "the system has no room"],
  DEVICE_NOT_CONNECTED: [0xC000009D, "ERROR_DEVICE_NOT_CONNECTED", "the device is not connected"],
  DEVICE_NOT_READY: [0xC00000A3, "ERROR_NOT_READY", "the device is not ready"],
  PIPE_NOT_AVAILABLE: [0xC00000AC, "ERROR_PIPE_BUSY", "every instance of the pipe is busy"],
  PIPE_DISCONNECTED: [0xC00000B0, "ERROR_PIPE_NOT_CONNECTED", "the pipe has no other end"],
  PIPE_CLOSING: [0xC00000B1, "ERROR_NO_DATA", "the other end of the pipe is closed"],
  IO_TIMEOUT: [0xC00000B5, "ERROR_SEM_TIMEOUT", "the device did not answer in time"],
  FILE_FORCED_CLOSED: [0xC00000B6, "ERROR_HANDLE_EOF", "the system closed it"],
  FILE_IS_A_DIRECTORY: [0xC00000BA, "ERROR_ACCESS_DENIED", "it is a directory"],
  NOT_SUPPORTED: [0xC00000BB, "ERROR_NOT_SUPPORTED", "the driver does not support it"],
  DEVICE_DOES_NOT_EXIST: [0xC00000C0, "ERROR_DEV_NOT_EXIST", "the device no longer exists"],
  NAME_TOO_LONG: [0xC0000106, "ERROR_FILENAME_EXCED_RANGE", "the name is too long"],
  CANCELLED: [0xC0000120, "ERROR_OPERATION_ABORTED", "the system cancelled the operation"],
  PIPE_BROKEN: [0xC000014B, "ERROR_BROKEN_PIPE", "the other end of the pipe is closed"],
  INVALID_DEVICE_STATE: [0xC0000184, "ERROR_BAD_COMMAND", "the device cannot do that now"],
  IO_DEVICE_ERROR: [0xC0000185, "ERROR_IO_DEVICE", "the device failed"],
  DEVICE_REMOVED: [0xC00002B6, "ERROR_DEVICE_REMOVED", "the device was removed"],
} as const;

const FIRST_WARNING = 0x80000000;
const FIRST_ERROR = 0xC0000000;

/** NTSTATUS values, unsigned and without their `STATUS_`. */
export const STATUS: Readonly<
  Record<keyof typeof KNOWN | "SUCCESS" | "TIMEOUT" | "PENDING", number>
> = {
  SUCCESS: 0,
  TIMEOUT: 0x102,
  PENDING: 0x103,
  ...Object.fromEntries(Object.entries(KNOWN).map(([name, [value]]) => [name, value])) as Record<
    keyof typeof KNOWN,
    number
  >,
};

/** NT_SUCCESS. A serial read or write that timed out is a success, with a short count. */
export function isSuccess(status: number): boolean {
  return status < FIRST_WARNING;
}

/** NT_ERROR. What is neither this nor a success is a warning, which still moves data. */
export function isError(status: number): boolean {
  return status >= FIRST_ERROR;
}

// ULONG RtlNtStatusToDosError(NTSTATUS status)
const TABLE = { RtlNtStatusToDosError: { parameters: ["u32"], result: "u32" } } as const;
const translation = new Library("ntdll.dll", TABLE);

/** What `RtlNtStatusToDosError` gives for a status that has no Win32 error. */
export const ERROR_MR_MID_NOT_FOUND = 317;

/** Other programs show the Win32 error, so that is the number which people search for. */
function describeUnknown(status: number): string {
  const description = "the driver reported a failure";
  if (Deno.build.os !== "windows") return description;
  using _hold = translation.hold();
  const error = translation.symbols.RtlNtStatusToDosError(status);
  const known = error !== ERROR_MR_MID_NOT_FOUND && error !== status;
  return known ? `${description}, Windows error ${error}` : description;
}

/** Describes a status that is not a success. */
export function failureOf(status: number): OsFailure {
  const known = Object.values(KNOWN).find(([value]) => value === status);
  if (known) return { code: known[1], description: known[2] };
  const code = `NTSTATUS 0x${status.toString(16).toUpperCase()}`;
  return { code, description: describeUnknown(status) };
}
