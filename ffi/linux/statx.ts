import { Library } from "../library.ts";
import { toCString } from "../posix/libc.ts";
import { LIBC } from "../posix/linux_constants.ts";
import { struct, type StructOf } from "../struct.ts";

export const STATX = {
  AT_FDCWD: -100,
  AT_EMPTY_PATH: 0x1000,
  STATX_TYPE: 0x1,
  STATX_GID: 0x10,
  STATX_INO: 0x100,
  S_IFMT: 0xf000,
  S_IFCHR: 0x2000,
};

/** `struct statx`, named as far as it is used. Unlike `struct stat` it has one layout everywhere. */
export const Statx = struct({
  stx_mask: "u32",
  stx_blksize: "u32",
  stx_attributes: "u64",
  stx_nlink: "u32",
  stx_uid: "u32",
  stx_gid: "u32",
  stx_mode: "u16",
  stx_ino: "u64",
  stx_size: 88,
  stx_rdev_major: "u32",
  stx_rdev_minor: "u32",
  stx_dev_major: "u32",
  stx_dev_minor: "u32",
  stx_mnt_id: 112,
});

const library = new Library(LIBC, {
  // int statx(int directory, const char *path, int flags, unsigned mask, struct statx *result)
  statx: { parameters: ["i32", "buffer", "i32", "u32", "buffer"], result: "i32", optional: true },
});

function statx(at: number, path: string, flags: number): StructOf<typeof Statx> | undefined {
  using _hold = library.hold();
  const status = Statx.create();
  const mask = STATX.STATX_TYPE | STATX.STATX_GID | STATX.STATX_INO;
  const result = library.symbols.statx?.(at, toCString(path), flags, mask, status.bytes);
  return result === 0 ? status : undefined;
}

/** The id of the group that owns a file, where it can be learnt. */
export function groupIdOf(path: string): number | undefined {
  return statx(STATX.AT_FDCWD, path, 0)?.stx_gid;
}

/** The number of the character device at `path` as sysfs writes it, such as "188:0". */
export function deviceNumberOf(path: string): string | undefined {
  const status = statx(STATX.AT_FDCWD, path, 0);
  if (!status || (status.stx_mode & STATX.S_IFMT) !== STATX.S_IFCHR) return undefined;
  return `${status.stx_rdev_major}:${status.stx_rdev_minor}`;
}

/** A file as /proc/locks names it, such as "00:05:412". */
export function lockIdOf(path: string): string | undefined {
  const status = statx(STATX.AT_FDCWD, path, 0);
  const hex = (part: number): string => part.toString(16).padStart(2, "0");
  return status && `${hex(status.stx_dev_major)}:${hex(status.stx_dev_minor)}:${status.stx_ino}`;
}

/** Keeps the calls here cheap until the result is disposed. */
export function holdStatx(): Disposable {
  return library.hold();
}

/** The major number of an open device, where it can be learnt. */
export function deviceMajorOf(fd: number): number | undefined {
  return statx(fd, "", STATX.AT_EMPTY_PATH)?.stx_rdev_major;
}
