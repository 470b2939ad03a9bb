import { Kevent, KQUEUE, kqueue, Timespec } from "../../../ffi/darwin/kqueue.ts";
import { failureOf, holdLibc, orErrno } from "../../../ffi/posix/errno.ts";
import { libc } from "../../../ffi/posix/libc.ts";
import { C, ERRNO } from "../../../ffi/posix/system.ts";
import { atRuntimeEnd } from "../../../ffi/runtime_end.ts";
import { osError } from "../../base/errors.ts";
import { HUNG_UP, type Poller, READABLE, WRITABLE } from "./kernel.ts";

const BATCH_SIZE = 128;
const { EV_ADD, EV_CLEAR, EV_DELETE, EV_UDATA_SPECIFIC, EVFILT_READ, EVFILT_WRITE } = KQUEUE;

type Memory = Uint8Array<ArrayBuffer>;

/** The system calls behind a Kqueue. Each gives its result, or minus errno. */
export interface KqueueCalls extends Disposable {
  kqueue(): number;
  /** `kevent` with one change and no room for events. */
  change(queue: number, change: Memory): number;
  /** `kevent` with no changes. */
  collect(queue: number, events: Memory, capacity: number, timeout: Memory): number;
  /** The same on a helper thread, with no timeout. Any failure is -1. */
  collectOffThread(queue: number, events: Memory, capacity: number): Promise<number>;
  /** A harmless call on `fd`, for the sake of its error. */
  probe(fd: number): number;
  close(fd: number): void;
}

/** The real calls, loaded until the result is disposed. */
export function loadKqueueCalls(): KqueueCalls {
  using hold = new DisposableStack();
  hold.use(kqueue.hold());
  const { kqueue: create, kevent, keventOffThread } = kqueue.symbols;
  const kept = hold.move();
  return {
    kqueue: () => orErrno(create()),
    change: (queue, change) => orErrno(kevent(queue, change, 1, null, 0, null)),
    collect: (queue, events, capacity, timeout) =>
      orErrno(kevent(queue, null, 0, events, capacity, timeout)),
    collectOffThread: (queue, events, capacity) =>
      keventOffThread(queue, null, 0, events, capacity, null),
    probe: (fd) => orErrno(libc.symbols.ioctl(fd, BigInt(C.FIONREAD), new Int32Array(1))),
    close: (fd) => void libc.symbols.close(fd),
    [Symbol.dispose]: () => kept.dispose(),
  };
}

/** One way to watch a descriptor. */
interface Note {
  readonly filter: number;
  readonly flags: number;
}

const READ: Note = { filter: EVFILT_READ, flags: 0 };
const WRITE: Note = { filter: EVFILT_WRITE, flags: 0 };
/**
 * kqueue has no filter for hang-ups: it marks a read or write event, and a terminal ignores the low
 * water mark that could silence those. But an edge-triggered write filter sleeps through input, and
 * through room that stays free. Being udata-specific, it can stand beside `WRITE`.
 */
const SENTINEL: Note = { filter: EVFILT_WRITE, flags: EV_CLEAR | EV_UDATA_SPECIFIC };
/** For a descriptor that has no write filter, as another kqueue has none. */
const READ_SENTINEL: Note = { ...SENTINEL, filter: EVFILT_READ };
const WAKE: Note = { filter: KQUEUE.EVFILT_USER, flags: EV_CLEAR };
const MACH_PORT: Note = { filter: KQUEUE.EVFILT_MACHPORT, flags: EV_CLEAR };

const ENDED = KQUEUE.EV_EOF | KQUEUE.EV_ERROR;

function notesFor(interest: number): Note[] {
  if (interest === HUNG_UP) return [SENTINEL];
  return [...interest & READABLE ? [READ] : [], ...interest & WRITABLE ? [WRITE] : []];
}

function checked(result: number): number {
  if (result < 0) throw osError("wait for I/O", failureOf(result));
  return result;
}

/** Readiness on macOS. */
export class Kqueue implements Poller {
  /** Readable while an event waits. */
  readonly fd: number;

