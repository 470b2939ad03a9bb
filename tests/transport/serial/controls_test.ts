import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertLess,
  assertMatch,
  assertNotStrictEquals,
  assertRejects,
  assertStrictEquals,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { DisconnectedError } from "../../../mod.ts";
import {
  assertSameBytes,
  decode,
  encode,
  KiB,
  MiB,
  pattern,
  receive,
} from "../../support/bytes.ts";
import { stty } from "../../support/stty.ts";
import { aWhile, eventually, staysPending } from "../../support/waiting.ts";
import { openPort, wireTest } from "./subject.ts";

const { BadResource, NotSupported, TimedOut } = Deno.errors;
const FLOOD = pattern(512 * KiB);
const XON = Uint8Array.of(0x11);
const XOFF = Uint8Array.of(0x13);

wireTest("write 1 MiB and close at once: the device gets every byte", async () => {
  await using link = await openPort();
  const bytes = pattern(MiB);
  const done = Promise.all([link.port.write(bytes), link.port.close()]);
  assertSameBytes(await receive(link.wire, MiB), bytes);
  await done;
});

wireTest(
  "close with the output held ends at its deadline with the count, while timers fire",
  async () => {
    await using link = await openPort({ closeTimeout: 200 });
    link.port.transport.write(FLOOD);
    let ticks = 0;
    const timer = setInterval(() => ticks++, 1);
    const error = await assertRejects(() => link.port.close(), TimedOut) as Error & {
      bytesUnsent: number;
    };
    clearInterval(timer);
    assertLess(1, ticks);
    assertEquals(error.bytesUnsent + link.port.transport.bytesWritten, FLOOD.length);
    assertStringIncludes(error.message, `${error.bytesUnsent} bytes are unsent`);
    assertStrictEquals(await link.port.closed, error);
  },
);

wireTest("close outlasts closeTimeout for as long as there is progress", async () => {
  await using link = await openPort({ closeTimeout: 1000 });
  link.port.transport.write(FLOOD);
  const closing = link.port.close();
  const start = performance.now();
  let count = 0;
  while (performance.now() - start < 1300) {
    count += (await receive(link.wire, 8 * KiB)).length;
    await aWhile();
  }
  await receive(link.wire, FLOOD.length - count);
  await closing;
  assertEquals(await link.port.closed, null);
});

wireTest("after an abort, exactly bytesWritten bytes reach the device", async () => {
  await using link = await openPort();
  link.port.transport.write(FLOOD);
  const head = await receive(link.wire, 1000);
  await aWhile();
  await link.port.abort();
  const { bytesWritten } = link.port.transport;
  assertSameBytes(head, FLOOD.subarray(0, 1000));
  assertSameBytes(
    await receive(link.wire, bytesWritten - 1000),
    FLOOD.subarray(1000, bytesWritten),
  );
  assert(await staysPending(link.wire.read()));
});

wireTest("XOFF holds the output under software flow control, and XON frees it", async () => {
  await using link = await openPort({ flowControl: "software" });
  await link.wire.write(Uint8Array.of(...XOFF, 0x21));
  assertEquals(decode(await link.port.read()), "!");
  await link.port.write("held");
  const draining = link.port.drain();
  const received = receive(link.wire, 4);
  assert(await staysPending(Promise.race([draining, received])));
  await link.wire.write(XON);
  await draining;
  assertEquals(decode(await received), "held");
});

for (const baudRate of [250000, 31250]) {
  wireTest(`${baudRate} baud is set and read back`, async () => {
    await using link = await openPort({ baudRate });
    assertEquals(link.port.settings.baudRate, baudRate);
  });
}

wireTest("7E1 and 8E1 open on a pty, which forgets them", async () => {
  await using link = await openPort({ dataBits: 7, parity: "even" });
  await link.port.configure({ dataBits: 8 });
  const { dataBits, parity } = link.port.settings;
  assertEquals([dataBits, parity], [8, "even"]);
});

wireTest("each setting reaches the terminal, as stty sees it", async () => {
  await using link = await openPort({
    exclusive: false,
    baudRate: 19200,
    stopBits: 2,
    flowControl: "hardware",
  });
  const flags = async () => (await stty(link.wire.path, "-a")).split(/[\s;]+/);
  for (
    const flag of ["19200", "cstopb", "crtscts", "hupcl", "clocal", "-ixon", "-icanon", "-echo"]
  ) {
    assert((await flags()).includes(flag), flag);
  }
  await link.port.configure({
    baudRate: 57600,
    stopBits: 1,
    flowControl: "software",
    hangUpOnClose: false,
  });
  for (const flag of ["57600", "-cstopb", "-crtscts", "-hupcl", "ixon", "ixoff"]) {
    assert((await flags()).includes(flag), flag);
  }
}, "needs stty");

wireTest("a setting that cannot be had is refused, and the old ones stay in force", async () => {
  await using link = await openPort({ exclusive: false });
  const before = link.port.settings;
  for (const change of [{ stopBits: 1.5 }, { lowLatency: true }, { rs485: true }] as const) {
    await assertRejects(
      () => link.port.configure({ baudRate: 300, ...change }),
      NotSupported,
      Object.keys(change)[0],
    );
  }
  await assertRejects(() => link.port.configure({ baudrate: 300 } as never), TypeError, "baudRate");
  assertEquals(link.port.settings, before);
  assertEquals(await stty(link.wire.path, "speed"), "115200");
}, "needs stty");

