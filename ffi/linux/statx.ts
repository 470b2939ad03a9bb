import { Library } from "../library.ts";
import { toCString } from "../posix/libc.ts";
import { LIBC } from "../posix/linux_constants.ts";
import { struct, type StructOf } from "../struct.ts";

export const STATX = { AT_FDCWD: -100, AT_EMPTY_PATH: 0x1000, STATX_GID: 0x10 };

/** `struct statx`, named as far as it is used. Unlike `struct stat` it has one layout everywhere. */
export const Statx = struct({
  stx_mask: "u32",
  stx_blksize: "u32",
  stx_attributes: "u64",
  stx_nlink: "u32",
  stx_uid: "u32",
  stx_gid: "u32",
  stx_mode: 100,
  stx_rdev_major: "u32",
  stx_rdev_minor: 124,
});

const library = new Library(LIBC, {
  // int statx(int directory, const char *path, int flags, unsigned mask, struct statx *result)
  statx: { parameters: ["i32", "buffer", "i32", "u32", "buffer"], result: "i32", optional: true },
});

function statx(at: number, path: string, flags: number): StructOf<typeof Statx> | undefined {
  using _hold = library.hold();
  const status = Statx.create();
  const result = library.symbols.statx?.(at, toCString(path), flags, STATX.STATX_GID, status.bytes);
  return result === 0 ? status : undefined;
}

/** The id of the group that owns a file, where it can be learnt. */
export function groupIdOf(path: string): number | undefined {
  return statx(STATX.AT_FDCWD, path, 0)?.stx_gid;
}

/** The major number of an open device, where it can be learnt. */
export function deviceMajorOf(fd: number): number | undefined {
  return statx(fd, "", STATX.AT_EMPTY_PATH)?.stx_rdev_major;
}
