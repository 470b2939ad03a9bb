import { failureOf, offThread, orErrno } from "../../../../ffi/posix/errno.ts";
import { libc } from "../../../../ffi/posix/libc.ts";
import { ERRNO } from "../../../../ffi/posix/system.ts";
import { show } from "../../../../loop/base/checks.ts";
import { deviceError, osError, usedAfterClose } from "../../../../loop/base/errors.ts";

/** The argument of an ioctl. */
export type Argument = Uint8Array<ArrayBuffer> | Int32Array<ArrayBuffer> | null;

/** Whether a result means that the driver has no such feature. */
export function isUnsupported(result: number): boolean {
  return result === -ERRNO.ENOTTY || result === -ERRNO.EINVAL || result === -ERRNO.ENOTSUP ||
    result === -ERRNO.ENOSYS;
}

/** The descriptor of a terminal device. Calls give their result, or minus errno. */
export class Tty {
  readonly fd: number;
  readonly path: string;
  readonly name: string;
  /** What closes the descriptor, off this thread. */
  closeCall = (fd: number): Promise<number> => libc.symbols.closeOffThread(fd);
  /** Set during a wait that keeps every other ioctl out. It asks that wait to end. */
  makeWay: (() => void) | undefined;
  readonly #calls = new Set<Promise<unknown>>();
  #closed = false;

  constructor(fd: number, path: string) {
    this.fd = fd;
    this.path = path;
    this.name = show(path);
  }

  /** An ioctl that the kernel answers from memory. */
  ask(request: number, argument: Argument = null): number {
    this.#checkOpen();
    return orErrno(libc.symbols.ioctl(this.fd, BigInt(request), argument));
  }

  /** An ioctl that may talk to the device, which over USB takes milliseconds. */
  tell(request: number, argument: Argument = null): Promise<number> {
    return this.track(() =>
      offThread(
        libc.symbols.ioctlOffThread(this.fd, BigInt(request), argument),
        () => libc.symbols.ioctl(this.fd, BigInt(request), argument),
      )
    );
  }

  /** Throws away what one of the driver's queues holds. */
  flush(queue: number): Promise<number> {
    return this.track(() =>
      offThread(
        libc.symbols.tcflushOffThread(this.fd, queue),
        () => libc.symbols.tcflush(this.fd, queue),
      )
    );
  }

  /** Throws if a call failed. `verb` goes before the port's name, as in "configure". */
  check(result: number, verb: string, whyUnsupported = "the driver does not support it"): void {
    if (result >= 0) return;
    const action = `${verb} ${this.name}`;
    const failure = failureOf(result);
    throw isUnsupported(result)
      ? osError(action, { ...failure, description: whyUnsupported }, Deno.errors.NotSupported)
      : deviceError(action, failure);
  }

  /**
   * Runs `then` at a moment when no call is under way. On macOS such a call holds the port's lock, for
   * which an `ask` would have to wait.
   */
  async whenIdle<T>(then: () => T | Promise<T>): Promise<T> {
    while (this.#calls.size > 0) {
      this.makeWay?.();
      await Promise.allSettled(this.#calls);
    }
    return await then();
  }

  /** Waits for calls under way first: once closed, the number could be another file's. */
  async close(): Promise<void> {
    this.#closed = true;
    await this.whenIdle(() => this.closeCall(this.fd));
  }

  /** Makes a call on another thread, which the close must wait for. */
  async track<T>(start: () => Promise<T>): Promise<T> {
    this.#checkOpen();
    if (this.makeWay) return await this.whenIdle(() => this.track(start));
    const call = start();
    this.#calls.add(call);
    try {
      return await call;
    } finally {
      this.#calls.delete(call);
    }
  }

  #checkOpen(): void {
    if (this.#closed) throw usedAfterClose(`use ${this.name}`);
  }
}
