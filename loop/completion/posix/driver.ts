import { failureOf, orErrno } from "../../../ffi/posix/errno.ts";
import { libc } from "../../../ffi/posix/libc.ts";
import { C, ERRNO } from "../../../ffi/posix/system.ts";
import { runtimeEnded } from "../../../ffi/runtime_end.ts";
import { Driver } from "../driver.ts";
import { ReadinessBackend } from "./backend.ts";
import { Epoll } from "./epoll.ts";
import { Kqueue } from "./kqueue.ts";
import { findReactor } from "./reactor.ts";
import { refillPoller } from "./refill.ts";

/** This thread's driver for descriptors. */
export const posixDriver: Driver<number> = new Driver(() => {
  // The poller holds libc for as long as the back end lives.
  const poller = Deno.build.os === "darwin" ? new Kqueue() : new Epoll();
  const { ioctl, read, write } = libc.symbols;
  const [request, count] = [BigInt(C.FIONREAD), new Int32Array(1)];
  const queued = (fd: number): number => orErrno(ioctl(fd, request, count)) || count[0];
  return new ReadinessBackend(poller, {
    read: (fd, buffer, size) => orErrno(read(fd, buffer, size)),
    // The descriptor is closed by then, and its number may be another file's.
    write: (fd, bytes, size) => runtimeEnded ? -ERRNO.EBADF : orErrno(write(fd, bytes, size)),
    failureOf,
    awaitRefill: Deno.build.os === "linux" ? refillPoller(queued) : undefined,
    findBorrower: findReactor,
  });
});
