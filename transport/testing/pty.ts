import { closeAtThreadExit } from "../../ffi/linux/thread_exit.ts";
import { failureOf, holdLibc, orErrno } from "../../ffi/posix/errno.ts";
import { fromCString, libc } from "../../ffi/posix/libc.ts";
import { C } from "../../ffi/posix/system.ts";
import { show } from "../../loop/base/checks.ts";
import { osError } from "../../loop/base/errors.ts";
import type { Channel } from "../../loop/completion/channel.ts";
import { posixDriver } from "../../loop/completion/posix/driver.ts";
import { dialect } from "../serial/devices/posix/system.ts";
import { Tty } from "../serial/devices/posix/tty.ts";
import { checkOpenOptions } from "../serial/options.ts";

const LONGEST_NAME = 128;

function checked(result: number): number {
  if (result < 0) throw osError("make a pty", failureOf(result));
  return result;
}

/** Makes a raw pty. `path` opens as a serial port, and closing `master` unplugs it. */
export async function openPty(): Promise<{ path: string; master: Channel }> {
  using owned = new DisposableStack();
  owned.use(holdLibc());
  const calls = libc.symbols;
  const flags = C.O_RDWR | C.O_NOCTTY | C.O_CLOEXEC;
  const fd = owned.adopt(checked(orErrno(calls.posix_openpt(flags))), calls.close);
  owned.use(closeAtThreadExit(fd));
  checked(orErrno(calls.grantpt(fd)));
  checked(orErrno(calls.unlockpt(fd)));
  const name = new Uint8Array(LONGEST_NAME);
  // Its failure is a positive number on Linux and -1 on macOS. Both set errno.
  if (calls.ptsname_r(fd, name, name.length) !== 0) checked(orErrno(-1));
  const path = fromCString(name);
  // With no slave open the master reports a hang-up, and a slave that is not raw would echo.
  // On macOS, closing a blocking one would wait for its output to be read.
  const slave = owned.adopt(checked(orErrno(calls.open(name, flags | C.O_NONBLOCK))), calls.close);
  owned.use(closeAtThreadExit(slave));
  await dialect.apply(new Tty(slave, path), checkOpenOptions({ baudRate: 9600 }).settings);
  checked(orErrno(calls.fcntl(fd, C.F_SETFL, C.O_NONBLOCK)));

  const master = posixDriver.attach(fd, {
    name: `the far end of ${show(path)}`,
    kind: "stream",
    dispose: () => Promise.resolve(kept.dispose()),
  });
  const kept = owned.move();
  return { path, master };
}
