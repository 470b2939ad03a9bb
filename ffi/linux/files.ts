// Files through libc, because Deno's own API wants --allow-all for /sys and /dev.

import { Library } from "../library.ts";
import { holdLibc, orErrno } from "../posix/errno.ts";
import { fromCString, libc, toCString } from "../posix/libc.ts";
import { C, ERRNO, LIBC } from "../posix/linux_constants.ts";
import { struct } from "../struct.ts";

export const FILES = { F_OK: 0, PATH_MAX: 4096 };

/** `struct dirent64`. A record ends after the NUL of its name, at `d_reclen`. */
export const Dirent64 = struct({
  d_ino: "u64",
  d_off: "u64",
  d_reclen: "u16",
  d_type: "u8",
  d_name: 256,
});

/** A sysfs attribute is at most a page, and those that we read are far shorter. */
const LONGEST_ATTRIBUTE = 4096;

const scratch = new Uint8Array(FILES.PATH_MAX);

const library = new Library(LIBC, {
  // int access(const char *path, int mode)
  access: { parameters: ["buffer", "i32"], result: "i32" },
  // char *realpath(const char *path, char resolved[PATH_MAX])
  realpath: { parameters: ["buffer", "buffer"], result: "pointer" },
  // ssize_t readlink(const char *path, char *target, size_t size)
  readlink: { parameters: ["buffer", "buffer", "u32"], result: "i32" },
  // int kill(pid_t pid, int signal)
  kill: { parameters: ["i32", "i32"], result: "i32" },
  // DIR *fdopendir(int fd)
  fdopendir: { parameters: ["i32"], result: "pointer" },
  // struct dirent64 *readdir64(DIR *directory)
  readdir64: { parameters: ["pointer"], result: "pointer" },
  // int closedir(DIR *directory)
  closedir: { parameters: ["pointer"], result: "i32" },
  // ssize_t read(int fd, void *buffer, size_t size)
  readOffThread: {
    name: "read",
    parameters: ["i32", "buffer", "u32"],
    result: "i32",
    nonblocking: true,
  },
});

/** Makes the functions here usable until the result is disposed. */
export function holdFiles(): Disposable {
  using holds = new DisposableStack();
  holds.use(holdLibc());
  holds.use(library.hold());
  return holds.move();
}

function open(path: string): number {
  const name = toCString(path);
  return orErrno(libc.symbols.open(name, C.O_RDONLY | C.O_NOCTTY | C.O_NONBLOCK | C.O_CLOEXEC));
}

/** Whether something is at `path`. It is not opened. */
export function exists(path: string): boolean {
  return library.symbols.access(toCString(path), FILES.F_OK) === 0;
}

/** `path` with every link resolved, if it leads anywhere. */
export function realPath(path: string): string | undefined {
  const resolved = new Uint8Array(FILES.PATH_MAX);
  return library.symbols.realpath(toCString(path), resolved) ? fromCString(resolved) : undefined;
}

/** What a link points to, if `path` is one. */
export function readLink(path: string): string | undefined {
  const count = library.symbols.readlink(toCString(path), scratch, scratch.length);
  return count < 0 ? undefined : new TextDecoder().decode(scratch.subarray(0, count));
}

/** Whether a process exists, even one that /proc hides. */
export function processExists(pid: number): boolean {
  return orErrno(library.symbols.kill(pid, 0)) !== -ERRNO.ESRCH;
}

/** Up to `most` bytes of a file. One that cannot be read gives none. */
export function readBytes(path: string, most: number): Uint8Array {
  const fd = open(path);
  if (fd < 0) return new Uint8Array();
  const bytes = new Uint8Array(most);
  let size = 0;
  for (let count; (count = libc.symbols.read(fd, bytes.subarray(size), most - size)) > 0;) {
    size += count;
  }
  libc.symbols.close(fd);
  return bytes.subarray(0, size);
}

/** The inode of each name in a directory, or minus errno. */
export function readDirectory(path: string): Map<string, bigint> | number {
  const { fdopendir, readdir64, closedir } = library.symbols;
  // With the slash, anything but a directory is refused unopened.
  const fd = open(`${path}/`);
  if (fd < 0) return fd;
  const directory = fdopendir(fd);
  if (directory === null) {
    const result = orErrno(-1);
    libc.symbols.close(fd);
    return result;
  }
  const entries = new Map<string, bigint>();
  for (let entry; (entry = readdir64(directory)) !== null;) {
    const view = new Deno.UnsafePointerView(entry);
    const name = view.getCString(Dirent64.offsets.d_name);
    if (name !== "." && name !== "..") entries.set(name, view.getBigUint64(Dirent64.offsets.d_ino));
  }
  closedir(directory);
  return entries;
}

function textOf(bytes: Uint8Array, count: number): string {
  return new TextDecoder().decode(bytes.subarray(0, Math.max(count, 0))).trim();
}

/** The text of a sysfs attribute, or minus errno if it cannot be opened. */
export function readAttribute(path: string): string | number {
  const fd = open(path);
  if (fd < 0) return fd;
  const bytes = new Uint8Array(LONGEST_ATTRIBUTE);
  const count = libc.symbols.read(fd, bytes, bytes.length);
  libc.symbols.close(fd);
  return textOf(bytes, count);
}

/** The same on a helper thread, for an attribute that waits for its device. */
export async function readAttributeOffThread(path: string): Promise<string | number> {
  const fd = open(path);
  if (fd < 0) return fd;
  const bytes = new Uint8Array(LONGEST_ATTRIBUTE);
  const count = await library.symbols.readOffThread(fd, bytes, bytes.length);
  libc.symbols.close(fd);
  return textOf(bytes, count);
}
