import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertLess,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { delay } from "@std/async";
import { stub } from "@std/testing/mock";
import {
  DisconnectedError,
  openSerial,
  reconnecting,
  type SerialPort,
  type UsbFilter,
} from "../../../../mod.ts";
import type { ListedPort } from "../../../../transport/serial/listing/source.ts";
import { reconnectingOver } from "../../../../transport/serial/reconnect/reconnect.ts";
import { RetryPolicy } from "../../../../transport/serial/reconnect/retry_policy.ts";
import { createVirtualPair } from "../../../../transport/testing/mod.ts";
import { hasWires, isWindows, openWire } from "../../../rigs/pty.ts";
import { decode, encode, receive } from "../../../support/bytes.ts";
import { aWhile, eventually, staysPending } from "../../../support/waiting.ts";
import { adapter, ScriptedPorts } from "../listing/support.ts";

const { Busy, NotFound, NotSupported, PermissionDenied } = Deno.errors;
const OPTIONS = { baudRate: 9600 };

const osFailure = (Class: new () => Error) => Object.assign(new Class(), { code: "E" });

/** Reconnects over scripted ports. Each opening is noted, and meets the next of `failures`. */
function scripted(target: string | UsbFilter, ...ports: ListedPort[]) {
  const opened: string[] = [];
  const failures: Error[] = [];
  const open = (path: string) => {
    opened.push(path);
    return failures.length > 0 ? Promise.reject(failures.shift()) : openSerial("loop://", OPTIONS);
  };
  const source = Object.assign(new ScriptedPorts(...ports), { open });
  const connections = reconnectingOver(source, target);
  return {
    ...{ source, opened, failures },
    next: async () => (await connections.next()).value,
    [Symbol.asyncDispose]: async () => void await connections.return!(),
  };
}

// Windows has no links to ports.
Deno.test("a link to a pty is followed as it comes and goes", { ignore: isWindows }, async () => {
  const directory = await Deno.makeTempDir();
  const link = `${directory}/port`;
  const ports = reconnecting(link, OPTIONS);
  for (const greeting of ["one", "two", "three"]) {
    const next = ports.next();
    assert(await staysPending(next));
    await using wire = await openWire();
    await Deno.symlink(wire.path, link);
    const port = (await next).value;
    await wire.write(encode(`${greeting}\n`));
    assertEquals(await port.readLine(), greeting);
    await Deno.remove(link);
    await wire.unplug();
    assertInstanceOf(await port.closed, DisconnectedError);
  }
  await ports.return!();
  await Deno.remove(directory);
});

Deno.test("leaving the loop sends what is written, and closes", { ignore: !hasWires }, async () => {
  await using wire = await openWire();
  const received = receive(wire, 3);
  let closed;
  for await (const port of reconnecting(wire.path, OPTIONS)) {
    port.transport.write(encode("bye"));
    closed = port.closed;
    break;
  }
  assertEquals([await closed, decode(await received)], [null, "bye"]);
  await (await openSerial(wire.path, OPTIONS)).close();
});

// Wine lets a port be opened twice.
Deno.test("a port that is busy from the start is waited for", { ignore: isWindows }, async () => {
  await using wire = await openWire();
  const probe = await openSerial(wire.path, OPTIONS);
  const ports = reconnecting(wire.path, OPTIONS);
  const next = ports.next();
  assert(await staysPending(next));
  await probe.close();
  assertEquals((await next).value.path, wire.path);
  await ports.return!();
});

Deno.test("a timeout limits each wait for the device, and says why it did not open", async () => {
  using pair = createVirtualPair();
  const ports = reconnecting(pair.paths[0], { ...OPTIONS, timeout: 50 });
  const port = (await ports.next()).value;
  await delay(100);
  assertEquals(port.transport.isClosing(), false);
  const second = reconnecting(pair.paths[0], { ...OPTIONS, timeout: 50 });
  await assertRejects(() => second.next(), DOMException, "in use");
  pair.unplug();
  const error = await assertRejects(() => ports.next(), DOMException, "it is unplugged");
  assertEquals(error.name, "TimeoutError");
  const absent = reconnecting({ serialNumber: "none such" }, { ...OPTIONS, timeout: 50 });
  await assertRejects(() => absent.next(), DOMException, '"none such" }: timed out after 50 ms');
});