  readonly #owned: DisposableStack;
  readonly #calls: KqueueCalls;
  readonly #withReadSentinel = new Set<number>();
  readonly #change = Kevent.create();
  readonly #timeout = Timespec.create();
  readonly #batch = new Uint8Array(BATCH_SIZE * Kevent.size);
  readonly #events = Array.from({ length: BATCH_SIZE }, (_, i) => Kevent.view(this.#batch, i));

  constructor(load: () => KqueueCalls = loadKqueueCalls) {
    using owned = new DisposableStack();
    owned.use(holdLibc());
    this.#calls = owned.use(load());
    this.fd = owned.adopt(checked(this.#calls.kqueue()), (fd) => this.#calls.close(fd));
    // Closing the queue also ends a wait on it.
    owned.use(atRuntimeEnd(() => this.#calls.close(this.fd)));
    checked(this.#apply(EV_ADD, WAKE, 0));
    this.#owned = owned.move();
  }

  watch(fd: number, token: number, before: number, after: number): number {
    const had = notesFor(before);
    const wanted = notesFor(after);
    const missing = wanted.filter((note) => !had.includes(note));
    // A device that has vanished takes no new note, so the old ones stay until the new are in.
    for (const [index, note] of missing.entries()) {
      const result = this.#add(note, fd, token);
      if (result >= 0) continue;
      for (const added of missing.slice(0, index)) this.#delete(added, fd, token);
      return result;
    }
    for (const note of had) if (!wanted.includes(note)) this.#delete(note, fd, token);
    return 0;
  }

  /** Adds an event, with no token, for each arrival of a message at a Mach port. */
  watchMachPort(port: number): void {
    checked(this.#apply(EV_ADD, MACH_PORT, port));
  }

  poll(timeoutMs: number): number {
    this.#timeout.tv_sec = Math.floor(timeoutMs / 1000);
    this.#timeout.tv_nsec = timeoutMs % 1000 * 1e6;
    const count = this.#calls.collect(this.fd, this.#batch, BATCH_SIZE, this.#timeout.bytes);
    return count === -ERRNO.EINTR ? 0 : checked(count);
  }

  async wait(): Promise<number> {
    const count = await this.#calls.collectOffThread(this.fd, this.#batch, BATCH_SIZE);
    // errno stayed on the helper thread. Anything worse than a signal fails again here.
    return count >= 0 ? count : this.poll(0);
  }

  tokenAt(index: number): number {
    return this.readinessAt(index) === 0 ? 0 : this.#events[index].udata;
  }

  readinessAt(index: number): number {
    const { filter, flags } = this.#events[index];
    const hungUp = flags & ENDED ? HUNG_UP : 0;
    // An event has the flags of its note. An edge-triggered one is there for nothing else.
    if (flags & EV_CLEAR) return hungUp;
    return hungUp | (filter === EVFILT_READ ? READABLE : WRITABLE);
  }

  wake(): void {
    this.#apply(0, WAKE, 0, 0, KQUEUE.NOTE_TRIGGER);
  }

  close(): void {
    this.#owned.dispose();
  }

  #add(note: Note, fd: number, token: number): number {
    let result = this.#apply(EV_ADD, note, fd, token);
    if (result === -ERRNO.EINVAL && note === SENTINEL) {
      result = this.#apply(EV_ADD, READ_SENTINEL, fd, token);
      if (result >= 0) this.#withReadSentinel.add(fd);
    }
    // Whatever makes a device refuse a note comes back as EINVAL, an unplug included.
    const isGone = result === -ERRNO.EINVAL && this.#calls.probe(fd) === -ERRNO.ENXIO;
    return isGone ? -ERRNO.ENXIO : result;
  }

  /** It can only fail if the note has gone already, as those of a revoked terminal do. */
  #delete(note: Note, fd: number, token: number): void {
    const replaced = note === SENTINEL && this.#withReadSentinel.delete(fd);
    this.#apply(EV_DELETE, replaced ? READ_SENTINEL : note, fd, token);
  }

  #apply(action: number, note: Note, ident: number, token = 0, fflags = 0): number {
    const change = this.#change;
    change.ident = ident;
    change.filter = note.filter;
    change.flags = action | note.flags;
    change.fflags = fflags;
    change.udata = token;
    return this.#calls.change(this.fd, change.bytes);
  }
}
