import {
  assertEquals,
  assertInstanceOf,
  assertLessOrEqual,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { libc } from "../../../../ffi/posix/libc.ts";
import { ERRNO } from "../../../../ffi/posix/system.ts";
import { DisconnectedError } from "../../../../loop/base/errors.ts";
import { HUNG_UP, READABLE, WRITABLE } from "../../../../loop/completion/posix/kernel.ts";
import { Kqueue } from "../../../../loop/completion/posix/kqueue.ts";
import { DirectIo } from "../../../../loop/sockets/direct_io.ts";
import { decode, encode } from "../../../support/bytes.ts";
import { aWhile, eventually } from "../../../support/waiting.ts";
import { kqueueDriver, ptyOn } from "./kqueue_subjects.ts";
import { FILTER, FLAG, makePipe, notOnLinux, Xnu } from "./xnu.ts";

/** Each test also shows that no kqueue is left open. */
function test(name: string, fn: (xnu: Xnu) => void | Promise<void>) {
  Deno.test(`kqueue: ${name}`, { ignore: notOnLinux }, async () => {
    const xnu = new Xnu();
    await fn(xnu);
    assertEquals(xnu.queues.size, 0);
  });
}

async function openPort(xnu: Xnu) {
  const { channel, far } = await ptyOn(kqueueDriver(xnu));
  const hungUp = new Promise((resolve) => channel.onHangUp = resolve);
  const dispose = () => channel.close().then(far.hangUp);
  return { io: new DirectIo(channel), far, hungUp, [Symbol.asyncDispose]: dispose };
}

/** A bare poller and a pipe. */
function openPoller(xnu: Xnu) {
  const poller = new Kqueue(xnu.load);
  const [readFd, writeFd] = makePipe();
  return {
    poller,
    readFd,
    writeFd,
    events: () =>
      Array.from({ length: poller.poll(0) }, (_, i) => [poller.tokenAt(i), poller.readinessAt(i)]),
    [Symbol.dispose]() {
      for (const fd of [readFd, writeFd]) libc.symbols.close(fd);
      poller.close();
    },
  };
}

test("a port that nobody reads sleeps through input, and still hears an unplug", async (xnu) => {
  await using port = await openPort(xnu);
  // There is room to write, which is told once.
  await eventually(() => xnu.eventCount > 0);
  for (const byte of encode("unread")) await port.far.write(Uint8Array.of(byte));
  await aWhile();
  assertEquals(xnu.eventCount, 1);
  await port.far.hangUp();
  assertInstanceOf(await port.hungUp, DisconnectedError);
});

test("a port that stops reading goes back to sleep, and loses nothing", async (xnu) => {
  await using port = await openPort(xnu);
  await port.far.write(encode("ab"));
  assertEquals(decode(await port.io.recv(1)), "a");
  await eventually(() => [...xnu.knotes.values()].every(({ filter }) => filter !== FILTER.read));
  const before = xnu.eventCount;
  await aWhile();
  assertLessOrEqual(xnu.eventCount - before, 1);
  assertEquals(decode(await port.io.recv(1)), "b");
});

test("an unplugged port does not spin", async (xnu) => {
  await using port = await openPort(xnu);
  await port.far.hangUp();
  await port.hungUp;
  const before = xnu.eventCount;
  await aWhile();
  assertEquals(xnu.eventCount, before);
});

test("use after an unplug is a DisconnectedError, though kevent says EINVAL", async (xnu) => {
  await using port = await openPort(xnu);
  await port.far.hangUp();
  await port.hungUp;
  await assertRejects(() => port.io.recv(1), DisconnectedError, "ENXIO");
  await assertRejects(() => port.io.sendall(encode("x")), DisconnectedError, "ENXIO");
});

test("an event marked EV_ERROR is a hang-up", async (xnu) => {
  xnu.editFlags = (flags) => flags | FLAG.error;
  await using port = await openPort(xnu);
  assertInstanceOf(await port.hungUp, DisconnectedError);
});

test("a descriptor that kqueue cannot watch is refused with its cause", async (xnu) => {
  xnu.faults.add = (filter) => filter === FILTER.user ? undefined : ERRNO.EINVAL;
  await assertRejects(() => openPort(xnu), Error, "Cannot watch the device: invalid argument");
});

test("a failure to start names its cause", (xnu) => {
  xnu.faults = { kqueue: () => ERRNO.EMFILE };
  assertThrows(() => new Kqueue(xnu.load), Error, "EMFILE");
  xnu.faults = { add: () => ERRNO.ENOMEM };
  assertThrows(() => new Kqueue(xnu.load), Error, "ENOMEM");
});

test("a change that fails leaves the old interest in force", (xnu) => {
  using bare = openPoller(xnu);
  assertEquals(bare.poller.watch(bare.readFd, 7, 0, HUNG_UP), 0);
  const before = new Map(xnu.knotes);
  xnu.faults.add = (filter) => filter === FILTER.write ? ERRNO.ENOMEM : undefined;
  assertEquals(bare.poller.watch(bare.readFd, 7, HUNG_UP, READABLE | WRITABLE), -ERRNO.ENOMEM);
  assertEquals(xnu.knotes, before);
});

test("readiness is told for as long as it lasts, with a token of any size", (xnu) => {
  using bare = openPoller(xnu);
  const token = Number.MAX_SAFE_INTEGER;
  bare.poller.watch(bare.writeFd, token, 0, WRITABLE | HUNG_UP);
  assertEquals([bare.events(), bare.events()], [[[token, WRITABLE]], [[token, WRITABLE]]]);
  bare.poller.watch(bare.writeFd, token, WRITABLE | HUNG_UP, 0);
  assertEquals(bare.events(), []);
});

test("another kqueue, which has no write filter, can be watched and let go", (xnu) => {
  using outer = openPoller(xnu);
  using inner = openPoller(xnu);
  const before = new Map(xnu.knotes);
  assertEquals(outer.poller.watch(inner.poller.fd, 7, 0, HUNG_UP), 0);
  assertEquals(outer.poller.watch(inner.poller.fd, 7, HUNG_UP, READABLE | HUNG_UP), 0);
  inner.poller.wake();
  assertEquals(outer.events(), [[7, READABLE]]);
  outer.poller.watch(inner.poller.fd, 7, READABLE | HUNG_UP, 0);
  assertEquals(xnu.knotes, before);
});

test("a wake that comes before the wait still ends it, once", async (xnu) => {
  using bare = openPoller(xnu);
  bare.poller.wake();
  assertEquals(await bare.poller.wait(), 1);
  assertEquals(bare.poller.tokenAt(0), 0);
  assertEquals(bare.events(), []);
});

test("a timeout of over a second is a valid timespec", (xnu) => {
  const timeouts: bigint[][] = [];
  const poller = new Kqueue(() => ({
    ...xnu.load(),
    collect: (_queue, _events, _capacity, timeout) =>
      timeouts.push([...new BigInt64Array(timeout.slice().buffer)]) * 0,
  }));
  poller.poll(59_999);
  poller.poll(0);
  poller.close();
  assertEquals(timeouts, [[59n, 999_000_000n], [0n, 0n]]);
});

test("a signal is no event, and any other failure to wait is thrown", async (xnu) => {
  using bare = openPoller(xnu);
  xnu.faults.collect = () => ERRNO.EINTR;
  assertEquals([bare.poller.poll(0), await bare.poller.wait()], [0, 0]);
  xnu.faults.collect = () => ERRNO.EBADF;
  assertThrows(() => bare.poller.poll(0), Deno.errors.BadResource, "Cannot wait for I/O");
  await assertRejects(() => bare.poller.wait(), Deno.errors.BadResource);
});
