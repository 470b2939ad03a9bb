// kevent as xnu has it, played by Linux's epoll over real descriptors. It reads and writes
// `struct kevent` by offsets and numbers of its own, so it does not share a mistake with ffi/.

import { assert, assertEquals } from "@std/assert";
import { EPOLL, epoll, EpollEvent } from "../../../../ffi/linux/epoll.ts";
import { failureOf, holdLibc, orErrno } from "../../../../ffi/posix/errno.ts";
import { libc } from "../../../../ffi/posix/libc.ts";
import { C, ERRNO } from "../../../../ffi/posix/system.ts";
import type { Syscalls } from "../../../../loop/completion/posix/kernel.ts";
import type { KqueueCalls } from "../../../../loop/completion/posix/kqueue.ts";

export const FILTER = { read: -1, write: -2, machPort: -8, user: -10 };
export const FLAG = { add: 1, delete: 2, clear: 0x20, specific: 0x100, error: 0x4000, eof: 0x8000 };
const TRIGGER = 0x1000000;
const KEVENT_SIZE = 32;
const EPOLLET = 2 ** 31;

export const notOnLinux = Deno.build.os !== "linux";

interface Knote {
  queue: number;
  ident: number;
  filter: number;
  flags: number;
  udata: number;
  /** What stands for it in the epoll set. */
  fd: number;
  /** Writing to this activates a knote that has no descriptor behind it. */
  bell?: number;
}

/** A non-blocking pipe. */
export function makePipe() {
  using _hold = epoll.hold();
  const fds = new Int32Array(2);
  assertEquals(epoll.symbols.pipe2(fds, C.O_CLOEXEC | C.O_NONBLOCK), 0);
  return [...fds];
}

/** A serial driver fails every call with ENXIO after an unplug. Linux's pty gives EIO. */
function isUnplugged(fd: number) {
  return orErrno(libc.symbols.ioctl(fd, BigInt(C.FIONREAD), new Int32Array(1))) === -ERRNO.EIO;
}

/** The kernel. Only a terminal whose far end has closed acts as an unplugged adapter. */
export class Xnu {
  /** How many events have been handed out. */
  eventCount = 0;
  /** Each may fail a call, by giving its errno. */
  faults: {
    kqueue?(): number | undefined;
    add?(filter: number): number | undefined;
    collect?(): number | undefined;
  } = {};
  /** Gives the flags that an event is to have. */
  editFlags = (flags: number) => flags;

  readonly queues = new Set<number>();
  readonly knotes = new Map<number, Knote>();
  /** An event that has been copied out outlives its knote. */
  readonly #everMade = new Map<number, Knote>();

  readonly syscalls: Syscalls = {
    read: (fd, buffer, size) =>
      isUnplugged(fd) ? -ERRNO.ENXIO : unplugAsEnxio(orErrno(libc.symbols.read(fd, buffer, size))),
    write: (fd, bytes, size) => unplugAsEnxio(orErrno(libc.symbols.write(fd, bytes, size))),
    failureOf,
  };

  readonly load = (): KqueueCalls => {
    const holds = new DisposableStack();
    holds.use(holdLibc());
    holds.use(epoll.hold());
    return {
      kqueue: () => {
        const errno = this.faults.kqueue?.();
        if (errno) return -errno;
        const queue = epoll.symbols.epoll_create1(EPOLL.EPOLL_CLOEXEC);
        this.queues.add(queue);
        return queue;
      },
      change: (queue, change) => this.#change(queue, change),
      collect: (queue, events, capacity, timeout) => {
        const [seconds, nanoseconds] = new BigInt64Array(timeout.slice().buffer).values();
        const errno = nanoseconds >= 1e9 ? ERRNO.EINVAL : this.faults.collect?.();
        if (errno) return -errno;
        const ready = new Uint8Array(capacity * EpollEvent.size);
        const timeoutMs = Number(seconds) * 1000 + Number(nanoseconds) / 1e6;
        const count = orErrno(epoll.symbols.epoll_wait(queue, ready, capacity, timeoutMs));
        return this.#report(ready, count, events);
      },
      collectOffThread: async (queue, events, capacity) => {
        if (this.faults.collect?.()) return -1;
        const ready = new Uint8Array(capacity * EpollEvent.size);
        const waiting = epoll.symbols.epollWaitOffThread(queue, ready, capacity, -1);
        return this.#report(ready, await waiting, events);
      },
      probe: (fd) => isUnplugged(fd) ? -ERRNO.ENXIO : 0,
      close: (queue) => {
        assert(this.queues.delete(queue));
        for (const [id, knote] of this.knotes) if (knote.queue === queue) this.#drop(id);
        libc.symbols.close(queue);
      },
      [Symbol.dispose]: () => holds.dispose(),
    };
  };

