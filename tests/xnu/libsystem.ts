// libSystem's functions over the model, under their C names. Each gives a result or minus errno.

import { assertEquals } from "@std/assert";
import { setImmediate } from "node:timers/promises";
import { TTY } from "../../ffi/darwin/tty.ts";
import { C, ERRNO } from "../../ffi/posix/darwin_constants.ts";
import { KernelQueue } from "./kqueue.ts";
import {
  type OpenFile,
  Pty,
  type Result,
  sleepUntil,
  type Terminal,
  TIOCFLUSH,
  wakeUp,
} from "./terminal.ts";

type Memory = Uint8Array<ArrayBuffer>;

const MACH_RCV_TIMED_OUT = 0x10004003;
const SA_RESTART = 2;

/** The terminals in /dev, by path. */
export const devices = new Map<string, Terminal>();
/** The open descriptors. They start far above the real ones, so that a mix-up fails. */
export const files = new Map<number, OpenFile>();
/** The `struct sigaction` of each signal that has one. */
export const handlers = new Map<number, Memory>();
export const errno = new Int32Array(1);

const ptyPaths = new Map<number, string>();
const locks = new Map<number, number>();
const threads = new Map<bigint, { result: Promise<number>; interrupt(): void }>();
const messages = new Map<number, Memory>();
let lastId = 1000;

const bytesOf = (view: ArrayBufferView) =>
  new Uint8Array(view.buffer as ArrayBuffer, view.byteOffset, view.byteLength);
const cString = (text: string) => new TextEncoder().encode(`${text}\0`);

function allocate(file: OpenFile) {
  files.set(++lastId, file);
  return lastId;
}

/** Links and other files are looked up on this machine. None of them is ever opened. */
function open(path: string): number {
  const device = devices.get(path);
  if (device) return device.open() || allocate(device);
  try {
    const { isSymlink, isDirectory } = Deno.lstatSync(path);
    return isSymlink ? open(Deno.readLinkSync(path)) : isDirectory ? -ERRNO.EISDIR : allocate({});
  } catch {
    return -ERRNO.ENOENT;
  }
}

function ioctl(fd: number, request: bigint | number, argument: ArrayBufferView | null): Result {
  const bytes = bytesOf(argument ?? new Uint8Array());
  assertEquals(bytes.length, Number(request) >>> 16 & 0x1fff, "the kernel copies this many bytes");
  if (!files.has(fd)) return -ERRNO.EBADF;
  return files.get(fd)!.ioctl?.(Number(request), bytes) ?? -ERRNO.ENOTTY;
}

function flock(fd: number, operation: number) {
  locks.delete(fd);
  if (operation === C.LOCK_UN) return 0;
  for (const [other, held] of locks) {
    if (files.get(other) === files.get(fd) && (held | operation) & C.LOCK_EX) return -ERRNO.EAGAIN;
  }
  locks.set(fd, operation);
  return 0;
}

function kevent(
  fd: number,
  change: Memory | null,
  _count: number,
  events: Memory,
  capacity: number,
  timeout: Memory | null,
): Result {
  const queue = files.get(fd) as KernelQueue;
  if (change) return queue.change(change);
  if (timeout) return queue.collect(events, capacity);
  return sleepUntil(() => files.has(fd) ? queue.collect(events, capacity) || undefined : -1);
}

function tcdrain(fd: number, interrupted = new AbortController().signal) {
  return files.get(fd)?.drain?.(interrupted) ?? -ERRNO.EBADF;
}

/** The addresses of the functions that are passed to other functions. */
export const ADDRESSES: Record<string, bigint> = { tcdrain: 0x1000n, getpid: 0x2000n };

function pthread_create(thread: BigUint64Array, _: null, run: Deno.PointerValue, fd: bigint) {
  assertEquals(Deno.UnsafePointer.value(run), ADDRESSES.tcdrain);
  // A signal that comes before the thread sleeps is wasted.
  let sleep: AbortController | undefined;
  const result = setImmediate().then(() =>
    tcdrain(Number(fd), (sleep = new AbortController()).signal)
  );
  threads.set(thread[0] = BigInt(++lastId), {
    result,
    interrupt: () => (sleep?.abort(), wakeUp()),
  });
  return 0;
}

/** kern_synch.c, _sleep: only a signal that has a handler, without SA_RESTART, fails the call. */
function pthread_kill(thread: bigint, signal: number) {
  const action = handlers.get(signal);
  const [handler, , , flags] = new Uint32Array(action?.buffer ?? new ArrayBuffer(16));
  if (handler > 1 && !(flags & SA_RESTART)) threads.get(thread)?.interrupt();
  return threads.has(thread) ? 0 : ERRNO.ESRCH;
}

export const FUNCTIONS = {
  open: (name: Memory) => open(new TextDecoder().decode(name.subarray(0, name.indexOf(0)))),
  close(fd: number) {
    const file = files.get(fd);
    if (!file) throw new Error(`Descriptor ${fd} was closed twice`);
    files.delete(fd);
    locks.delete(fd);
    file.close?.();
    return 0;
  },
  read: (fd: number, buffer: Memory, size: number) =>
    files.get(fd)!.read!(buffer.subarray(0, size)),
  write: (fd: number, bytes: Memory, size: number) =>
    files.get(fd)!.write!(bytes.subarray(0, size)),
  __ioctl: ioctl,
  __fcntl: () => 0,
  isatty: (fd: number) => ioctl(fd, TTY.TIOCGETA, new Uint8Array(72)) || 1,
  tcflush: (fd: number, queues: number) => ioctl(fd, TIOCFLUSH, Int32Array.of(queues)),
  tcdrain: (fd: number) => tcdrain(fd),
  flock,
  posix_openpt() {
    const pty = new Pty();
    const fd = allocate(pty.master);
    ptyPaths.set(fd, `/dev/ttys${fd}`);
    devices.set(ptyPaths.get(fd)!, pty);
    return fd;
  },
  grantpt: () => 0,
  unlockpt: () => 0,
  ptsname_r: (fd: number, name: Memory) => (name.set(cString(ptyPaths.get(fd)!)), 0),
  kqueue: () => allocate(new KernelQueue(files)),
  kevent,
  mach_msg: () => MACH_RCV_TIMED_OUT,
  sigaction(signal: number, action: Memory | null, before: Memory | null) {
    before?.set(handlers.get(signal) ?? []);
    if (action) handlers.set(signal, action.slice());
    return 0;
  },
  pthread_sigmask: () => 0,
  pthread_create,
  pthread_kill,
  async pthread_join(thread: bigint, result: Int32Array) {
    result[0] = Math.max(await threads.get(thread)!.result, -1);
    threads.delete(thread);
    return 0;
  },
  __error: () => Deno.UnsafePointer.of(errno),
  strerror(code: number) {
    if (!messages.has(code)) messages.set(code, cString(`Error ${code}`));
    return Deno.UnsafePointer.of(messages.get(code)!);
  },
};
