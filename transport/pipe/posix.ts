import { failureOf, holdLibc, offThread, orErrno } from "../../ffi/posix/errno.ts";
import { endlessKindOf, FILE } from "../../ffi/posix/files.ts";
import { libc, toCString } from "../../ffi/posix/libc.ts";
import { C, ERRNO } from "../../ffi/posix/system.ts";
import { notSupported, osError } from "../../loop/base/errors.ts";
import type { Channel } from "../../loop/completion/channel.ts";
import { duplicate, own, watchIfPossible } from "../../loop/completion/posix/user_descriptors.ts";
import { borrowedChannel, unwatchedChannel } from "./descriptor_calls.ts";

type Direction = "read" | "write";

async function openPath(path: string, direction: Direction, action: string): Promise<number> {
  const { open, openOffThread } = libc.symbols;
  const text = toCString(path);
  // Should it be a regular file, what it holds is kept.
  const access = direction === "read" ? C.O_RDONLY : C.O_WRONLY | FILE.O_APPEND;
  const flags = access | C.O_NONBLOCK | C.O_NOCTTY | C.O_CLOEXEC;
  const fd = await offThread(openOffThread(text, flags), () => open(text, flags));
  if (fd >= 0) return fd;
  if (fd !== -ERRNO.ENXIO || direction === "read") throw osError(action, failureOf(fd));
  const description = "nothing has it open for reading. Start the reader first";
  throw osError(action, { code: "ENXIO", description }, Deno.errors.NotConnected);
}

function checkAccess(fd: number, direction: Direction, action: string): void {
  const access = libc.symbols.fcntl(fd, C.F_GETFL, 0) & C.O_ACCMODE;
  if (access !== (direction === "read" ? C.O_WRONLY : C.O_RDONLY)) return;
  throw notSupported(action, `it is open for ${direction === "read" ? "writing" : "reading"} only`);
}

/** Opens a path, or borrows a descriptor. */
export async function openPosixPipe(
  pipe: string | number,
  direction: Direction,
  name: string,
): Promise<Channel> {
  const action = `${direction === "read" ? "read from" : "write to"} ${name}`;
  using owned = new DisposableStack();
  owned.use(holdLibc());
  const isPath = typeof pipe === "string";
  const fd = own(isPath ? await openPath(pipe, direction, action) : duplicate(pipe, action), owned);
  checkAccess(fd, direction, action);

  const dispose = (): void => kept.dispose();
  const endless = endlessKindOf(fd);
  const watched = endless ? undefined : watchIfPossible(fd, name, dispose);
  // A directory opens for reading, and fails only at the first read.
  if (!watched && orErrno(libc.symbols.read(fd, new Uint8Array(1), 0)) === -ERRNO.EISDIR) {
    throw osError(action, failureOf(-ERRNO.EISDIR), Deno.errors.IsADirectory);
  }
  const kept = owned.move();
  if (watched) return isPath ? watched : borrowedChannel(fd, watched);
  return unwatchedChannel(fd, name, isPath && endless === "fifo", dispose);
}
