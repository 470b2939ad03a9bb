// The real back end over a kernel whose every answer is scripted.

import { assert, assertEquals, assertInstanceOf, assertLess, assertThrows } from "@std/assert";
import { STATUS } from "../../../../ffi/windows/status.ts";
import { decode, encode } from "../../../support/bytes.ts";
import { staysPending } from "../../../support/waiting.ts";
import type { Irp } from "./irp.ts";
import { ScriptedKernel } from "./scripted_kernel.ts";

/** What one read or write comes to. */
type Answer = number | [status: number, moved: string];
type Failure = (Error & { code?: string }) | null;

/** A handle whose reads and writes get `answers` in turn, and then wait to be cancelled. */
function attach(answers: Answer[], manner = {}) {
  const kernel = Object.assign(new ScriptedKernel(), manner);
  const script = { answers, ignoresCancel: false };
  const file = kernel.handleOf({
    run(irp: Irp) {
      const answer = answers.shift();
      if (answer === undefined) {
        return irp.cancelled && !script.ignoresCancel ? STATUS.CANCELLED : undefined;
      }
      const [status, moved] = typeof answer === "number" ? [answer, ""] : answer;
      if (irp.kind === "read") irp.output.set(encode(moved));
      irp.count = moved.length;
      return status;
    },
  });
  const channel = kernel.driver.attach(file, {
    name: "it",
    kind: "stream",
    dispose: () => kernel.close(file),
  });
  return {
    kernel,
    channel,
    script,
    read: (max = 8) =>
      new Promise<[string | null, Failure]>((resolve) =>
        channel.read(max, (chunk, error) => resolve([chunk && decode(chunk), error]))
      ),
    write: (text: string) =>
      new Promise<[number, Failure]>((resolve) =>
        channel.write(encode(text), (...result) => resolve(result))
      ),
    async [Symbol.asyncDispose]() {
      await channel.close();
      kernel[Symbol.dispose]();
    },
  };
}

const MANNERS = {
  "at once": {},
  "at once and queued as well": { alwaysQueues: true },
  "through the port": { alwaysPends: true },
};

for (const [how, manner] of Object.entries(MANNERS)) {
  const test = (name: string, fn: () => Promise<void>) => Deno.test(`IOCP, ${how}: ${name}`, fn);

  test("a failure gives its name, and an unknown one its number", async () => {
    await using link = attach([STATUS.INSUFFICIENT_RESOURCES, 0xC0000AAA], manner);
    const [[, known], [, unknown]] = [await link.read(), await link.write("x")];
    assertEquals([known!.name, known!.code], ["Error", "ERROR_NO_SYSTEM_RESOURCES"]);
    assertEquals(unknown!.code, "NTSTATUS 0xC0000AAA");
  });

  test("a completion with no bytes means read again, not the end", async () => {
    await using link = attach([STATUS.TIMEOUT, STATUS.SUCCESS, [STATUS.SUCCESS, "x"]], manner);
    assertEquals(await link.read(), ["x", null]);
  });

  test("a failed read yields no bytes, whatever its count", async () => {
    await using link = attach([[STATUS.INSUFFICIENT_RESOURCES, "junk"]], manner);
    assertEquals((await link.read())[0], "");
  });

  test("a cancelled write gives its count, and a read that beats its cancel its byte", async () => {
    await using link = attach([], manner);
    link.script.ignoresCancel = true;
    const results = Promise.all([link.write("abcdef"), link.read()]);
    link.channel.cancelWrite();
    link.channel.cancelRead();
    link.script.answers.push([STATUS.CANCELLED, "abcd"], [STATUS.SUCCESS, "x"]);
    link.kernel.pump();
    assertEquals(await results, [[4, null], ["x", null]]);
  });

  test("close waits for a slow cancel before it frees or closes anything", async () => {
    await using link = attach([], manner);
    link.script.ignoresCancel = true;
    const order: unknown[] = [];
    link.read().then((result) => order.push(result));
    const closing = link.channel.close().then(() => order.push("closed"));
    assert(await staysPending(closing));
    link.script.ignoresCancel = false;
    link.kernel.pump();
    await closing;
    assertEquals(order, [["", null], "closed"]);
    assertInstanceOf((await link.read())[1], Deno.errors.BadResource);
    assertInstanceOf((await link.write("x"))[1], Deno.errors.BadResource);
  });

  test("catching up delivers what has completed, and does not wait for more", async () => {
    await using link = attach([], manner);
    let got: unknown;
    link.read().then((result) => got = result);
    await link.channel.catchUp();
    assertEquals(got, undefined);
    link.script.answers.push([STATUS.SUCCESS, "x"]);
    link.kernel.pump();
    await link.channel.catchUp();
    assertEquals(got, ["x", null]);
  });

  test("a broken pipe ends a read and fails a write", async () => {
    await using link = attach([STATUS.PIPE_BROKEN, STATUS.PIPE_CLOSING], manner);
    assertEquals(await link.read(), [null, null]);
    assertInstanceOf((await link.write("x"))[1], Deno.errors.BrokenPipe);
  });

  test("a pipe's message that overflows the buffer comes in parts", async () => {
    const answers: Answer[] = [[STATUS.BUFFER_OVERFLOW, "ab"], [STATUS.SUCCESS, "c"]];
    await using link = attach(answers, manner);
    assertEquals([await link.read(2), await link.read(2)], [["ab", null], ["c", null]]);
    assert(await staysPending(link.read(2)));
  });

  test("no completion comes from inside the call that starts it", async () => {
    await using link = attach([[STATUS.SUCCESS, "x"], STATUS.PIPE_BROKEN], manner);
    let completed = 0;
    link.channel.read(1, () => completed++);
    link.channel.write(encode("x"), () => completed++);
    assertEquals(completed, 0);
    await link.channel.close();
    assertEquals(completed, 2);
  });

  test("a handle that always has more does not starve timers", async () => {
    await using link = attach([], manner);
    let fired = false;
    setTimeout(() => fired = true);
    for (let reads = 0; !fired; reads++) {
      assertLess(reads, 200_000);
      link.script.answers.push([STATUS.SUCCESS, "x"]);
      await link.read();
    }
  });
}

Deno.test("IOCP: a handle that cannot join the port stays the caller's", async () => {
  using kernel = new ScriptedKernel();
  const file = kernel.handleOf({ run: () => undefined });
  kernel.associate(file, -1n);
  const options = { name: "it", kind: "stream", dispose: () => kernel.close(file) } as const;
  assertThrows(() => kernel.driver.attach(file, options), Deno.errors.NotSupported, "overlapped");
  await kernel.close(file);
});

Deno.test("the scripted kernel catches memory that is freed, reused or changed too soon", () => {
  const kernel = new ScriptedKernel();
  kernel.alwaysPends = true;
  const file = kernel.handleOf({ run: () => STATUS.SUCCESS });
  const port = kernel.createPort();
  kernel.associate(file, port);
  const [changed, reused] = [kernel.allocate(32), kernel.allocate(32)];
  kernel.read(file, 1, changed, changed.subarray(16), 1);
  changed[16] = 0;
  kernel.dequeue(port, { entries: new Uint8Array(32), capacity: 1, count: new Uint32Array(1) });
  kernel.read(file, 2, reused, reused.subarray(16), 1);
  kernel.read(file, 3, reused, new Uint8Array(1), 1);
  kernel.free(reused);
  assertEquals(kernel.faults, [
    "memory was written to before its dequeue",
    "memory was reused before its dequeue",
    "the kernel was given freed or collectable memory",
    "memory was freed before its dequeue",
  ]);
  assertThrows(() => kernel[Symbol.dispose]());
});