Deno.test("a signal that aborts between two reads ends each kind of reading quietly", async () => {
  const readers: ((port: SerialPort, stop: () => Promise<void>) => Promise<void>)[] = [
    async (port, stop) => {
      while (await port.readLine() !== null) await stop();
    },
    async (port, stop) => {
      for await (const _ of port.lines()) await stop();
    },
    async (port, stop) => {
      while (await port.read() !== null) await stop();
    },
    async (port, stop) => {
      for await (const _ of port.readable) await stop();
    },
  ];
  for (const read of readers) {
    const stop = new AbortController();
    const ends = [];
    for await (const port of reconnecting("loop://", { ...OPTIONS, signal: stop.signal })) {
      await port.write("21.5\n");
      await read(port, async () => (stop.abort(), void await port.closed));
      ends.push(await port.closed);
    }
    assertEquals(ends, [null]);
  }
});

Deno.test("each port gets the stream options", async () => {
  const options = { ...OPTIONS, limit: 4, lineEnding: "cr", encoding: "latin1" } as const;
  let count = 0;
  for await (const port of reconnecting("loop://", options)) {
    await port.write(Uint8Array.of(0xb0, 0x0d, ...encode("too long")));
    assertEquals(await port.readLine(), "°");
    await assertRejects(() => port.readLine(), RangeError, "limit of 4");
    await port.close();
    if (++count === 2) break;
  }
});

Deno.test("a name that lacks its folder is thrown, and not waited for", async () => {
  await using ports = scripted("ttyUSB0", adapter("/dev/ttyUSB0"));
  ports.failures.push(osFailure(NotFound));
  await assertRejects(ports.next, NotFound);
});

Deno.test("an entry from listPorts is taken as its path", async () => {
  for await (const port of reconnecting(adapter("loop://", "A"), OPTIONS)) {
    assertEquals(port.path, "loop://");
    break;
  }
});

Deno.test("the next port comes only after the last has closed", async () => {
  using pair = createVirtualPair();
  const ports = reconnecting(pair.paths[0], OPTIONS);
  await ports.next();
  const next = ports.next();
  assert(await staysPending(next));
  pair.unplug();
  assert(await staysPending(next));
  pair.replug();
  await (await next).value.close();
  assertEquals((await ports.next()).value.transport.isClosing(), false);
  await ports.return!();
});

Deno.test("a server is waited for, and found again", async () => {
  const listen = (port: number) => Deno.listen({ hostname: "127.0.0.1", port });
  const first = listen(0);
  const { port: number } = first.addr;
  first.close();
  const ports = reconnecting(`socket://127.0.0.1:${number}`, OPTIONS);
  for (const greeting of ["one", "two"]) {
    const next = ports.next();
    assert(await staysPending(next));
    using listener = listen(number);
    using connection = await listener.accept();
    await connection.write(encode(`${greeting}\n`));
    assertEquals(await (await next).value.readLine(), greeting);
  }
  await ports.return!();
});

Deno.test("the signal ends a wait for the device, or closes the port and ends the loop", async () => {
  using pair = createVirtualPair();
  pair.unplug();
  for (const target of [pair.paths[0], { serialNumber: crypto.randomUUID() }]) {
    const signal = AbortSignal.timeout(30);
    assertEquals(await Array.fromAsync(reconnecting(target, { ...OPTIONS, signal })), []);
  }
  const stop = new AbortController();
  const reads = [];
  for await (const port of reconnecting("loop://", { ...OPTIONS, signal: stop.signal })) {
    setTimeout(() => stop.abort());
    reads.push(await port.read());
  }
  assertEquals(reads, [null]);
});

Deno.test("return does not wait for a device to come", async () => {
  const ports = reconnecting({ serialNumber: crypto.randomUUID() }, OPTIONS);
  const next = ports.next();
  await aWhile();
  assertEquals([(await ports.return!()).done, (await next).done], [true, true]);
});