wireTest("a port with no modem lines opens, and only an explicit line call fails", async () => {
  await using link = await openPort({ dtr: false });
  await assertRejects(() => link.port.getSignals(), NotSupported, link.wire.path);
  await assertRejects(() => link.port.setSignals({ dtr: true }), NotSupported);
  await assertRejects(() => link.port.watchSignals().next(), NotSupported);
  await link.port.write("alive");
  assertEquals(decode(await receive(link.wire, 5)), "alive");
});

wireTest("setting RTS by hand under hardware flow control is refused", async () => {
  await using link = await openPort({ flowControl: "hardware" });
  const error = await assertRejects(() => link.port.setSignals({ rts: false }), NotSupported);
  assertMatch(error.message, /RTS.*flowControl "hardware"/);
  await assertRejects(() => link.port.setSignals({ RTS: true } as never), TypeError, '"rts"');
});

wireTest("controls take effect in call order without being awaited", async () => {
  await using link = await openPort();
  const calls = [300, 1200, 9600].map((baudRate) => link.port.configure({ baudRate }));
  calls.push(link.port.configure({ stopBits: 2 }));
  await Promise.all(calls);
  assertEquals([link.port.settings.baudRate, link.port.settings.stopBits], [9600, 2]);
});

wireTest(
  "discarding input drops what was unread, and keeps the reply to the next write",
  async () => {
    await using link = await openPort({ limit: 4 });
    await link.wire.write(encode("stale"));
    await eventually(() => !link.port.transport.isReading());
    await link.wire.write(encode("noise"));
    await eventually(async () => (await link.port.getQueueSizes()).input === 5);
    const done = Promise.all([link.port.discard("input"), link.port.write("?")]);
    await receive(link.wire, 1);
    await link.wire.write(encode("new\n"));
    assertEquals(await link.port.readLine(), "new");
    await done;
    await assertRejects(() => link.port.discard("all" as never), RangeError, '"both"');
  },
);

wireTest("discarding output frees a stalled drain, and keeps later writes", async () => {
  await using link = await openPort();
  const stalled = Promise.all([link.port.write(new Uint8Array(FLOOD.length)), link.port.drain()]);
  assert(await staysPending(stalled));
  const done = Promise.all([stalled, link.port.discard("output"), link.port.write("!")]);
  let count = 0;
  for (let chunk; !(chunk = await link.wire.read()).includes(0x21);) count += chunk.length;
  assertLess(count, FLOOD.length / 2);
  await done;
});

wireTest("a stalled drain can be given up, and does not hold questions back", async () => {
  await using link = await openPort();
  link.port.transport.write(FLOOD);
  const stop = new AbortController();
  const draining = link.port.drain({ signal: stop.signal });
  assertEquals((await link.port.getQueueSizes()).input, 0);
  stop.abort();
  assertStrictEquals(await assertRejects(() => draining), stop.signal.reason);
  await link.port.configure({ closeTimeout: 1 });
});

wireTest("an unplug rejects a pending write, drain and read with the same error", async () => {
  await using link = await openPort();
  const calls = [link.port.write(FLOOD), link.port.drain(), link.port.read()];
  const errors = Promise.all(calls.map((call) => assertRejects(() => call)));
  await receive(link.wire, 1);
  await link.wire.unplug();
  const error = await link.port.closed;
  assertInstanceOf(error, DisconnectedError);
  assertInstanceOf(error, Deno.errors.NotConnected);
  for (const each of await errors) assertStrictEquals(each, error);
  await link.port.close();
});

wireTest("a port outlives its streams", async () => {
  await using link = await openPort();
  const { readable, writable } = link.port;
  // On macOS, a pty's output has not left until it is read.
  const received = receive(link.wire, 8);
  await ReadableStream.from(["one ", encode("two ")]).pipeTo(writable);
  // Before the abort, whose discard reaches what a pty has not yet handed to its other end.
  assertEquals(decode(await received), "one two ");
  await link.port.writable.abort();
  await readable.cancel();
  assertNotStrictEquals(link.port.readable, readable);
  await link.port.writable.getWriter().write("three");
  assertEquals(decode(await receive(link.wire, 5)), "three");
  await link.wire.write(encode("x"));
  assertEquals(decode((await link.port.readable.getReader().read()).value!), "x");
});

wireTest("aborting the writable frees a write that is stalled", async () => {
  await using link = await openPort();
  const writer = link.port.writable.getWriter();
  const writing = assertRejects(() => writer.write(FLOOD));
  await receive(link.wire, 1);
  await writer.abort(new Error("enough"));
  await writing;
  assertEquals(link.port.transport.getWriteBufferSize(), 0);
  await link.port.writable.close();
});

wireTest("every control is BadResource after close", async () => {
  await using link = await openPort();
  const { port } = link;
  await port.close();
  const calls = [
    port.configure({}),
    port.setSignals({}),
    port.getSignals(),
    port.sendBreak(1),
    port.discard("both"),
    port.getQueueSizes(),
    port.getErrorCounts(),
  ];
  await Promise.all(calls.map((call) => assertRejects(() => call, BadResource)));
  assertThrows(() => port.watchSignals(), BadResource);
});
