// O_NONBLOCK belongs to the open file, which others share: while it is set on a terminal,
// console.log can throw, and left set it breaks the shell. So it is set for one call at a time.

import { setImmediate } from "node:timers";
import { failureOf, orErrno } from "../../ffi/posix/errno.ts";
import { libc } from "../../ffi/posix/libc.ts";
import { C, ERRNO } from "../../ffi/posix/system.ts";
import { NO_BYTES } from "../../loop/base/byte_queue.ts";
import { osError } from "../../loop/base/errors.ts";
import type { Channel } from "../../loop/completion/channel.ts";
import { CallChannel, type Calls } from "./call_channel.ts";

/** Calls back when a call is worth making. */
type Wait = (verb: "read" | "write", done: (moved: unknown, error: Error | null) => void) => void;

/** Gives the count, or minus errno. */
function withoutBlocking(verb: "read" | "write", fd: number, bytes: Uint8Array): number {
  const { fcntl, [verb]: call } = libc.symbols;
  const flags = fcntl(fd, C.F_GETFL, 0);
  const blocks = (flags & C.O_NONBLOCK) === 0;
  if (blocks) fcntl(fd, C.F_SETFL, flags | C.O_NONBLOCK);
  const result = orErrno(call(fd, bytes as Uint8Array<ArrayBuffer>, bytes.length));
  if (blocks) fcntl(fd, C.F_SETFL, flags);
  return result;
}

/** With `awaitsWriter`, an end before any bytes only means that no writer has come yet. */
function callsOn(
  fd: number,
  name: string,
  wait: Wait,
  awaitsWriter = false,
): Omit<Calls, "dispose"> {
  const attempt = async (
    verb: "read" | "write",
    bytes: Uint8Array,
    cancelled: AbortSignal,
  ): Promise<number | null | Error> => {
    const error = await new Promise<Error | null>((resolve) =>
      wait(verb, (_moved, error) => resolve(error))
    );
    if (error || cancelled.aborted) return error ?? 0;
    const result = withoutBlocking(verb, fd, bytes);
    awaitsWriter &&= result === 0;
    if (result >= 0) return result === 0 && !awaitsWriter ? null : result;
    if (result === -ERRNO.EAGAIN || result === -ERRNO.EINTR) return 0;
    return osError(`${verb === "read" ? "read from" : "write to"} ${name}`, failureOf(result));
  };
  return {
    read: (buffer, cancelled) => attempt("read", buffer, cancelled),
    write: async (bytes, cancelled) => await attempt("write", bytes, cancelled) ?? 0,
    tryWrite: (bytes) => Math.max(withoutBlocking("write", fd, bytes), 0),
  };
}

/** The channel of a descriptor whose flags are not ours. `watched` only says when it is ready. */
export function borrowedChannel(fd: number, watched: Channel): Channel {
  const wait: Wait = (verb, done) =>
    verb === "read" ? watched.read(0, done) : watched.write(NO_BYTES, done);
  const channel = new CallChannel({
    ...callsOn(fd, watched.name, wait),
    hurry: () => watched.cancelRead(),
    interrupt(): void {
      watched.cancelRead();
      watched.cancelWrite();
    },
    dispose: () => watched.close(),
  }, watched.name);
  watched.onHangUp = (error) => channel.onHangUp?.(error);
  return channel;
}

/** The channel of what cannot be watched, such as a regular file. Other work runs between calls. */
export function unwatchedChannel(
  fd: number,
  name: string,
  awaitsWriter: boolean,
  dispose: () => void,
): Channel {
  const wait: Wait = (_verb, done) => void setImmediate(done, 0, null);
  return new CallChannel({ ...callsOn(fd, name, wait, awaitsWriter), dispose }, name);
}
