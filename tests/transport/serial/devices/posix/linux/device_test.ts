import { assertEquals, assertGreaterOrEqual, assertRejects } from "@std/assert";
import { stub } from "@std/testing/mock";
import { Termios2, TTY } from "../../../../../../ffi/linux/tty.ts";
import { C } from "../../../../../../ffi/posix/linux_constants.ts";
import { openSerial } from "../../../../../../mod.ts";
import { Tty } from "../../../../../../transport/serial/devices/posix/tty.ts";
import { openWire } from "../../../../../rigs/pty.ts";
import { stty } from "../../../../../support/stty.ts";
import { openPort, OPTIONS } from "../../../subject.ts";

const ignore = Deno.build.os !== "linux";
const { ask, tell } = Tty.prototype;

Deno.test("a port is raw before the open waits for anything else", { ignore }, async () => {
  await using wire = await openWire();
  await stty(wire.path, "sane");
  const termios = Termios2.create();
  const flags: number[][] = [];
  using _tell = stub(Tty.prototype, "tell", function (this: Tty, ...args) {
    this.ask(TTY.TCGETS2, termios.bytes);
    flags.push([termios.c_iflag, termios.c_oflag, termios.c_lflag]);
    return tell.apply(this, args);
  });
  await using _port = await openSerial(wire.path, OPTIONS);
  assertEquals(flags[0], [C.IGNBRK, 0, 0]);
});

Deno.test("an open that is refused leaves a cooked port as it was", { ignore }, async () => {
  await using wire = await openWire();
  await stty(wire.path, "sane");
  const before = await stty(wire.path, "-a");
  await assertRejects(() => openSerial(wire.path, { ...OPTIONS, flowControl: "dsr-dtr" }));
  assertEquals(await stty(wire.path, "-a"), before);
});

Deno.test("a short break lasts its time, and nothing else runs during it", { ignore }, async () => {
  await using link = await openPort();
  const events: [string, number][] = [];
  using _ask = stub(Tty.prototype, "ask", function (this: Tty, request, argument) {
    if (request === C.TIOCCBRK) events.push(["end", performance.now()]);
    const result = ask.call(this, request, argument);
    if (request !== C.TIOCSBRK) return result;
    events.push(["start", performance.now()]);
    queueMicrotask(() => events.push(["other work", 0]));
    return result;
  });
  for (const ms of [0.1, 0.7, 2]) {
    await link.port.sendBreak(ms);
    assertEquals(events.map(([name]) => name), ["start", "end", "other work"]);
    const [[, start], [, end]] = events.splice(0);
    assertGreaterOrEqual(end - start, ms);
  }
});
