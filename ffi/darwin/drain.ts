// tcdrain ends early for nothing but a signal. The one used here is ignored by default. It gets a
// handler that does nothing, when it is first needed and only if the program has no use for it.

import { Library } from "../library.ts";
import { LIBC } from "../posix/darwin_constants.ts";
import { atRuntimeEnd } from "../runtime_end.ts";
import { struct } from "../struct.ts";

export const SIGNALS = { SIG_BLOCK: 1, SIGURG: 16, SIGIO: 23 };

/** `struct sigaction` */
export const Sigaction = struct({ sa_handler: "u64", sa_mask: "u32", sa_flags: "i32" });

/** A signal that comes before the wait has begun is wasted, so it is sent again and again. */
const REPEAT_MS = 1;
const TRIES_AT_EXIT = 100;

export const threads = new Library(LIBC, {
  // int sigaction(int signal, const struct sigaction *action, struct sigaction *before)
  sigaction: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  // int pthread_sigmask(int how, const sigset_t *set, sigset_t *before)
  pthread_sigmask: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  // int pthread_create(pthread_t *thread, const pthread_attr_t *, void *(*run)(void *), void *)
  pthread_create: { parameters: ["buffer", "pointer", "pointer", "u64"], result: "i32" },
  // int pthread_kill(pthread_t thread, int signal), which macOS allows on a thread that is gone
  pthread_kill: { parameters: ["u64", "i32"], result: "i32" },
  // int pthread_join(pthread_t thread, void **result)
  pthread_join: { parameters: ["u64", "buffer"], result: "i32", nonblocking: true },
  // int usleep(useconds_t microseconds)
  usleep: { parameters: ["u32"], result: "i32" },
  tcdrain: { type: "pointer" },
  getpid: { type: "pointer" },
});

/** Takes a signal if it is free, and says whether it can be used. */
function claim(signal: number): boolean {
  const { sigaction, pthread_sigmask, getpid } = threads.symbols;
  const blocked = new Uint32Array(1);
  pthread_sigmask(SIGNALS.SIG_BLOCK, null, blocked);
  const before = Sigaction.create();
  if (blocked[0] & 1 << signal - 1 || sigaction(signal, null, before.bytes) !== 0) return false;
  // Without SA_RESTART, and with a function that is safe at any moment.
  const ours = Sigaction.create();
  ours.sa_handler = Deno.UnsafePointer.value(getpid);
  if (before.sa_handler !== 0n) return before.sa_handler === ours.sa_handler;
  return sigaction(signal, ours.bytes, null) === 0;
}

/** A tcdrain on a thread of its own. */
export interface Drain {
  /** True once the output has left, or false if the wait was cut short or failed. */
  readonly emptied: Promise<boolean>;
  /** Cuts the wait short, as soon as it has had its least time. */
  stop(): void;
}

/** Starts a drain of `fd`, unless no signal or no thread can be had. */
export function startDrain(fd: number, leastMs: number): Drain | undefined {
  using owned = new DisposableStack();
  owned.use(threads.hold());
  const { pthread_create, pthread_kill, pthread_join, usleep, tcdrain } = threads.symbols;
  const signal = [SIGNALS.SIGURG, SIGNALS.SIGIO].find(claim);
  const thread = new BigUint64Array(1);
  if (!signal || pthread_create(thread, null, tcdrain, BigInt(fd)) !== 0) return undefined;

  const earliestStop = performance.now() + leastMs;
  let timer: ReturnType<typeof setTimeout> | undefined;
  const interrupt = (): void => {
    if (performance.now() >= earliestStop) pthread_kill(thread[0], signal);
    timer = setTimeout(interrupt, REPEAT_MS);
  };
  owned.defer(() => clearTimeout(timer));
  // The port is then unlocked and closed on this thread, and both would wait behind the drain.
  owned.use(atRuntimeEnd(() => {
    for (let tries = 0; tries < TRIES_AT_EXIT && pthread_kill(thread[0], signal) === 0; tries++) {
      usleep(REPEAT_MS * 1000);
    }
  }));
  const running = owned.move();
  // A pointer's worth, of which the function's int is the low half.
  const result = Int32Array.of(-1, -1);
  return {
    emptied: pthread_join(thread[0], result).then(() => {
      running.dispose();
      return result[0] === 0;
    }),
    stop(): void {
      if (timer === undefined && !running.disposed) interrupt();
    },
  };
}
