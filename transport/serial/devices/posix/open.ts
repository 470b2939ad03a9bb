import { closeAtThreadExit } from "../../../../ffi/linux/thread_exit.ts";
import { failureOf, holdLibc, offThread, orErrno } from "../../../../ffi/posix/errno.ts";
import { groupName, libc, toCString } from "../../../../ffi/posix/libc.ts";
import { C, ERRNO } from "../../../../ffi/posix/system.ts";
import { atRuntimeEnd } from "../../../../ffi/runtime_end.ts";
import { show } from "../../../../loop/base/checks.ts";
import { osError } from "../../../../loop/base/errors.ts";
import { type OpenOptions, ownerOf } from "../../options.ts";
import type { SerialDevice } from "../device.ts";
import { PosixDevice } from "./device.ts";
import { writeLines } from "./lines.ts";
import { dialect } from "./system.ts";
import { isUnsupported, Tty } from "./tty.ts";

function accessAdvice(path: string): string {
  const gid = dialect.groupIdOf(path);
  if (gid === undefined) return "permission denied";
  const group = show(groupName(gid) ?? gid);
  const cure = gid === 0
    ? "give it to a group of yours with a udev rule or chgrp"
    : "join that group and log in again";
  return `permission denied. The device belongs to the group ${group}: ${cure}`;
}

function openError(path: string, result: number): Error {
  const failure = failureOf(result);
  const explain = (Class: new (message: string) => Error, description: string): Error =>
    osError(`open ${show(path)}`, { ...failure, description }, Class);
  switch (-result) {
    case ERRNO.ENOENT:
    case ERRNO.ENOTDIR:
      return explain(Deno.errors.NotFound, "there is no such port");
    case ERRNO.ENXIO:
    case ERRNO.ENODEV:
    case ERRNO.EIO:
      return explain(Deno.errors.NotFound, "no working device is behind that name");
    case ERRNO.EACCES:
      return explain(Deno.errors.PermissionDenied, accessAdvice(path));
    case ERRNO.ENOTTY:
    case ERRNO.EISDIR:
      return explain(Deno.errors.NotSupported, "it is not a serial device");
    default:
      return osError(`open ${show(path)}`, failure);
  }
}

function busyError(path: string, holders: string[]): Error {
  const description = holders.length === 0
    ? "the port is in use. Close the program that has it open"
    : `the port is in use by ${holders.join(" and ")}. Close it there first`;
  return osError(`open ${show(path)}`, { code: "EBUSY", description });
}

async function inUse(path: string): Promise<Error> {
  return busyError(path, await dialect.holdersOf?.(path) ?? []);
}

/** Locks the port if it is free, and leaves its unlocking to `locks`. */
function lock(tty: Tty, exclusive: boolean, locks: DisposableStack): boolean {
  // Root ignores TIOCEXCL, and some programs ignore flock, so both are taken.
  const result = orErrno(
    libc.symbols.flock(tty.fd, (exclusive ? C.LOCK_EX : C.LOCK_SH) | C.LOCK_NB),
  );
  if (result === -ERRNO.EAGAIN) return false;
  // A child between its fork and its exec shares the descriptor, and would keep the lock alive.
  locks.defer(() => void libc.symbols.flock(tty.fd, C.LOCK_UN));
  if (dialect.isReserved?.(tty)) return false;
  // On a pty the flag would outlive a program that is killed, and lock everyone out for good.
  if (!exclusive || dialect.isPty(tty)) return true;
  // macOS tells root here that another program has set it.
  if (tty.ask(C.TIOCEXCL) === -ERRNO.EBUSY) return false;
  // The flag lasts for as long as any program has the port open.
  locks.defer(() => void tty.ask(C.TIOCNXCL));
  return true;
}

/** Opens, locks and configures a port. Input that is already waiting is kept. */
export async function openPosixDevice(path: string, options: OpenOptions): Promise<SerialDevice> {
  await using owned = new AsyncDisposableStack();
  owned.use(holdLibc());
  // Before the open, which would raise DTR under the program that has the lock.
  const lockOwner = dialect.ownerOfLockFile?.(path);
  if (lockOwner) throw busyError(path, [lockOwner]);
  const { open, openOffThread, isatty } = libc.symbols;
  const name = toCString(path);
  const flags = C.O_RDWR | C.O_NOCTTY | C.O_NONBLOCK | C.O_CLOEXEC;
  const fd = await offThread(openOffThread(name, flags), () => open(name, flags));
  if (fd < 0) throw fd === -ERRNO.EBUSY ? await inUse(path) : openError(path, fd);
  // A board may be talking already. So nothing slow comes between here and `apply`, which starts
  // by making the port raw.
  const tty = owned.adopt(new Tty(fd, path), (tty) => tty.close());
  // A terminal fails this too if it has no hardware, or was unplugged just now.
  const terminal = orErrno(isatty(fd) - 1);
  const isGone = terminal === -ERRNO.EIO || terminal === -ERRNO.ENXIO;
  if (terminal < 0) throw openError(path, isGone ? terminal : -ERRNO.ENOTTY);
  const locks = owned.use(new DisposableStack());
  if (!lock(tty, options.exclusive, locks)) {
    // Or this attempt would be found among the holders.
    await owned.disposeAsync();
    throw await inUse(path);
  }

  const applying = dialect.apply(tty, options.settings);
  owned.use(closeAtThreadExit(fd));
  owned.use(atRuntimeEnd(() => locks.dispose()));
  const settings = await applying;
  const result = await writeLines(tty, {
    dtr: ownerOf("dtr", settings) ? undefined : options.dtr,
    rts: ownerOf("rts", settings) ? undefined : options.rts,
  });
  // A virtual port has no lines, and minimal USB firmware stalls the request. Both must open.
  if (!isUnsupported(result) && result !== -ERRNO.EPIPE) tty.check(result, "set the signals of");

  const device = new PosixDevice(tty, settings, () => kept.disposeAsync());
  const kept = owned.move();
  return device;
}
