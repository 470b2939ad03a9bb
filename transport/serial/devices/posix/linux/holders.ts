// Which programs have a port, as far as lock files and /proc tell an ordinary user.

import {
  holdFiles,
  processExists,
  readBytes,
  readDirectory,
  readLink,
  realPath,
} from "../../../../../ffi/linux/files.ts";
import { lockIdOf } from "../../../../../ffi/linux/statx.ts";
import { sleep } from "../../../../../loop/base/abortable.ts";
import { show } from "../../../../../loop/base/checks.ts";

/** The first two are one folder on most systems. The last is Fedora's and Arch's. */
const LOCK_FOLDERS = ["/var/lock", "/run/lock", "/run/lock/lockdev"];
const LOCK_PREFIX = "LCK..";
const LARGEST_PID = 2 ** 22;
const LONGEST_RECORD = 256;
const LONGEST_LOCK_LIST = 256 * 1024;
const MOST_NAMED = 3;
/** How long a search of /proc runs before timers and I/O get a turn. */
const SLICE_MS = 2;

function readText(path: string, most: number): string {
  return new TextDecoder().decode(readBytes(path, most));
}

/** A process in words, unless it has ended. */
function describe(pid: number): string | undefined {
  if (pid === Deno.pid) return "this program";
  if (!(pid > 0 && pid <= LARGEST_PID && processExists(pid))) return undefined;
  const status = readText(`/proc/${pid}/stat`, LONGEST_RECORD);
  const [, name, state] = /\((.*)\) (\S)/s.exec(status) ?? [];
  if (state === "Z") return undefined;
  return name === undefined ? `process ${pid}` : `${show(name)} (pid ${pid})`;
}

/** The pid is in decimal, or in binary if an old Kermit wrote it. */
function pidInLockFile(path: string): number {
  // Anyone may put a link there, and opening a device through it could reset a board.
  if (readLink(path) !== undefined) return NaN;
  const bytes = readBytes(path, LONGEST_RECORD);
  const isBinary = bytes.length === 4 && bytes[3] === 0;
  return isBinary ? new Int32Array(bytes.buffer)[0] : parseInt(new TextDecoder().decode(bytes), 10);
}

/** A lock file is named for the path that its owner opened, which may be a link to the device. */
function isLockOf(name: string, path: string, device: string): boolean {
  // minicom writes each slash under /dev as an underscore. Others keep only the last part.
  const underDev = name.replace(/^(pts|tts)_/, "$1/").replace(/^serial_(by-\w+?)_/, "serial/$1/");
  return [path, device].some((each) => `/${each}`.endsWith(`/${name}`)) ||
    realPath(`/dev/${underDev}`) === device;
}

function namesIn(folder: string): string[] {
  const entries = readDirectory(folder);
  return typeof entries === "number" ? [] : [...entries.keys()];
}

/** The live process that has a UUCP lock file for a port, in words. */
export function ownerOfLockFile(path: string): string | undefined {
  using _hold = holdFiles();
  const device = realPath(path);
  if (device === undefined) return undefined;
  for (const folder of LOCK_FOLDERS) {
    for (const name of namesIn(folder).filter((name) => name.startsWith(LOCK_PREFIX))) {
      if (!isLockOf(name.slice(LOCK_PREFIX.length), path, device)) continue;
      const pid = pidInLockFile(`${folder}/${name}`);
      // A program may take the lock for itself, or have the script that starts it do so.
      const owner = pid === Deno.pid || pid === Deno.ppid ? undefined : describe(pid);
      if (owner) return `${owner}, which holds the lock file ${show(`${folder}/${name}`)}`;
    }
  }
}

/** Who has an flock on a file. This shows every user's processes. */
function lockersOf(path: string): number[] {
  const id = lockIdOf(path);
  const list = readText("/proc/locks", LONGEST_LOCK_LIST);
  const locks = [...list.matchAll(/^\d+: FLOCK +\w+ +\w+ +(\d+) (\S+)/gm)];
  return locks.filter(([, , file]) => file === id).map(([, pid]) => Number(pid));
}

function numbersIn(folder: string): number[] {
  return namesIn(folder).map(Number).filter(Number.isInteger);
}

/** Who has a file open. Only root sees other users' processes. */
async function openersOf(path: string): Promise<number[]> {
  const device = realPath(path);
  const openers = new Set<number>();
  let sliceEnd = performance.now() + SLICE_MS;
  for (const pid of device ? numbersIn("/proc") : []) {
    for (const fd of numbersIn(`/proc/${pid}/fd`)) {
      if (readLink(`/proc/${pid}/fd/${fd}`) === device) openers.add(pid);
      if (performance.now() < sliceEnd) continue;
      await sleep(0);
      sliceEnd = performance.now() + SLICE_MS;
    }
  }
  return [...openers];
}

/** The processes that can be seen to hold a port, in words. */
export async function holdersOf(path: string): Promise<string[]> {
  using _hold = holdFiles();
  const lockers = lockersOf(path);
  const pids = lockers.length > 0 ? lockers : await openersOf(path);
  return [...new Set(pids)].flatMap((pid) => describe(pid) ?? []).slice(0, MOST_NAMED);
}