Deno.test("bad options are refused at the call, and what waiting cannot cure is thrown", async () => {
  assertThrows(() => reconnecting("x", { baudrate: 1 } as never), TypeError, "baudRate");
  assertThrows(() => reconnecting("x", { baudRate: 0 }), RangeError, "baudRate");
  assertThrows(() => reconnecting("x", { ...OPTIONS, limit: 0 }), RangeError, "limit");
  assertThrows(() => reconnecting("x", { ...OPTIONS, timeout: -1 }), RangeError, "timeout");
  await assertRejects(() => reconnecting("gopher://x", OPTIONS).next(), NotSupported);
  await using twins = scripted({ vendorId: 0x0403 }, adapter("a", "A"), adapter("b", "B"));
  await assertRejects(twins.next, Error, "2 ports match");
  await using refusing = scripted("a");
  refusing.failures.push(osFailure(NotFound), osFailure(NotSupported));
  await assertRejects(refusing.next, NotSupported);
  assertEquals(refusing.source.sinks.size, 0);
});

Deno.test("an absent adapter is not looked for until the OS gives notice", async () => {
  await using ports = scripted({ serialNumber: "A" });
  const next = ports.next();
  await delay(200);
  assertEquals(ports.source.listings, 1);
  ports.source.set(adapter("here", "A"));
  await next;
  assertEquals(ports.opened, ["here"]);
});

Deno.test("an adapter is still found where the OS gives no notice", async () => {
  await using ports = scripted({ serialNumber: "A" });
  ports.source.watch = () => Promise.reject(new Error("no inotify"));
  const next = ports.next();
  await eventually(() => ports.source.listings > 0);
  ports.source.set(adapter("here", "A"));
  await next;
  assertEquals(ports.opened, ["here"]);
});

const port = (path: string, serialNumber?: string, usbFunction = "0") =>
  adapter(path, serialNumber, { usbFunction });

const RENAMINGS: [string, string, ListedPort[], ListedPort[], string][] = [
  [
    "its serial number",
    "\\\\.\\com3",
    [port("COM3", "A")],
    [port("COM3", "B"), port("COM4", "A")],
    "COM4",
  ],
  ["its interface", "b", [port("a", "A"), port("b", "A", "1")], [
    port("b", "A"),
    port("c", "A", "1"),
  ], "c"],
  ["its path if it has no serial number", "a", [port("a")], [port("b")], "a"],
  ["its path if it had a twin", "a", [port("a", "1"), port("b", "1")], [port("b", "1")], "a"],
  ["the link that was given", "link", [port("a", "A")], [port("b", "A")], "link"],
];

for (const [how, target, before, after, expected] of RENAMINGS) {
  Deno.test(`an adapter opened by path is found again by ${how}`, async () => {
    await using ports = scripted(target, ...before);
    const first = await ports.next();
    ports.source.set(...after);
    await first.close();
    await ports.next();
    assertEquals(ports.opened, [target, expected]);
  });
}

Deno.test("a device that has just come may refuse for a moment", async () => {
  await using ports = scripted("a");
  ports.failures.push(...[PermissionDenied, NotFound, PermissionDenied, Busy].map(osFailure));
  await ports.next();
  assertEquals(ports.opened.length, 5);
});

Deno.test("a refusal that lasts is thrown in the end", () => {
  let now = 0;
  using _clock = stub(performance, "now", () => now);
  for (const [Class, graceMs] of [[PermissionDenied, 3000], [Busy, 30_000]] as const) {
    const policy = new RetryPolicy(true);
    const verdicts = [0, graceMs - 1, 1].map((
      ms,
    ) => (now += ms, policy.shouldRetry(osFailure(Class))));
    assertEquals(verdicts, [true, true, false]);
  }
});

Deno.test("neither a missing path nor a port that dies at once is hammered", async () => {
  await using missing = scripted("a");
  missing.failures.push(...Array.from({ length: 1000 }, () => osFailure(NotFound)));
  missing.next();
  let count = 0;
  const start = performance.now();
  for await (
    const port of reconnecting("loop://", { ...OPTIONS, signal: AbortSignal.timeout(400) })
  ) {
    count++;
    await port.abort();
  }
  const most = (performance.now() - start) / 50 + 2;
  assertLess(count, most);
  assertLess(missing.opened.length, most);
});
