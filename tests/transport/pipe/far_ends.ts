// Real pipes, each with its other end under the test's control.

import { join } from "node:path";
import { holdLibc } from "../../../ffi/posix/errno.ts";
import { libc, toCString } from "../../../ffi/posix/libc.ts";
import { C, LIBC } from "../../../ffi/posix/system.ts";
import { PIPES } from "../../../ffi/windows/pipes.ts";
import { toWide } from "../../../ffi/windows/wide.ts";
import type { Channel } from "../../../loop/completion/channel.ts";
import { posixDriver } from "../../../loop/completion/posix/driver.ts";
import { windowsDriver } from "../../../loop/completion/windows/driver.ts";
import { nativeKernel } from "../../../loop/completion/windows/native_kernel.ts";
import { DirectIo } from "../../../loop/sockets/direct_io.ts";
import type { FarEnd } from "../../contract/subject.ts";

export type Direction = "read" | "write";

export const isWindows = Deno.build.os === "windows";

function farEnd(channel: Channel, cleanUp = () => {}): FarEnd {
  const io = new DirectIo(channel);
  const hangUp = () => io.release().then(() => channel.close());
  return {
    write: (bytes) => io.sendall(bytes),
    read: (max) => io.recv(max),
    hangUp,
    [Symbol.asyncDispose]: () => hangUp().then(cleanUp),
  };
}

function withLibc<T>(use: (calls: typeof libc.symbols) => T) {
  using _hold = holdLibc();
  return use(libc.symbols);
}

export const closeFd = (fd: number) => void withLibc(({ close }) => close(fd));
export const flagsOf = (fd: number) => withLibc(({ fcntl }) => fcntl(fd, C.F_GETFL, 0));
export const openFd = (path: string, flags: number) =>
  withLibc(({ open }) => open(toCString(path), flags | C.O_NOCTTY | C.O_CLOEXEC));

/** Takes `fd` over. */
export function farEndOf(fd: number, cleanUp?: () => void) {
  withLibc(({ fcntl }) => fcntl(fd, C.F_SETFL, C.O_NONBLOCK));
  const dispose = () => Promise.resolve(closeFd(fd));
  return farEnd(posixDriver.attach(fd, { name: "the far end", kind: "stream", dispose }), cleanUp);
}

/** An anonymous pipe. `fd` is the end that goes in `direction`, and is the caller's to close. */
export function anonymousPipe(direction: Direction) {
  const library = Deno.dlopen(LIBC, { pipe: { parameters: ["buffer"], result: "i32" } });
  const fds = new Int32Array(2);
  library.symbols.pipe(fds);
  library.close();
  const [fd, other] = direction === "read" ? fds : fds.reverse();
  return { fd, far: farEndOf(other) };
}

export function makeFifo() {
  const directory = Deno.makeTempDirSync();
  const path = join(directory, "fifo");
  new Deno.Command("mkfifo", { args: [path] }).outputSync();
  return { path, [Symbol.dispose]: () => Deno.removeSync(directory, { recursive: true }) };
}

/** The server of a one-way named pipe, for one client that goes in `direction`. */
export function namedPipe(direction: Direction) {
  const [PIPE_ACCESS_INBOUND, PIPE_ACCESS_OUTBOUND] = [1, 2];
  const path = `\\\\.\\pipe\\proactor-${crypto.randomUUID()}`;
  const library = Deno.dlopen("kernel32.dll", {
    CreateNamedPipeW: {
      parameters: ["buffer", "u32", "u32", "u32", "u32", "u32", "u32", "pointer"],
      result: "u64",
    },
  });
  const mode = PIPES.FILE_FLAG_OVERLAPPED |
    (direction === "read" ? PIPE_ACCESS_OUTBOUND : PIPE_ACCESS_INBOUND);
  const size = 65_536;
  const name = toWide(path);
  const handle = library.symbols.CreateNamedPipeW(name, mode, 0, 1, size, size, 0, null);
  library.close();
  const dispose = () => nativeKernel.close(handle);
  const channel = windowsDriver.attach(handle, { name: "the server", kind: "stream", dispose });
  return { path, far: farEnd(channel) };
}
