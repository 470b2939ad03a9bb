import type { OsFailure } from "../../ffi/failure.ts";

/**
 * A serial device went away: it was unplugged, lost power, or its far end closed.
 *
 * @example
 * ```ts no-eval
 * import { DisconnectedError, openSerial } from "@proactor/io";
 *
 * await using port = await openSerial("/dev/ttyUSB0", { baudRate: 9600 });
 * if (await port.closed instanceof DisconnectedError) console.log("Unplugged");
 * ```
 */
export class DisconnectedError extends Deno.errors.NotConnected {
  /** Always "DisconnectedError". */
  override name = "DisconnectedError";
  /** The OS's name for the failure, such as "EIO", where it gave one. */
  code?: string;
}

type ErrorClass = new (message: string) => Error;

const CLASS_OF_CODE: Readonly<Record<string, ErrorClass>> = {
  EACCES: Deno.errors.PermissionDenied,
  EADDRINUSE: Deno.errors.AddrInUse,
  EADDRNOTAVAIL: Deno.errors.AddrNotAvailable,
  EBADF: Deno.errors.BadResource,
  EBUSY: Deno.errors.Busy,
  ECONNABORTED: Deno.errors.ConnectionAborted,
  ECONNREFUSED: Deno.errors.ConnectionRefused,
  ECONNRESET: Deno.errors.ConnectionReset,
  ENOENT: Deno.errors.NotFound,
  ENOTCONN: Deno.errors.NotConnected,
  ENOTDIR: Deno.errors.NotFound,
  ENOTSUP: Deno.errors.NotSupported,
  ENOTTY: Deno.errors.NotSupported,
  EPERM: Deno.errors.PermissionDenied,
  EPIPE: Deno.errors.BrokenPipe,
  ETIMEDOUT: Deno.errors.TimedOut,
};

/** The codes with which an open device says that it is no longer there. */
const GONE_CODES: ReadonlySet<string> = new Set(["EIO", "ENXIO", "ENODEV"]);

/** Turns an OS failure into an error. `action` reads on from "Cannot", as in `open "COM3"`. */
export function osError(
  action: string,
  { code, description }: OsFailure,
  Class: ErrorClass = CLASS_OF_CODE[code] ?? Error,
): Error {
  return Object.assign(new Class(`Cannot ${action}: ${description} (${code})`), { code });
}

/** Like `osError`, for a call on an open device, which may have vanished. */
export function deviceError(action: string, failure: OsFailure): Error {
  return GONE_CODES.has(failure.code)
    ? disconnected(action, failure.code)
    : osError(action, failure);
}

/** The error for a device that vanished, with the OS's code where it gave one. */
export function disconnected(action: string, code?: string): Error {
  const description = "the device was disconnected";
  return code === undefined
    ? new DisconnectedError(`Cannot ${action}: ${description}`)
    : osError(action, { code, description }, DisconnectedError);
}

/** The error for something that the OS, the driver or this kind of connection cannot do. */
export function notSupported(action: string, reason: string): Error {
  return new Deno.errors.NotSupported(`Cannot ${action}: ${reason}`);
}

/** The error for a use after close. */
export function usedAfterClose(action: string): Error {
  return new Deno.errors.BadResource(`Cannot ${action}: it is closed`);
}

/** JavaScript can throw anything, but `connectionLost` promises an Error. */
export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(Deno.inspect(thrown), { cause: thrown });
}

/** A signal's reason may be shared between calls, so a count goes on a copy of it. */
export function writeAborted(reason: unknown): Error {
  const error = reason instanceof Error
    ? new DOMException(reason.message, reason.name)
    : new DOMException("The write was aborted", "AbortError");
  return Object.assign(error, { cause: reason });
}

/** A copy of a failure that several calls reject with, for one of them to put its count on. */
export function copyOf(error: Error): Error {
  if (error instanceof DOMException) return writeAborted(error);
  const copy = new Error(error.message, { cause: error });
  return Object.assign(Object.setPrototypeOf(copy, Object.getPrototypeOf(error)), error);
}

/** Says on an error that up to `count` more bytes than it reports may have been sent. */
export function noteUncertain(error: Error, count: number | undefined): void {
  if (!count || "bytesUncertain" in error) return;
  const doubt =
    `The driver cannot count a write that is cut short, so up to ${count} more bytes may have been sent`;
  // Reflect, because a callback may have thrown a frozen error.
  Reflect.set(error, "bytesUncertain", count);
  Reflect.defineProperty(error, "message", {
    value: `${error.message}. ${doubt}`,
    writable: true,
    configurable: true,
  });
}
