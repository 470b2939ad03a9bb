import { Library } from "../library.ts";
import { LIBC } from "../posix/linux_constants.ts";
import { struct } from "../struct.ts";

export const EPOLL = {
  EPOLLIN: 0x1,
  EPOLLOUT: 0x4,
  EPOLLERR: 0x8,
  EPOLLHUP: 0x10,
  EPOLL_CTL_ADD: 1,
  EPOLL_CTL_DEL: 2,
  EPOLL_CTL_MOD: 3,
  EPOLL_CLOEXEC: 0x80000,
};

const EVENT_FIELDS = { events: "u32", data: "u53" } as const;

/** `struct epoll_event`, which only x86-64 packs. */
export const EPOLL_EVENT_OF_ARCH = {
  x86_64: struct(EVENT_FIELDS, { packed: true }),
  aarch64: struct(EVENT_FIELDS),
};

export const EpollEvent = EPOLL_EVENT_OF_ARCH[Deno.build.arch];

// int epoll_wait(int epoll, struct epoll_event *events, int capacity, int timeoutMs)
const epoll_wait = {
  name: "epoll_wait",
  parameters: ["i32", "buffer", "i32", "i32"],
  result: "i32",
} as const;

export const epoll = new Library(LIBC, {
  // int epoll_create1(int flags)
  epoll_create1: { parameters: ["i32"], result: "i32" },
  // int epoll_ctl(int epoll, int operation, int fd, struct epoll_event *event)
  epoll_ctl: { parameters: ["i32", "i32", "i32", "buffer"], result: "i32" },
  epoll_wait,
  epollWaitOffThread: { ...epoll_wait, nonblocking: true },
  // int sched_yield(void)
  sched_yield: { parameters: [], result: "i32" },
  // int pipe2(int fds[2], int flags)
  pipe2: { parameters: ["buffer", "i32"], result: "i32" },
});
