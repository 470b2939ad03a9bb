// Descriptors that a user brings.

import { closeAtThreadExit } from "../../../ffi/linux/thread_exit.ts";
import { failureOf, orErrno } from "../../../ffi/posix/errno.ts";
import { libc } from "../../../ffi/posix/libc.ts";
import { C } from "../../../ffi/posix/system.ts";
import { osError } from "../../base/errors.ts";
import type { Channel } from "../channel.ts";
import { posixDriver } from "./driver.ts";

/** Above the standard streams, so that a copy is never taken for one. */
const LOWEST_COPY = 3;

/** A copy of `fd`, which stays true even if the user closes theirs and its number is reused. */
export function duplicate(fd: number, action: string): number {
  const copy = orErrno(libc.symbols.fcntl(fd, C.F_DUPFD_CLOEXEC, LOWEST_COPY));
  if (copy < 0) throw osError(action, failureOf(copy));
  return copy;
}

/** Leaves the closing of `fd` to `owned`, which holds libc. */
export function own(fd: number, owned: DisposableStack): number {
  owned.adopt(fd, libc.symbols.close);
  owned.use(closeAtThreadExit(fd));
  return fd;
}

/** The channel of `fd`, or undefined if it is of a kind that cannot be watched, as /dev/null is. */
export function watchIfPossible(
  fd: number,
  name: string,
  dispose: () => void,
): Channel | undefined {
  try {
    return posixDriver.attach(fd, { name, kind: "stream", dispose: () => Promise.try(dispose) });
  } catch (error) {
    // How epoll and kqueue each refuse one.
    if (["EPERM", "EINVAL"].includes((error as { code: string }).code)) return undefined;
    throw error;
  }
}
