import { readdirSync } from "node:fs";
import { countDescriptors } from "../support/descriptors.ts";

export interface Reading {
  descriptors: number;
  threads: number;
  /** The JavaScript heap and its buffers, after a collection. */
  heapMiB: number;
  residentMiB: number;
}

const MiB = 2 ** 20;

/** Handles are multiples of four. Wine's own count of them is always zero, so each is probed. */
function onWindows() {
  const kernel32 = Deno.dlopen("kernel32.dll", {
    GetHandleInformation: { parameters: ["usize", "buffer"], result: "i32" },
    CreateToolhelp32Snapshot: { parameters: ["u32", "u32"], result: "usize" },
    Thread32Next: { parameters: ["usize", "buffer"], result: "i32" },
    CloseHandle: { parameters: ["usize"], result: "i32" },
  });
  const calls = kernel32.symbols;
  const flags = new Uint32Array(1);
  let descriptors = 0;
  for (let handle = 4n; handle < 20_000n; handle += 4n) {
    descriptors += calls.GetHandleInformation(handle, flags);
  }
  const TH32CS_SNAPTHREAD = 4;
  const snapshot = calls.CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0);
  // THREADENTRY32: its size, then two fields, then the owner's process id.
  const entry = Uint32Array.of(28, 0, 0, 0, 0, 0, 0);
  let threads = 0;
  while (calls.Thread32Next(snapshot, entry)) if (entry[3] === Deno.pid) threads++;
  calls.CloseHandle(snapshot);
  kernel32.close();
  return { descriptors, threads };
}

function onLinux() {
  return {
    descriptors: countDescriptors(),
    threads: readdirSync("/proc/self/task").length,
  };
}

/** What this process holds. It needs `--v8-flags=--expose-gc`. */
export function gauge(): Reading {
  collectGarbage();
  collectGarbage();
  const { heapUsed, external, rss } = Deno.memoryUsage();
  return {
    ...Deno.build.os === "windows" ? onWindows() : onLinux(),
    heapMiB: Math.round((heapUsed + external) / MiB * 10) / 10,
    residentMiB: Math.round(rss / MiB),
  };
}

export function collectGarbage() {
  (globalThis as unknown as { gc(): void }).gc();
}