  /** A message has arrived at a Mach port. */
  ring(machPort: number) {
    for (const { filter, ident, bell } of this.knotes.values()) {
      if (filter === FILTER.machPort && ident === machPort) ring(bell!);
    }
  }

  #change(queue: number, bytes: Uint8Array): number {
    assertEquals(bytes.length, KEVENT_SIZE);
    const view = new DataView(bytes.buffer, bytes.byteOffset);
    const ident = Number(view.getBigUint64(0, true));
    const filter = view.getInt16(8, true);
    const flags = view.getUint16(10, true);
    const udata = Number(view.getBigUint64(24, true));
    const [id, found] =
      [...this.knotes].find(([, knote]) =>
        knote.queue === queue && knote.ident === ident && knote.filter === filter &&
        (knote.flags & FLAG.specific) === (flags & FLAG.specific) &&
        (!(flags & FLAG.specific) || knote.udata === udata)
      ) ?? [];
    if (!found) {
      const adds = flags & FLAG.add && !(flags & FLAG.delete);
      return adds ? this.#attach({ queue, ident, filter, flags, udata }) : -ERRNO.ENOENT;
    }
    // A knote keeps the flags that it was made with.
    found.udata = udata;
    if (flags & FLAG.delete) this.#drop(id!);
    else if (filter === FILTER.user && view.getUint32(12, true) & TRIGGER) ring(found.bell!);
    return 0;
  }

  #attach(knote: Omit<Knote, "fd">): number {
    const { queue, ident, filter, flags } = knote;
    const errno = this.faults.add?.(filter);
    if (errno) return -errno;
    let fd, bell;
    if (filter === FILTER.user || filter === FILTER.machPort) [fd, bell] = makePipe();
    else if (filter !== FILTER.read && filter !== FILTER.write) return -ERRNO.EINVAL;
    else if (this.queues.has(ident) && filter !== FILTER.read) return -ERRNO.EINVAL;
    else if (isUnplugged(ident)) return -ERRNO.EINVAL;
    else fd = orErrno(libc.symbols.fcntl(ident, C.F_DUPFD_CLOEXEC, 0));
    if (fd < 0) return fd;
    const event = EpollEvent.create();
    event.events = (filter === FILTER.write ? EPOLL.EPOLLOUT : EPOLL.EPOLLIN) +
      (flags & FLAG.clear ? EPOLLET : 0);
    event.data = this.#everMade.size + 1;
    assertEquals(epoll.symbols.epoll_ctl(queue, EPOLL.EPOLL_CTL_ADD, fd, event.bytes), 0);
    this.knotes.set(event.data, { ...knote, fd, bell });
    this.#everMade.set(event.data, this.knotes.get(event.data)!);
    return 0;
  }

  #drop(id: number) {
    const { queue, fd, bell } = this.knotes.get(id)!;
    this.knotes.delete(id);
    epoll.symbols.epoll_ctl(queue, EPOLL.EPOLL_CTL_DEL, fd, null);
    libc.symbols.close(fd);
    if (bell !== undefined) libc.symbols.close(bell);
  }

  #report(ready: Uint8Array<ArrayBuffer>, count: number, out: Uint8Array): number {
    for (let index = 0; index < count; index++) {
      const { events, data } = EpollEvent.view(ready, index);
      const { ident, filter, flags, udata, fd, bell } = this.#everMade.get(data)!;
      if (bell !== undefined && this.knotes.has(data)) {
        libc.symbols.read(fd, new Uint8Array(64), 64);
      }
      const ended = events & (EPOLL.EPOLLHUP | EPOLL.EPOLLERR) ? FLAG.eof : 0;
      const view = new DataView(out.buffer, out.byteOffset + index * KEVENT_SIZE, KEVENT_SIZE);
      view.setBigUint64(0, BigInt(ident), true);
      view.setInt16(8, filter, true);
      view.setUint16(10, this.editFlags(flags | ended), true);
      view.setBigUint64(24, BigInt(udata), true);
      this.eventCount++;
    }
    return count;
  }
}

function ring(bell: number) {
  libc.symbols.write(bell, new Uint8Array(1), 1);
}

function unplugAsEnxio(result: number) {
  return result === -ERRNO.EIO ? -ERRNO.ENXIO : result;
}
