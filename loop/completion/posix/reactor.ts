// A device that streams wakes two threads for each message: the helper's, and then Deno's. Deno's own
// reactor can read a terminal with one wake-up, so it is lent the input while the stream is steady.

import process from "node:process";
import type { ReadStream } from "node:tty";
import { CAPABILITIES, withoutCapability } from "../../../ffi/linux/capabilities.ts";
import { closeAtThreadExit } from "../../../ffi/linux/thread_exit.ts";
import { TTY } from "../../../ffi/linux/tty.ts";
import { libc } from "../../../ffi/posix/libc.ts";
import { C } from "../../../ffi/posix/system.ts";
import { atRuntimeEnd } from "../../../ffi/runtime_end.ts";
import { waiting } from "../busy_poll.ts";
import type { Borrower } from "./kernel.ts";

/**
 * The reactor reads until nothing is left, and runs nothing else meanwhile, not even microtasks. So
 * this many reads in one run end the loan, or timers would wait for as long as a flood lasts.
 */
const LONGEST_RUN = 8;
const LOWEST_COPY = 3;

/** As much as a terminal gives in one read. */
const buffer = new Uint8Array(4096);
const settled = Promise.resolve();

/** `node:tty` wants to read and write everything. Querying never prompts. */
function isAllowed(): boolean {
  // Older versions may read ahead of the callback.
  return !/^2\.[0-8]\./.test(Deno.version.deno) && (["read", "write"] as const).every((name) => {
    const { state, partial } = Deno.permissions.querySync({ name });
    return state === "granted" && !partial;
  });
}

/**
 * Makes `call` while this thread cannot open the terminal again. `node:tty` tries to, and an open
 * raises DTR and RTS. Refused, it uses the descriptor that it was given.
 */
function whileUnopenable<T>(fd: number, call: () => T): T | undefined {
  const { ioctl } = libc.symbols;
  using owned = new DisposableStack();
  const isExclusive = new Int32Array(1);
  if (ioctl(fd, BigInt(TTY.TIOCGEXCL), isExclusive) < 0) return undefined;
  if (!isExclusive[0]) {
    if (ioctl(fd, BigInt(C.TIOCEXCL), null) < 0) return undefined;
    owned.defer(() => void ioctl(fd, BigInt(C.TIOCNXCL), null));
  }
  return withoutCapability(CAPABILITIES.CAP_SYS_ADMIN, call);
}

const lendToReactor: Borrower = (fd, max, received, giveBack) => {
  if (max < buffer.length || waiting.maxBlockMs >= 1 || !isAllowed()) return undefined;
  const tty = process.getBuiltinModule("node:tty");
  let run = 0;
  const endRun = (): void => void (run = 0);
  const callback = (count: number): true => {
    if (run++ === 0) settled.then(endRun);
    received(buffer.slice(0, count));
    if (run >= LONGEST_RUN) giveBack();
    return true;
  };

  const copy = libc.symbols.fcntl(fd, C.F_DUPFD_CLOEXEC, LOWEST_COPY);
  if (copy < 0) return undefined;
  let stream: ReadStream | undefined;
  try {
    stream = whileUnopenable(fd, () => new tty.ReadStream(copy, { onread: { buffer, callback } }));
  } catch {
    // The device has gone, which the usual path reports.
  }
  if (!stream) return void libc.symbols.close(copy);
  const loan = new DisposableStack();
  // This closes the copy at once. Deno leaves it open when a runtime ends.
  loan.adopt(stream, (stream) => stream.destroy());
  loan.use(closeAtThreadExit(copy));
  loan.use(atRuntimeEnd(giveBack));
  // An empty read or a failure proves nothing, and the usual path finds out what it meant.
  const end = (): void => void (loan.disposed || giveBack());
  stream.on("end", end).on("error", end).unref().resume();
  return loan;
};

/** Deno's reactor as a reader of terminals, on Linux and where the program has the permission. */
export function findReactor(): Borrower | undefined {
  if (Deno.build.os !== "linux" || !isAllowed()) return undefined;
  // Loading takes many milliseconds, which must not fall in the middle of a stream.
  process.getBuiltinModule("node:tty");
  return lendToReactor;
}
