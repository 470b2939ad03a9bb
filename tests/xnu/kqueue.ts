// kevent over the model's descriptors. kern_event.c in xnu-11417 has the rules.

import { Kevent, KQUEUE } from "../../ffi/darwin/kqueue.ts";
import { ERRNO } from "../../ffi/posix/darwin_constants.ts";
import { generation, type OpenFile, wakeUp } from "./terminal.ts";

const { EV_ADD, EV_CLEAR, EV_DELETE, EV_EOF, EV_UDATA_SPECIFIC, EVFILT_READ, EVFILT_WRITE } =
  KQUEUE;

type Memory = Uint8Array<ArrayBuffer>;

interface Knote {
  ident: number;
  filter: number;
  flags: number;
  udata: number;
  file?: OpenFile;
  triggered?: boolean;
  /** When an edge-triggered one last fired. */
  firedIn?: number;
}

export class KernelQueue implements OpenFile {
  readonly #knotes = new Map<string, Knote>();

  constructor(readonly files: Map<number, OpenFile>) {}

  change(bytes: Memory) {
    const { ident, filter, flags, fflags, udata } = Kevent.view(bytes);
    const key = [ident, filter, flags & EV_UDATA_SPECIFIC && udata].join();
    const found = this.#knotes.get(key);
    if (!found && !(flags & EV_ADD)) return -ERRNO.ENOENT;
    if (flags & EV_DELETE) this.#knotes.delete(key);
    else if (found) found.triggered ||= (fflags & KQUEUE.NOTE_TRIGGER) !== 0;
    else if (filter === EVFILT_READ || filter === EVFILT_WRITE) {
      const file = this.files.get(ident);
      if (!file) return -ERRNO.EBADF;
      const state = file.poll?.();
      const lacksFilter = filter === EVFILT_WRITE && state?.writable === undefined;
      if (!state || state.gone || lacksFilter) return -ERRNO.EINVAL;
      this.#knotes.set(key, { ident, filter, flags, udata, file });
    } else this.#knotes.set(key, { ident, filter, flags, udata });
    wakeUp();
    return 0;
  }

  #isActive({ file, filter, triggered, firedIn }: Knote) {
    if (!file) return triggered;
    const { readable, writable, ended } = file.poll!();
    return firedIn !== generation && (ended || (filter === EVFILT_READ ? readable : writable));
  }

  /** Hands out the events that are due, and gives their count. */
  collect(events: Memory, capacity: number) {
    // No array is searched, or the tests that count such steps would count each poll of the model.
    const active = [
      ...this.#knotes.values().filter((knote) => this.#isActive(knote)).take(capacity),
    ];
    active.forEach((knote, index) => {
      const { ident, filter, flags, udata, file } = knote;
      if (flags & EV_CLEAR) Object.assign(knote, { triggered: false, firedIn: generation });
      const ended = file?.poll?.().ended ? EV_EOF : 0;
      Object.assign(Kevent.view(events, index), { ident, filter, flags: flags | ended, udata });
    });
    return active.length;
  }

  poll() {
    return { readable: [...this.#knotes.values()].some((knote) => this.#isActive(knote)) };
  }
}
