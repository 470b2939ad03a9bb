// The constants and layouts of the Windows back end and serial device, against MinGW's headers.

import { OverlappedEntry, WIN32 } from "../../ffi/windows/kernel32.ts";
import * as nt from "../../ffi/windows/ntdll.ts";
import * as serial from "../../ffi/windows/serial.ts";
import {
  ERROR_MR_MID_NOT_FOUND,
  failureOf,
  isError,
  isSuccess,
  STATUS,
} from "../../ffi/windows/status.ts";
import { assertCompiles } from "./compile.ts";
import { layout } from "./layout.ts";

/** A table's entries as C expressions, where `$` in `template` stands for the name. */
function spelled(template: string, table: Record<string, number>) {
  const entries = Object.entries(table);
  return Object.fromEntries(entries.map(([name, value]) => [template.replace("$", name), value]));
}

Deno.test("windows: status codes, their classes and their Win32 names", () => {
  const statuses = Object.entries(STATUS);
  return assertCompiles("windows", ["ntdef.h", "ntstatus.h", "winerror.h"], {
    ...spelled("(ULONG)STATUS_$", STATUS),
    ERROR_MR_MID_NOT_FOUND,
    ...Object.fromEntries(statuses.flatMap(([name, status]) => [
      [`NT_SUCCESS(STATUS_${name})`, Number(isSuccess(status))],
      [`NT_ERROR(STATUS_${name})`, Number(isError(status))],
      // ERROR_NO_SUCH_DEVICE is newer than these headers.
      ...isSuccess(status) || name === "NO_SUCH_DEVICE"
        ? []
        : [[`${failureOf(status).code} > 0`, 1]],
    ])),
  });
});

Deno.test("windows: files, completion ports and thread exit", () => {
  const { INVALID_HANDLE_VALUE, ...numbers } = WIN32;
  return assertCompiles("windows", ["windows.h", "winternl.h"], {
    ...spelled("(ULONG)$", { ...nt.NT, ...numbers }),
    "(ULONG_PTR)INVALID_HANDLE_VALUE": INVALID_HANDLE_VALUE,
    "UNICODE_STRING_MAX_CHARS": nt.LONGEST_NAME,
    ...layout("IO_STATUS_BLOCK", nt.IoStatusBlock),
    ...layout("UNICODE_STRING", nt.UnicodeString),
    ...layout("OBJECT_ATTRIBUTES", nt.ObjectAttributes),
    ...layout("OVERLAPPED_ENTRY", OverlappedEntry),
    // CancelIoEx is given the block as an OVERLAPPED.
    "offsetof(OVERLAPPED, Internal)": nt.IoStatusBlock.offsets.Status,
    "offsetof(OVERLAPPED, InternalHigh)": nt.IoStatusBlock.offsets.Information,
  });
});

Deno.test("windows: the serial drivers' interface", () =>
  assertCompiles("windows", ["ntdef.h", "windows.h", "ntddser.h"], {
    ...spelled("IOCTL_SERIAL_$", serial.IOCTL),
    ...spelled("SERIAL_$", serial.SERIAL),
    ...serial.COMM,
    "sizeof(SERIAL_BAUD_RATE)": serial.Ulong.size,
    "sizeof(ULONG)": serial.Ulong.size,
    ...layout("SERIAL_LINE_CONTROL", serial.SerialLineControl),
    ...layout("SERIAL_QUEUE_SIZE", serial.SerialQueueSize),
    ...layout("SERIAL_HANDFLOW", serial.SerialHandflow),
    ...layout("SERIAL_CHARS", serial.SerialChars),
    ...layout("SERIAL_TIMEOUTS", serial.SerialTimeouts),
    ...layout("SERIAL_STATUS", serial.SerialStatus),
    ...layout("SERIALPERF_STATS", serial.SerialStats),
  }));
