// A terminated Worker runs no more JavaScript, so its descriptors would stay open, its ports locked
// and its waiter asleep for good. glibc can call a function of one argument when a thread ends, but
// cannot take that order back. So the order is `fclose` on a FILE, whose descriptor we swap.

import { Library } from "../library.ts";
import { libc, toCString } from "../posix/libc.ts";
import { LIBC } from "../posix/linux_constants.ts";
import { atRuntimeEnd } from "../runtime_end.ts";
import { struct, type StructOf } from "../struct.ts";

/** glibc's `FILE`, named as far as it is used. */
export const IoFile = struct({ _flags: 112, _fileno: "i32" });

const NO_DESCRIPTOR = -1;
/** Long enough for a sleeping thread to see the first descriptor close before the others do. */
const PAUSE_US = 100_000n;

const library = new Library(LIBC, {
  // int __cxa_thread_atexit_impl(void (*function)(void *), void *argument, void *addressInLibrary)
  __cxa_thread_atexit_impl: { parameters: ["pointer", "pointer", "pointer"], result: "i32" },
  // FILE *fdopen(int fd, const char *mode)
  fdopen: { parameters: ["i32", "buffer"], result: "pointer" },
  fclose: { type: "pointer" },
  usleep: { type: "pointer" },
});

type File = StructOf<typeof IoFile>;

/** Orders that are placed but hold no descriptors, to be used again. */
const spare: File[][] = [];

/** Places the orders for `fds`. The thread runs them last to first. */
function placeOrders(fds: readonly number[]): File[] {
  using _hold = library.hold();
  const { __cxa_thread_atexit_impl: atExit, fdopen, fclose, usleep } = library.symbols;
  const files: File[] = [];
  for (const [index, fd] of [...fds.entries()].reverse()) {
    if (index === 0 && fds.length > 1) atExit(usleep, Deno.UnsafePointer.create(PAUSE_US), usleep);
    const file = fdopen(fd, toCString("r")) ?? fdopen(fd, toCString("w"));
    if (file === null) throw new Error("Cannot allocate a FILE: out of memory");
    atExit(fclose, file, fclose);
    files.unshift(
      IoFile.view(new Uint8Array(Deno.UnsafePointerView.getArrayBuffer(file, IoFile.size))),
    );
    files[0]._fileno = NO_DESCRIPTOR;
  }
  return files;
}

/**
 * Closes `fds` if this thread's runtime ends before the result is disposed. Dispose it before closing
 * them, and hold libc until then. In a Worker it works on Linux only, and pauses after the first.
 */
export function closeAtThreadExit(...fds: number[]): Disposable {
  if (Deno.build.os !== "linux" || !("WorkerGlobalScope" in globalThis)) {
    return atRuntimeEnd(() => fds.forEach((fd) => libc.symbols.close(fd)));
  }
  const index = spare.findIndex((files) => files.length === fds.length);
  const files = index === -1 ? placeOrders(fds) : spare.splice(index, 1)[0];
  files.forEach((file, index) => file._fileno = fds[index]);
  return {
    [Symbol.dispose]: (): void => {
      for (const file of files) file._fileno = NO_DESCRIPTOR;
      spare.push(files);
    },
  };
}
