import { EPOLL, epoll, EpollEvent } from "../../../ffi/linux/epoll.ts";
import { closeAtThreadExit } from "../../../ffi/linux/thread_exit.ts";
import { failureOf, holdLibc, orErrno } from "../../../ffi/posix/errno.ts";
import { libc } from "../../../ffi/posix/libc.ts";
import { C, ERRNO } from "../../../ffi/posix/system.ts";
import { atRuntimeEnd, runtimeEnded } from "../../../ffi/runtime_end.ts";
import type { StructOf } from "../../../ffi/struct.ts";
import { osError } from "../../base/errors.ts";
import { HUNG_UP, type Poller, READABLE, WRITABLE } from "./kernel.ts";

const BATCH_SIZE = 128;
/** How long the end of the runtime waits for the helper thread, which a busy machine may not run. */
const LONGEST_RELEASE_MS = 1000;
const WAKE_BYTE = new Uint8Array(1);

function checked(result: number): number {
  if (result < 0) throw osError("wait for I/O", failureOf(result));
  return result;
}

/** Readiness on Linux. */
export class Epoll implements Poller {
  readonly #owned: DisposableStack;
  readonly #calls: typeof epoll.symbols;
  readonly #fd: number;
  readonly #wakePipe = new Int32Array(2);
  readonly #change = EpollEvent.create();
  readonly #batch = new Uint8Array(BATCH_SIZE * EpollEvent.size);
  /** Views of the batch, made as they are needed. */
  readonly #events = [EpollEvent.view(this.#batch)];
  #helper: "idle" | "waiting" | "woken" = "idle";

  constructor() {
    using owned = new DisposableStack();
    owned.use(holdLibc());
    owned.use(epoll.hold());
    const { close } = libc.symbols;
    this.#calls = epoll.symbols;
    this.#fd = owned.adopt(checked(orErrno(this.#calls.epoll_create1(EPOLL.EPOLL_CLOEXEC))), close);
    const pipe = this.#wakePipe;
    checked(orErrno(this.#calls.pipe2(pipe, C.O_CLOEXEC)));
    owned.adopt(pipe[0], close);
    owned.adopt(pipe[1], close);
    checked(this.watch(pipe[0], 0, 0, READABLE));
    // Closing the pipe's write end wakes the waiter, which then frees its thread.
    owned.use(closeAtThreadExit(pipe[1], pipe[0], this.#fd));
    owned.use(atRuntimeEnd(() => this.#releaseHelper()));
    this.#owned = owned.move();
  }

  watch(fd: number, token: number, before: number, after: number): number {
    const operation = before === 0
      ? EPOLL.EPOLL_CTL_ADD
      : after === 0
      ? EPOLL.EPOLL_CTL_DEL
      : EPOLL.EPOLL_CTL_MOD;
    this.#change.events = (after & READABLE ? EPOLL.EPOLLIN : 0) |
      (after & WRITABLE ? EPOLL.EPOLLOUT : 0);
    this.#change.data = token;
    return orErrno(this.#calls.epoll_ctl(this.#fd, operation, fd, this.#change.bytes));
  }

  poll(timeoutMs: number): number {
    const count = orErrno(this.#calls.epoll_wait(this.#fd, this.#batch, BATCH_SIZE, timeoutMs));
    // The kernel's worker that moves a terminal's input may be queued behind us on this core.
    if (count === 0 && timeoutMs === 0) this.#calls.sched_yield();
    return count === -ERRNO.EINTR ? 0 : checked(count);
  }

  async wait(): Promise<number> {
    this.#helper = "waiting";
    this.#events[0].events = 0;
    const count = await this.#calls.epollWaitOffThread(this.#fd, this.#batch, BATCH_SIZE, -1);
    if (runtimeEnded) return 0;
    if (this.#helper !== "waiting") libc.symbols.read(this.#wakePipe[0], WAKE_BYTE, 1);
    this.#helper = "idle";
    // errno stayed on the helper thread. Anything worse than a signal fails again here.
    return count >= 0 ? count : this.poll(0);
  }

  tokenAt(index: number): number {
    return this.#eventAt(index).data;
  }

  readinessAt(index: number): number {
    const { events } = this.#eventAt(index);
    return (events & EPOLL.EPOLLIN ? READABLE : 0) |
      (events & EPOLL.EPOLLOUT ? WRITABLE : 0) |
      (events & (EPOLL.EPOLLHUP | EPOLL.EPOLLERR) ? HUNG_UP : 0);
  }

  wake(): void {
    if (this.#helper !== "waiting") return;
    this.#helper = "woken";
    libc.symbols.write(this.#wakePipe[1], WAKE_BYTE, 1);
  }

  close(): void {
    this.#owned.dispose();
  }

  #eventAt(index: number): StructOf<typeof EpollEvent> {
    return this.#events[index] ??= EpollEvent.view(this.#batch, index);
  }

  /** Closing the descriptors takes their events back, so the helper thread must have one first. */
  #releaseHelper(): void {
    if (this.#helper === "idle") return;
    this.wake();
    const end = performance.now() + LONGEST_RELEASE_MS;
    while (this.#events[0].events === 0 && performance.now() < end) this.#calls.sched_yield();
  }
}
