import { kernel32, WIN32 } from "../../ffi/windows/kernel32.ts";
import { NT } from "../../ffi/windows/ntdll.ts";
import { lastStatus, PIPES, pipes } from "../../ffi/windows/pipes.ts";
import { STATUS } from "../../ffi/windows/status.ts";
import { toWide } from "../../ffi/windows/wide.ts";
import { notSupported } from "../../loop/base/errors.ts";
import type { Channel } from "../../loop/completion/channel.ts";
import { windowsDriver } from "../../loop/completion/windows/driver.ts";
import { statusError } from "../../loop/completion/windows/errors.ts";
import { nativeKernel } from "../../loop/completion/windows/native_kernel.ts";
import { inTurn } from "../../loop/fairness.ts";
import { CallChannel } from "./call_channel.ts";

type Direction = "read" | "write";

const PIPE_NAME = /^[\\/]{2}[.?][\\/]pipe[\\/]./i;
const STANDARD = [PIPES.STD_INPUT_HANDLE, PIPES.STD_OUTPUT_HANDLE, PIPES.STD_ERROR_HANDLE];
/** The server may learn who we are, but not act as us. */
const FLAGS = PIPES.FILE_FLAG_OVERLAPPED | PIPES.SECURITY_SQOS_PRESENT |
  PIPES.SECURITY_IDENTIFICATION;

function openNamed(path: string, direction: Direction, name: string, action: string): Channel {
  if (!PIPE_NAME.test(path)) {
    throw notSupported(action, String.raw`the name of a pipe starts with \\.\pipe\ on Windows`);
  }
  using held = new DisposableStack();
  for (const library of [pipes, lastStatus, nativeKernel]) held.use(library.hold());
  const { RtlGetLastNtStatus } = lastStatus.symbols;
  const access = direction === "read" ? NT.GENERIC_READ : NT.GENERIC_WRITE;
  const text = toWide(path);
  const handle = pipes.symbols.CreateFileW(text, access, 0, null, PIPES.OPEN_EXISTING, FLAGS, null);
  if (handle === WIN32.INVALID_HANDLE_VALUE) throw statusError(action, RtlGetLastNtStatus());
  try {
    const dispose = (): Promise<void> => nativeKernel.close(handle);
    return windowsDriver.attach(handle, { name, kind: "stream", dispose });
  } catch (error) {
    kernel32.symbols.CloseHandle(handle);
    throw error;
  }
}

/** A standard stream was not opened for overlapped I/O, so a helper thread waits on it. */
function borrowStandard(fd: number, direction: Direction, name: string, action: string): Channel {
  if (fd >= STANDARD.length) {
    throw notSupported(action, "on Windows only 0, 1 and 2 have a number. Give a pipe's name");
  }
  if ((fd === 0) !== (direction === "read")) {
    throw notSupported(action, `it is open for ${fd === 0 ? "reading" : "writing"} only`);
  }
  using held = new DisposableStack();
  for (const library of [pipes, kernel32]) held.use(library.hold());
  const { GetStdHandle, ReadFileOffThread, WriteFileOffThread } = pipes.symbols;
  const handle = GetStdHandle(STANDARD[fd]);
  if (handle === 0n || handle === WIN32.INVALID_HANDLE_VALUE) {
    throw statusError(action, STATUS.INVALID_HANDLE);
  }
  const count = new Uint32Array(new ArrayBuffer(Uint32Array.BYTES_PER_ELEMENT));
  const isPipe = pipes.symbols.GetFileType(handle) === PIPES.FILE_TYPE_PIPE;
  const kept = held.move();
  // The cause of a failure stays on the helper thread. The usual one is that the other end has gone.
  return new CallChannel({
    async read(buffer, cancelled): Promise<number | null> {
      const ok = await ReadFileOffThread(handle, buffer, buffer.length, count.fill(0), null);
      await new Promise<void>(inTurn);
      // A file ends by giving nothing. From a pipe that is only an empty write.
      return count[0] > 0 || cancelled.aborted || (ok && isPipe) ? count[0] : null;
    },
    async write(bytes, cancelled): Promise<number | Error> {
      const wrote = await WriteFileOffThread(handle, bytes, bytes.length, count.fill(0), null);
      await new Promise<void>(inTurn);
      return wrote || cancelled.aborted ? count[0] : statusError(action, STATUS.PIPE_BROKEN);
    },
    interrupt: () => void kernel32.symbols.CancelIoEx(handle, null),
    dispose: () => kept.dispose(),
  }, name);
}

/** Connects to a named pipe, or borrows a standard stream. */
export function openWindowsPipe(
  pipe: string | number,
  direction: Direction,
  name: string,
): Channel {
  const action = `${direction === "read" ? "read from" : "write to"} ${name}`;
  return typeof pipe === "string"
    ? openNamed(pipe, direction, name, action)
    : borrowStandard(pipe, direction, name, action);
}
