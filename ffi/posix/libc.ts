import { Library } from "../library.ts";
import { LIBC, SYMBOL } from "./system.ts";

// Sizes and counts are declared 32 bits wide, which is all that we pass: a 64-bit one would be a
// BigInt on every call. An `…OffThread` twin runs on a helper thread, and so loses errno.

// int open(const char *path, int flags, ...)
const open = { name: "open", parameters: ["buffer", "i32"], result: "i32" } as const;
// int close(int fd)
const close = { name: "close", parameters: ["i32"], result: "i32" } as const;
// int ioctl(int fd, unsigned long request, void *argument)
const ioctl = { name: SYMBOL.ioctl, parameters: ["i32", "u64", "buffer"], result: "i32" } as const;
// int tcflush(int fd, int queue)
const tcflush = { name: "tcflush", parameters: ["i32", "i32"], result: "i32" } as const;

const TABLE = {
  open,
  openOffThread: { ...open, nonblocking: true },
  close,
  closeOffThread: { ...close, nonblocking: true },
  ioctl,
  ioctlOffThread: { ...ioctl, nonblocking: true },
  tcflush,
  tcflushOffThread: { ...tcflush, nonblocking: true },
  // int tcdrain(int fd)
  tcdrainOffThread: { name: "tcdrain", parameters: ["i32"], result: "i32", nonblocking: true },
  // ssize_t read(int fd, void *buffer, size_t size)
  read: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  // ssize_t write(int fd, const void *buffer, size_t size)
  write: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  // int fcntl(int fd, int command, int argument)
  fcntl: { name: SYMBOL.fcntl, parameters: ["i32", "i32", "i32"], result: "i32" },
  // int flock(int fd, int operation)
  flock: { parameters: ["i32", "i32"], result: "i32" },
  // int isatty(int fd)
  isatty: { parameters: ["i32"], result: "i32" },
  // int posix_openpt(int flags)
  posix_openpt: { parameters: ["i32"], result: "i32" },
  // int grantpt(int fd)
  grantpt: { parameters: ["i32"], result: "i32" },
  // int unlockpt(int fd)
  unlockpt: { parameters: ["i32"], result: "i32" },
  // int ptsname_r(int fd, char *name, size_t size)
  ptsname_r: { parameters: ["i32", "buffer", "u32"], result: "i32" },
  // struct group *getgrgid(gid_t gid)
  getgrgid: { parameters: ["u32"], result: "pointer" },
  // char *strerror(int code)
  strerror: { parameters: ["i32"], result: "pointer" },
  // int *__errno_location(void)
  errnoLocation: { name: SYMBOL.errno, parameters: [], result: "pointer" },
} as const;

/** The C library, as far as Linux and macOS agree on it. */
export const libc: Library<typeof TABLE> = new Library(LIBC, TABLE);

/** `text` as a C string. It holds no NUL. */
export function toCString(text: string): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(`${text}\0`);
}

/** The C string at the start of `bytes`. */
export function fromCString(bytes: Uint8Array): string {
  const end = bytes.indexOf(0);
  return new TextDecoder().decode(end === -1 ? bytes : bytes.subarray(0, end));
}

/** The name of a group, where it has one. */
export function groupName(gid: number): string | undefined {
  const group = libc.symbols.getgrgid(gid);
  // The name is the first field of `struct group`.
  const name = group && new Deno.UnsafePointerView(group).getPointer();
  return name ? Deno.UnsafePointerView.getCString(name) : undefined;
}
