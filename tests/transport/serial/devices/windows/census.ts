// Counts what a Windows process holds. Wine's GetProcessHandleCount always says 0.

const OBJECT_TYPE_INFORMATION = 2;
const TH32CS_SNAPTHREAD = 4;
const THREADENTRY32_SIZE = 28;
const HIGHEST_HANDLE = 8192n;

const { NtQueryObject } = Deno.dlopen("ntdll.dll", {
  NtQueryObject: { parameters: ["u64", "u32", "buffer", "u32", "pointer"], result: "u32" },
}).symbols;
const { CreateToolhelp32Snapshot, Thread32First, Thread32Next, CloseHandle } = Deno.dlopen(
  "kernel32.dll",
  {
    CreateToolhelp32Snapshot: { parameters: ["u32", "u32"], result: "u64" },
    Thread32First: { parameters: ["u64", "buffer"], result: "i32" },
    Thread32Next: { parameters: ["u64", "buffer"], result: "i32" },
    CloseHandle: { parameters: ["u64"], result: "i32" },
  },
).symbols;

/** How many handles are open to objects of the given types. */
export function countHandles(types = ["File", "IoCompletion"]) {
  const answer = new Uint8Array(1024);
  let count = 0;
  for (let handle = 4n; handle <= HIGHEST_HANDLE; handle += 4n) {
    if (NtQueryObject(handle, OBJECT_TYPE_INFORMATION, answer.fill(0), answer.length, null)) {
      continue;
    }
    // The type's name follows the struct.
    const text = new TextDecoder("utf-16le").decode(answer);
    if (types.some((type) => text.includes(`${type}\0`))) count++;
  }
  return count;
}

export function countThreads() {
  const snapshot = CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0);
  const entry = new Uint32Array(THREADENTRY32_SIZE / 4).fill(THREADENTRY32_SIZE);
  let count = 0;
  for (let more = Thread32First(snapshot, entry); more; more = Thread32Next(snapshot, entry)) {
    const [, , , owner] = entry;
    if (owner === Deno.pid) count++;
  }
  CloseHandle(snapshot);
  return count;
}
