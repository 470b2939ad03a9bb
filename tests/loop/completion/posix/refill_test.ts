import { assertEquals, assertGreater, assertLess } from "@std/assert";
import { ERRNO } from "../../../../ffi/posix/system.ts";
import { waiting } from "../../../../loop/completion/busy_poll.ts";
import { Descriptor } from "../../../../loop/completion/posix/descriptor.ts";
import { type Poller, READABLE } from "../../../../loop/completion/posix/kernel.ts";
import { refillPoller } from "../../../../loop/completion/posix/refill.ts";

/** The system calls that one read makes, when `read(2)` gives these counts and then nothing. */
function callsFor(counts: number[], kind: "device" | "stream" = "device") {
  const calls: string[] = [];
  const syscalls = {
    read: () => (calls.push("read"), counts.shift() ?? -ERRNO.EAGAIN),
    awaitRefill: () => void calls.push("poll"),
    write: () => 0,
    failureOf: () => null!,
  };
  const options = { name: "the port", kind, dispose: () => Promise.resolve() };
  const descriptor = new Descriptor(
    3,
    1,
    { watch: () => 0 } as unknown as Poller,
    syscalls,
    options,
  );
  descriptor.read(65536, (chunk) => calls.push(`gives ${chunk!.length}`));
  descriptor.ready(READABLE);
  return calls.join(", ");
}

/** Offers `chances` refills, and counts those that were polled for. */
function polledFor(chances: number, queuedAt: (chance: number) => number) {
  const polled = new Set<number>();
  const awaitRefill = refillPoller((chance) => (polled.add(chance), queuedAt(chance)))!;
  for (let chance = 0; chance < chances; chance++) awaitRefill(chance, 2048);
  return polled.size;
}

Deno.test("a device is polled for a refill only after two long reads in a row", () => {
  assertEquals(callsFor([32]), "read, gives 32");
  assertEquals(callsFor([4000]), "read, read, gives 4000");
  assertEquals(callsFor([4000, 32]), "read, read, gives 4032");
  assertEquals(callsFor([4000, 4000, 32]), "read, read, poll, read, gives 8032");
  assertEquals(callsFor([4000, 4000, 32], "stream"), "read, read, read, gives 8032");
});

Deno.test("polling for a refill ends at once when the input is there or the device has failed", () => {
  for (const answer of [2048, -ERRNO.EIO]) {
    let looks = 0;
    const awaitRefill = refillPoller(() => (looks++, answer))!;
    for (let chance = 0; chance < 100; chance++) awaitRefill(3, 2048);
    assertEquals(looks, 100);
  }
});

Deno.test("polling for a refill grows rare while it fails, and comes back when it works", () => {
  assertLess(polledFor(1000, () => 2047), 25);
  assertGreater(polledFor(2000, (chance) => chance < 1000 ? 0 : 4095), 930);
});

Deno.test("with maxBlockMs at 0 a refill is never polled for", () => {
  const before = waiting.maxBlockMs;
  waiting.maxBlockMs = 0;
  try {
    assertEquals(polledFor(10, () => 4095), 0);
  } finally {
    waiting.maxBlockMs = before;
  }
});
