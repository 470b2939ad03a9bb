// Some of the kernel's waits end for nothing but a signal. The one used here gets a handler that
// does nothing, when it is first needed and only if the program has no use of its own for it.

import { Library } from "../library.ts";
import { struct } from "../struct.ts";

export const SIGNALS = { SIG_BLOCK: 0, SIGEV_THREAD_ID: 4, CLOCK_MONOTONIC: 1 };

/** A real-time signal, away from both ends of their range, where programs pick theirs. */
export const INTERRUPT_SIGNAL = 53;

/** `struct sigaction` */
export const Sigaction = struct({
  sa_handler: "u64",
  sa_mask: 128,
  sa_flags: "i32",
  sa_restorer: "u64",
});

/** `struct sigevent` */
export const Sigevent = struct({
  sigev_value: "u64",
  sigev_signo: "i32",
  sigev_notify: "i32",
  "_sigev_un._tid": "i32",
  "_sigev_un._pad[1]": 44,
});

/** `struct itimerspec` */
export const Itimerspec = struct({
  "it_interval.tv_sec": "u53",
  "it_interval.tv_nsec": "u53",
  "it_value.tv_sec": "u53",
  "it_value.tv_nsec": "u53",
});

/** A signal that comes before the wait has begun is wasted, so it is sent again and again. */
const REPEAT_NS = 500_000;
const REPEAT_MS = 1;

// Before glibc 2.34, only this library leads to all of these. Deno has it loaded already.
const library = new Library("librt.so.1", {
  // int sigaction(int signal, const struct sigaction *action, struct sigaction *before)
  sigaction: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  // int sigismember(const sigset_t *set, int signal)
  sigismember: { parameters: ["buffer", "i32"], result: "i32" },
  // int pthread_sigmask(int how, const sigset_t *set, sigset_t *before)
  pthread_sigmask: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  // int pthread_create(pthread_t *thread, const pthread_attr_t *, void *(*run)(void *), void *)
  pthread_create: { parameters: ["buffer", "pointer", "pointer", "u64"], result: "i32" },
  // int pthread_kill(pthread_t thread, int signal)
  pthread_kill: { parameters: ["u64", "i32"], result: "i32" },
  // int pthread_tryjoin_np(pthread_t thread, void **result)
  pthread_tryjoin_np: { parameters: ["u64", "buffer"], result: "i32" },
  // pid_t gettid(void)
  gettid: { parameters: [], result: "i32", optional: true },
  // int timer_create(clockid_t clock, struct sigevent *event, timer_t *timer)
  timer_create: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
  // int timer_settime(timer_t timer, int flags, const struct itimerspec *, struct itimerspec *)
  timer_settime: { parameters: ["u64", "i32", "buffer", "pointer"], result: "i32" },
  // int timer_delete(timer_t timer)
  timer_delete: { parameters: ["u64"], result: "i32" },
  close: { type: "pointer" },
  tcdrain: { type: "pointer" },
  getpid: { type: "pointer" },
});

/** Takes the signal if it is free, and says whether it can be used. */
export function canInterrupt(): boolean {
  using _hold = library.hold();
  const { sigaction, sigismember, pthread_sigmask, getpid } = library.symbols;
  const blocked = Sigaction.create().sa_mask;
  pthread_sigmask(SIGNALS.SIG_BLOCK, null, blocked);
  const before = Sigaction.create();
  if (sigismember(blocked, INTERRUPT_SIGNAL) || sigaction(INTERRUPT_SIGNAL, null, before.bytes)) {
    return false;
  }
  // Without SA_RESTART, and with a function that is safe at any moment.
  const ours = Sigaction.create();
  ours.sa_handler = Deno.UnsafePointer.value(getpid);
  if (before.sa_handler !== 0n) return before.sa_handler === ours.sa_handler;
  return sigaction(INTERRUPT_SIGNAL, ours.bytes, null) === 0;
}

/** Makes a call on this thread, and ends its wait within a millisecond. If it cannot, it does not. */
export function callBriefly(call: () => void): void {
  using owned = new DisposableStack();
  owned.use(library.hold());
  const { gettid, timer_create, timer_settime, timer_delete } = library.symbols;
  if (!gettid || !canInterrupt()) return;
  const event = Sigevent.create();
  event.sigev_signo = INTERRUPT_SIGNAL;
  event.sigev_notify = SIGNALS.SIGEV_THREAD_ID;
  event["_sigev_un._tid"] = gettid();
  const timer = new BigUint64Array(1);
  if (timer_create(SIGNALS.CLOCK_MONOTONIC, event.bytes, timer) < 0) return;
  owned.adopt(timer[0], timer_delete);
  const times = Itimerspec.create();
  times["it_value.tv_nsec"] = times["it_interval.tv_nsec"] = REPEAT_NS;
  if (timer_settime(timer[0], 0, times.bytes, null) === 0) call();
}

/**
 * Calls a function of `fd` on a thread of its own, and cuts its waits short after `timeoutMs`.
 * Gives its result, or undefined if no thread could be had. `canInterrupt` has said yes.
 */
export async function callWithin(
  timeoutMs: number,
  name: "close" | "tcdrain",
  fd: number,
): Promise<number | undefined> {
  using _hold = library.hold();
  const { pthread_create, pthread_kill, pthread_tryjoin_np } = library.symbols;
  const thread = new BigUint64Array(1);
  if (pthread_create(thread, null, library.symbols[name], BigInt(fd)) !== 0) return undefined;
  const end = performance.now() + timeoutMs;
  // A pointer's worth, of which the function's int is the low half.
  const result = new Int32Array(2);
  do {
    if (performance.now() >= end) pthread_kill(thread[0], INTERRUPT_SIGNAL);
    await new Promise((resolve) => setTimeout(resolve, REPEAT_MS));
  } while (pthread_tryjoin_np(thread[0], result) !== 0);
  return result[0];
}
