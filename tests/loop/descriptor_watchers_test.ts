import { assert, assertEquals, assertFalse, assertThrows } from "@std/assert";
import { libc } from "../../ffi/posix/libc.ts";
import { C } from "../../ffi/posix/system.ts";
import { encode } from "../support/bytes.ts";
import { aWhile, eventually } from "../support/waiting.ts";
import { anonymousPipe, closeFd, flagsOf, isWindows, openFd } from "../transport/pipe/far_ends.ts";
import { loopTest } from "./fresh_loop.ts";

function isLibcHeld() {
  try {
    return Boolean(libc.symbols);
  } catch {
    return false;
  }
}

/** Removing a watcher returns at once, and the helper thread lets go a moment later. */
function watcherTest(name: string, fn: Parameters<typeof loopTest>[1]) {
  loopTest(`POSIX: ${name}`, async (loop, caught) => {
    await fn(loop, caught);
    await eventually(() => !isLibcHeld());
  }, isWindows);
}

watcherTest("a reader is called for as long as there is input, and takes none", async (loop) => {
  const { fd, far } = anonymousPipe("read");
  const calls: string[] = [];
  loop.addReader(fd, () => calls.push("replaced"));
  loop.addReader(fd, (word) => calls.push(word) === 3 && loop.removeReader(fd), "ready");
  assertEquals(flagsOf(fd) & C.O_NONBLOCK, 0);
  await aWhile();
  assertEquals(calls, []);
  await far.write(encode("x"));
  await eventually(() => calls.length >= 3);
  await aWhile();
  assertEquals(calls, ["ready", "ready", "ready"]);
  assertFalse(loop.removeReader(fd));
  closeFd(fd);
  await far.hangUp();
});

watcherTest("a reader that throws at the end of input is called again", async (loop, caught) => {
  const { fd, far } = anonymousPipe("read");
  loop.addReader(fd, () => "".repeat(-1));
  await far.hangUp();
  await eventually(() => caught.length > 1);
  loop.close();
  assert(caught.splice(0).every(({ exception }) => exception instanceof RangeError));
  closeFd(fd);
});

watcherTest("a writer is called while there is room, and starves no timer", async (loop) => {
  const { fd, far } = anonymousPipe("write");
  let calls = 0;
  loop.addWriter(fd, () => calls++);
  await eventually(() => calls > 2);
  assertEquals([loop.removeReader(fd), loop.removeWriter(fd)], [false, true]);
  closeFd(fd);
  assertEquals(await far.read(1), new Uint8Array());
  await far.hangUp();
});

watcherTest("what cannot be watched is refused", (loop) => {
  const fd = openFd("/dev/null", C.O_RDONLY);
  assertThrows(() => loop.addReader(fd, () => {}), Deno.errors.NotSupported, "always ready");
  closeFd(fd);
  assertThrows(() => loop.addReader(99_999, () => {}), Deno.errors.BadResource, "99999");
  assertThrows(() => loop.addWriter("1" as never, () => {}), TypeError, "fd must be");
});

loopTest("Windows: watching is refused", (loop) => {
  assertThrows(() => loop.addReader(0, () => {}), Deno.errors.NotSupported, "Windows");
}, !isWindows);
