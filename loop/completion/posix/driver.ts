import { failureOf, orErrno } from "../../../ffi/posix/errno.ts";
import { libc } from "../../../ffi/posix/libc.ts";
import { Driver } from "../driver.ts";
import { ReadinessBackend } from "./backend.ts";
import { Epoll } from "./epoll.ts";
import { Kqueue } from "./kqueue.ts";

/** This thread's driver for descriptors. */
export const posixDriver: Driver<number> = new Driver(() => {
  // The poller holds libc for as long as the back end lives.
  const poller = Deno.build.os === "darwin" ? new Kqueue() : new Epoll();
  const { read, write } = libc.symbols;
  return new ReadinessBackend(poller, {
    read: (fd, buffer, size) => orErrno(read(fd, buffer, size)),
    write: (fd, bytes, size) => orErrno(write(fd, bytes, size)),
    failureOf,
  });
});
