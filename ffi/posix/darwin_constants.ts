// What every POSIX system has, with macOS's values. They are the same on x86-64 and arm64.

import type * as linux from "./linux_constants.ts";

export const LIBC = "/usr/lib/libSystem.B.dylib";

/**
 * The symbols whose names differ between systems. `ioctl` and `fcntl` are variadic, and on arm64
 * look for their last argument on the stack, where FFI does not put it. These are the fixed-argument
 * calls that they wrap.
 */
export const SYMBOL: Record<keyof typeof linux.SYMBOL, string> = {
  errno: "__error",
  ioctl: "__ioctl",
  fcntl: "__fcntl",
};

export const ERRNO: typeof linux.ERRNO & { EDEVERR: number } = {
  EPERM: 1,
  ENOENT: 2,
  ESRCH: 3,
  EINTR: 4,
  EIO: 5,
  ENXIO: 6,
  EBADF: 9,
  ENOMEM: 12,
  EACCES: 13,
  EBUSY: 16,
  EEXIST: 17,
  ENODEV: 19,
  ENOTDIR: 20,
  EISDIR: 21,
  EINVAL: 22,
  ENFILE: 23,
  EMFILE: 24,
  ENOTTY: 25,
  ENOSPC: 28,
  EROFS: 30,
  EPIPE: 32,
  EAGAIN: 35,
  ENOTSUP: 45,
  ECONNRESET: 54,
  ENOBUFS: 55,
  ENOTCONN: 57,
  ETIMEDOUT: 60,
  ELOOP: 62,
  ENAMETOOLONG: 63,
  ENOSYS: 78,
  EDEVERR: 83,
};

export const C: typeof linux.C = {
  O_RDONLY: 0,
  O_WRONLY: 1,
  O_RDWR: 2,
  O_ACCMODE: 3,
  O_NONBLOCK: 0x4,
  O_NOCTTY: 0x20000,
  O_CLOEXEC: 0x1000000,
  F_SETFD: 2,
  F_GETFL: 3,
  F_SETFL: 4,
  F_DUPFD_CLOEXEC: 67,
  FD_CLOEXEC: 1,
  LOCK_SH: 1,
  LOCK_EX: 2,
  LOCK_NB: 4,
  LOCK_UN: 8,

  // termios
  IGNBRK: 0x1,
  IXON: 0x200,
  IXOFF: 0x400,
  CSIZE: 0x300,
  CS5: 0,
  CS6: 0x100,
  CS7: 0x200,
  CS8: 0x300,
  CSTOPB: 0x400,
  CREAD: 0x800,
  PARENB: 0x1000,
  PARODD: 0x2000,
  HUPCL: 0x4000,
  CLOCAL: 0x8000,
  CRTSCTS: 0x30000,
  VSTART: 12,
  VSTOP: 13,
  VMIN: 16,
  VTIME: 17,
  TCIFLUSH: 1,
  TCOFLUSH: 2,
  TCIOFLUSH: 3,

  // ioctl
  TIOCEXCL: 0x2000740d,
  TIOCNXCL: 0x2000740e,
  TIOCOUTQ: 0x40047473,
  TIOCMGET: 0x4004746a,
  TIOCMBIS: 0x8004746c,
  TIOCMBIC: 0x8004746b,
  TIOCMSET: 0x8004746d,
  FIONREAD: 0x4004667f,
  TIOCSBRK: 0x2000747b,
  TIOCCBRK: 0x2000747a,
  TIOCM_DTR: 0x2,
  TIOCM_RTS: 0x4,
  TIOCM_CTS: 0x20,
  TIOCM_CD: 0x40,
  TIOCM_RI: 0x80,
  TIOCM_DSR: 0x100,
};
