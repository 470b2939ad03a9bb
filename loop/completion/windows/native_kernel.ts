import { atRuntimeEnd, runtimeEnded } from "../../../ffi/runtime_end.ts";
import { kernel32, WIN32 } from "../../../ffi/windows/kernel32.ts";
import {
  IoStatusBlock,
  LONGEST_NAME,
  NT,
  ntdll,
  ObjectAttributes,
  UnicodeString,
} from "../../../ffi/windows/ntdll.ts";
import { STATUS } from "../../../ffi/windows/status.ts";
import type { Handle, Kernel, Memory } from "./kernel.ts";

/** An overlapped handle must be given a file position, even where it means nothing. */
const NO_OFFSET = new Uint8Array(new ArrayBuffer(8));

function addressOf(memory: Memory): bigint {
  return Deno.UnsafePointer.value(Deno.UnsafePointer.of(memory));
}

function allocate(size: number): Memory {
  const pointer = kernel32.symbols.LocalAlloc(WIN32.LMEM_FIXED, BigInt(size));
  if (pointer === null) throw new RangeError(`Cannot allocate ${size} bytes for I/O`);
  return new Uint8Array(Deno.UnsafePointerView.getArrayBuffer(pointer, size));
}

function free(memory: Memory): void {
  kernel32.symbols.LocalFree(memory);
}

async function open(path: string): Promise<{ status: number; handle: Handle }> {
  if (path.length > LONGEST_NAME) return { status: STATUS.NAME_TOO_LONG, handle: 0n };
  using owned = new DisposableStack();
  const take = (size: number): Memory => owned.adopt(allocate(size).fill(0), free);
  const text = take(path.length * Uint16Array.BYTES_PER_ELEMENT);
  new Uint16Array(text.buffer).set(path.split("").map((unit) => unit.charCodeAt(0)));
  const name = UnicodeString.view(take(UnicodeString.size));
  name.Length = name.MaximumLength = text.length;
  name.Buffer = addressOf(text);
  const attributes = ObjectAttributes.view(take(ObjectAttributes.size));
  attributes.Length = ObjectAttributes.size;
  attributes.ObjectName = addressOf(name.bytes);
  attributes.Attributes = NT.OBJ_CASE_INSENSITIVE;
  const handle = new BigUint64Array(take(BigUint64Array.BYTES_PER_ELEMENT).buffer);
  const status = await ntdll.symbols.NtOpenFileOffThread(
    handle,
    (NT.GENERIC_READ | NT.GENERIC_WRITE | NT.SYNCHRONIZE) >>> 0,
    attributes.bytes,
    take(IoStatusBlock.size),
    0,
    NT.FILE_NON_DIRECTORY_FILE,
  );
  return { status, handle: handle[0] };
}

/**
 * A terminated Worker runs no more JavaScript, but its thread still calls FLS callbacks. Under
 * `--watch` it is the other way round. Memory is left alone, as the kernel may still write to it.
 */
function closeAtThreadExit(handle: Handle): Disposable {
  const { CloseHandle, FlsAlloc, FlsSetValue, FlsFree, addressOfCloseHandle } = kernel32.symbols;
  const index = FlsAlloc(addressOfCloseHandle);
  const guard = new DisposableStack();
  guard.use(atRuntimeEnd(() => {
    guard.dispose();
    CloseHandle(handle);
  }));
  // With every slot taken, the handle works as ever and only this safeguard is missing.
  if (index === WIN32.FLS_OUT_OF_INDEXES) return guard;
  FlsSetValue(index, handle);
  guard.defer(() => {
    // FlsFree would call the callback on a value that is still set.
    FlsSetValue(index, 0n);
    FlsFree(index);
  });
  return guard;
}

/** Windows itself. */
export const nativeKernel: Kernel = {
  hold(): Disposable {
    using held = new DisposableStack();
    held.use(kernel32.hold());
    held.use(ntdll.hold());
    return held.move();
  },
  allocate,
  free,
  open,
  async close(file): Promise<void> {
    // The call can outlast whoever asked for it.
    using _hold = kernel32.hold();
    await kernel32.symbols.CloseHandleOffThread(file);
  },
  closeAtThreadExit,

  read: (file, token, block, buffer, size) =>
    ntdll.symbols.NtReadFile(file, null, null, token, block, buffer, size, NO_OFFSET, null),
  // An exit listener can still write when the handle has been closed.
  write: (file, token, block, buffer, size) =>
    runtimeEnded
      ? STATUS.INVALID_HANDLE
      : ntdll.symbols.NtWriteFile(file, null, null, token, block, buffer, size, NO_OFFSET, null),
  // deno-fmt-ignore
  control: (file, token, block, { code, input, output }) =>
    ntdll.symbols.NtDeviceIoControlFile(
      file, null, null, token, block, code, input, input?.length ?? 0, output, output?.length ?? 0,
    ),
  // deno-fmt-ignore
  controlOffThread: (file, token, block, { code, input, output }) =>
    ntdll.symbols.NtDeviceIoControlFileOffThread(
      file, null, null, token, block, code, input, input?.length ?? 0, output, output?.length ?? 0,
    ),
  cancel: (file, block) => void kernel32.symbols.CancelIoEx(file, block),

  // No limit on threads: the JS thread counts as running on the port once it has polled, and must
  // not keep the helper thread from being woken.
  createPort: () =>
    kernel32.symbols.CreateIoCompletionPort(WIN32.INVALID_HANDLE_VALUE, 0n, null, WIN32.INFINITE) ||
    undefined,
  closePort: (port) => void kernel32.symbols.CloseHandle(port),
  associate(file, port): boolean {
    const { CreateIoCompletionPort, SetFileCompletionNotificationModes } = kernel32.symbols;
    if (CreateIoCompletionPort(file, port, null, 0) === 0n) return false;
    // Only saves wake-ups: the token of an operation that is over is ignored.
    SetFileCompletionNotificationModes(file, WIN32.FILE_SKIP_COMPLETION_PORT_ON_SUCCESS);
    return true;
  },
  post(port, token): void {
    if (kernel32.symbols.PostQueuedCompletionStatus(port, 0, null, token)) return;
    throw new Error("Cannot wait for I/O: the completion port takes no more completions");
  },
  dequeue: (port, { entries, capacity, count }, timeoutMs) =>
    kernel32.symbols.GetQueuedCompletionStatusEx(port, entries, capacity, count, timeoutMs, 0) &&
    count[0],
  async dequeueOffThread(port, { entries, capacity, count }): Promise<number> {
    const wait = kernel32.symbols.GetQueuedCompletionStatusExOffThread;
    return await wait(port, entries, capacity, count, WIN32.INFINITE, 0) && count[0];
  },
};
