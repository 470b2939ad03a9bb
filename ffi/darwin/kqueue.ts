import { Library } from "../library.ts";
import { LIBC } from "../posix/darwin_constants.ts";
import { struct } from "../struct.ts";

export const KQUEUE = {
  EVFILT_READ: -1,
  EVFILT_WRITE: -2,
  EVFILT_MACHPORT: -8,
  EVFILT_USER: -10,
  EV_ADD: 0x1,
  EV_DELETE: 0x2,
  EV_CLEAR: 0x20,
  EV_UDATA_SPECIFIC: 0x100,
  EV_ERROR: 0x4000,
  EV_EOF: 0x8000,
  NOTE_TRIGGER: 0x1000000,
};

/** `struct kevent` */
export const Kevent = struct({
  ident: "u53",
  filter: "i16",
  flags: "u16",
  fflags: "u32",
  data: "u53",
  udata: "u53",
});

/** `struct timespec` */
export const Timespec = struct({ tv_sec: "u53", tv_nsec: "u53" });

// int kevent(int kqueue, const struct kevent *changes, int count, struct kevent *events,
//            int capacity, const struct timespec *timeout)
const kevent = {
  name: "kevent",
  parameters: ["i32", "buffer", "i32", "buffer", "i32", "buffer"],
  result: "i32",
} as const;

export const kqueue = new Library(LIBC, {
  // int kqueue(void). The descriptor is always close-on-exec.
  kqueue: { parameters: [], result: "i32" },
  kevent,
  keventOffThread: { ...kevent, nonblocking: true },
});
