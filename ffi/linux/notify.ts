// The two ways in which Linux announces devices: inotify, and the kernel's uevents over netlink.

import { Library } from "../library.ts";
import { LIBC } from "../posix/linux_constants.ts";
import { struct } from "../struct.ts";

export const NOTIFY = {
  IN_MOVED_FROM: 0x40,
  IN_MOVED_TO: 0x80,
  IN_CREATE: 0x100,
  IN_DELETE: 0x200,
  IN_NONBLOCK: 0x800,
  IN_CLOEXEC: 0x80000,
  AF_NETLINK: 16,
  SOCK_DGRAM: 2,
  SOCK_NONBLOCK: 0x800,
  SOCK_CLOEXEC: 0x80000,
  NETLINK_KOBJECT_UEVENT: 15,
};

/** The netlink group of the kernel's own uevents. No header names it. */
export const KERNEL_UEVENT_GROUP = 1;

/** `struct sockaddr_nl` */
export const SockaddrNl = struct({
  nl_family: "u16",
  nl_pad: "u16",
  nl_pid: "u32",
  nl_groups: "u32",
});

export const notify = new Library(LIBC, {
  // int inotify_init1(int flags)
  inotify_init1: { parameters: ["i32"], result: "i32" },
  // int inotify_add_watch(int fd, const char *path, uint32_t mask)
  inotify_add_watch: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  // int socket(int family, int type, int protocol)
  socket: { parameters: ["i32", "i32", "i32"], result: "i32" },
  // int bind(int fd, const struct sockaddr *address, socklen_t size)
  bind: { parameters: ["i32", "buffer", "u32"], result: "i32" },
});
