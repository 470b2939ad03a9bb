import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertLess,
  assertRejects,
  assertStrictEquals,
  assertStringIncludes,
} from "@std/assert";
import { DisconnectedError } from "../../../../../loop/base/errors.ts";
import { openSerial, type SerialPortOptions } from "../../../../../transport/serial/port.ts";
import { assertSameBytes, encode, KiB, MiB, pattern, receive } from "../../../../support/bytes.ts";
import { aWhile, eventually, staysPending } from "../../../../support/waiting.ts";
import { type Behaviour, comPort, listen, serve } from "./server.ts";

const { NotSupported, TimedOut } = Deno.errors;
/** For tests that wait a timeout out. It is still far more than an opening on loopback needs. */
const IMPATIENT = "?replyTimeout=1500";

async function connect(options?: Partial<SerialPortOptions>, behaviour?: Behaviour, query = "") {
  const { opened: port, session } = await serve(
    (url) => openSerial(url, { baudRate: 115200, ...options }),
    behaviour,
    query,
  );
  return { port, session, [Symbol.asyncDispose]: () => port.abort().then(() => session.hangUp()) };
}

Deno.test("opening asks for binary mode and sends every setting and line", async () => {
  await using link = await connect({
    baudRate: 0x01ff00,
    dataBits: 7,
    parity: "mark",
    stopBits: 1.5,
    flowControl: "software",
    dtr: false,
  });
  await link.session.until(() => link.session.commands.length === 8);
  assertEquals(link.session.negotiations, [[251, 0], [253, 0], [251, 3], [253, 3], [251, 44]]);
  assertEquals(
    link.session.commands,
    [[5, 2], [1, 0, 1, 255, 0], [2, 7], [3, 4], [4, 3], [5, 9], [5, 11], [10, 30]],
  );
});

Deno.test("configure sends only what changed, and settings holds the rate read back", async () => {
  const reply = (command: number, value: number[]) =>
    command === 1 && value[2] === 0x25 ? [0, 0, 0x25, 0x8f] : value;
  await using link = await connect({}, { reply });
  await link.port.configure({ baudRate: 9600, flowControl: "dsr-dtr" });
  assertEquals(link.session.commands.slice(8), [[5, 19], [5, 18], [1, 0, 0, 0x25, 0x80]]);
  assertEquals(link.port.settings.baudRate, 9615);
});

Deno.test("a setting that the server changes is refused, and the others are put back", async () => {
  const reply = (command: number, value: number[]) => command === 3 ? [1] : value;
  await assertRejects(() => connect({ parity: "odd" }, { reply }), NotSupported, 'parity "odd"');
  await using link = await connect({}, { reply });
  await assertRejects(() => link.port.configure({ dataBits: 7, parity: "even" }), NotSupported);
  await link.port.configure({ dataBits: 6 });
  assertEquals(link.session.commands.slice(8), [[2, 7], [3, 3], [2, 8], [3, 1], [2, 6]]);
  assertEquals([link.port.settings.dataBits, link.port.settings.parity], [6, "none"]);
  await assertRejects(() => link.port.configure({ rs485: true }), NotSupported, "rs485");
});

Deno.test("a server that answers no line request opens, and only a line call fails", async () => {
  const reply = (command: number, value: number[]) => command > 4 ? null : value;
  await using link = await connect({}, { reply }, IMPATIENT);
  await Promise.all([
    assertRejects(() => link.port.getSignals(), TimedOut, "about the lines"),
    assertRejects(() => link.port.setSignals({ dtr: false }), TimedOut, "?ign_set_control"),
  ]);
  await link.port.write("on");
  assertEquals(await receive(link.session, 2), encode("on"));
});

Deno.test("lines and breaks are set, and a line that the server keeps is refused", async () => {
  const reply = (command: number, value: number[]) =>
    command === 5 && value[0] === 12 ? [11] : value;
  await using link = await connect({}, { reply });
  await link.port.setSignals({ dtr: false, rts: true });
  await link.port.sendBreak(1);
  assertEquals(link.session.commands.slice(8), [[5, 9], [5, 11], [5, 5], [5, 6]]);
  await assertRejects(() => link.port.setSignals({ rts: false }), NotSupported, "RTS");
});

Deno.test("the input lines are asked for once, and then follow the notifications", async () => {
  const reply = (command: number, value: number[]) => command === 7 ? [0x90] : value;
  await using link = await connect({}, { reply });
  assertEquals(await link.port.getSignals(), { cts: true, dsr: false, dcd: true, ri: false });
  const changes = link.port.watchSignals();
  await link.port.getSignals();
  await link.session.raw([...comPort(107, 0xb2), ...comPort(107, 0xb4)]);
  const levels = { cts: true, dsr: true, dcd: true, ri: false };
  assertEquals((await changes.next()).value, { ...levels, changed: ["dsr"] });
  assertEquals((await changes.next()).value, { ...levels, changed: ["ri"] });
  assertEquals(link.session.commands.slice(8), [[7]]);
});

Deno.test("line errors are reported and counted, and the port lives on", async () => {
  await using link = await connect();
  const errors = link.port.watchLineErrors();
  await link.port.getErrorCounts();
  await link.session.raw([...comPort(106, 0x64), ...comPort(106, 0x1e), ...encode("ok\n")]);
  assertEquals((await errors.next()).value, { type: "parity", count: 1 });
  assertEquals(await link.port.readLine(), "ok");
  assertEquals(await link.port.getErrorCounts(), { parity: 2, framing: 1, overrun: 1, break: 1 });
});

Deno.test("discard purges the server, and drops the input that was on its way", async () => {
  const reply = (command: number, value: number[]) => {
    if (command === 12) link.session.raw(encode("stale\n"));
    return value;
  };
  await using link = await connect({}, { reply });
  await link.port.discard("input");
  await link.port.discard("both");
  await link.session.write(encode("fresh\n"));
  await link.port.discard("output");
  assertEquals([await link.port.readLine(), await link.port.readLine()], ["fresh", "stale"]);
  assertEquals(link.session.commands.slice(8), [[12, 1], [12, 3], [12, 2]]);
});

Deno.test("nothing is sent from a suspend until the resume", async () => {
  await using link = await connect();
  await link.session.raw([...comPort(108), 10]);
  await link.port.readLine();
  await link.port.write("held");
  const changing = link.port.setSignals({ dtr: false });
  assert(await staysPending(changing));
  assertEquals([link.session.received, link.session.commands.length], [0, 8]);
  await link.session.raw(comPort(109));
  await changing;
  assertEquals(await receive(link.session, 4), encode("held"));
});

Deno.test("bytes that come during the negotiation are kept", async () => {
  await using link = await connect({}, { greeting: [104, 255, 255, 255, 251, 3, 13, 0] });
  assertEquals(await link.port.readExactly(4), Uint8Array.of(104, 255, 13, 0));
});

Deno.test("unknown options are refused, agreements are not echoed, a signature is given", async () => {
  await using link = await connect();
  await link.session.raw([255, 251, 1, 255, 253, 24, 255, 254, 1, 255, 251, 0, ...comPort(100)]);
  await link.session.until(() => link.session.commands.length === 9);
  assertEquals(link.session.negotiations.slice(5), [[254, 1], [252, 24]]);
  assertEquals(link.session.commands[8], [0, ...encode("Proactor")]);
});

Deno.test("a server that refuses RFC 2217 or binary mode is NotSupported", async () => {
  for (const [refused, reason] of [[44, "refuses RFC 2217"], [0, "binary mode"]] as const) {
    const answer = (verb: number, option: number) => option === refused ? verb + 1 : verb;
    await assertRejects(() => connect({}, { answer }), NotSupported, reason);
  }
});

Deno.test("a silent server times the opening out", async () => {
  await Promise.all([
    assertRejects(() => connect({}, { answer: () => null }, IMPATIENT), TimedOut, "socket://"),
    assertRejects(() => connect({}, { reply: () => null }, IMPATIENT), TimedOut, "baudRate"),
  ]);
});

Deno.test("an aborted opening closes its connection", async () => {
  using server = listen("rfc2217", "?replyTimeout=600000");
  const stop = new AbortController();
  const opening = openSerial(server.url, { baudRate: 9600, signal: stop.signal });
  using conn = await server.accept();
  await conn.read(new Uint8Array(1));
  stop.abort();
  assertStrictEquals(await assertRejects(() => opening), stop.signal.reason);
  while (await conn.read(new Uint8Array(64)) !== null);
});

Deno.test("a server that hangs up at the opening is quoted", async () => {
  using server = listen("rfc2217");
  const opening = assertRejects(
    () => openSerial(server.url, { baudRate: 9600 }),
    DisconnectedError,
    'It said "Port already in use\\u001b"',
  );
  using conn = await server.accept();
  await conn.write(encode("Port already in use\x1b\r\n"));
  await conn.closeWrite();
  await opening;
});

Deno.test("a hang-up fails a pending control at once", async () => {
  const reply = (command: number, value: number[]) => command === 12 ? null : value;
  await using link = await connect({}, { reply }, "?replyTimeout=600000");
  const discarding = assertRejects(() => link.port.discard("both"), DisconnectedError);
  await link.session.until(() => link.session.commands.length === 9);
  await link.session.hangUp();
  await discarding;
  assertInstanceOf(await link.port.closed, DisconnectedError);
});

Deno.test("drain waits until the server has taken the output", async () => {
  await using link = await connect();
  await link.port.write(pattern(8 * KiB));
  const draining = link.port.drain();
  assert(await staysPending(draining));
  await receive(link.session, 8 * KiB);
  await draining;
});

Deno.test("closing on a stalled server times out, with exact counts despite escaping", async () => {
  await using link = await connect({ closeTimeout: 200 });
  link.port.transport.write(new Uint8Array(100 * KiB).fill(255));
  const error = await assertRejects(() => link.port.close(), TimedOut);
  await link.session.ended;
  assertEquals(link.port.transport.bytesWritten, link.session.received);
  assertEquals((error as { bytesUnsent?: number }).bytesUnsent, 100 * KiB - link.session.received);
  assertLess(link.session.received, 20 * KiB);
});

Deno.test("a server that answers only the first timing mark gets every byte", async () => {
  let marks = 0;
  const answer = (verb: number, option: number) => option === 6 && marks++ > 0 ? null : verb;
  await using link = await connect({}, { answer });
  const bytes = pattern(100 * KiB);
  await link.port.write(bytes);
  await link.port.close();
  assertSameBytes(await receive(link.session, bytes.length), bytes);
});

Deno.test("unread input stops at its limit, and output and discard still work", async () => {
  await using link = await connect();
  link.session.raw(new Uint8Array(2 * MiB));
  await eventually(async () => (await link.port.getQueueSizes()).input === MiB);
  await aWhile();
  assertEquals((await link.port.getQueueSizes()).input, MiB);
  const bytes = pattern(100 * KiB);
  const [, got] = await Promise.all([link.port.write(bytes), receive(link.session, bytes.length)]);
  assertSameBytes(got, bytes);
  await link.port.discard("input");
  await link.session.write(encode("fresh\n"));
  assertEquals(await link.port.readLine(), "fresh");
});

Deno.test("an endless subnegotiation ends the port, after the bytes before it", async () => {
  await using link = await connect();
  await link.session.raw([...encode("ok\n"), 255, 250, 44, ...new Uint8Array(2000)]);
  assertEquals(await link.port.readLine(), "ok");
  await assertRejects(() => link.port.read(), DisconnectedError, "more than 1024 bytes");
});

Deno.test("a server that provokes answers and takes none ends the port", async () => {
  await using link = await connect();
  link.session.raw([...comPort(108), ...Array(30_000).fill([255, 253, 99]).flat()]);
  assertStringIncludes((await link.port.closed)!.message, "65536 bytes of commands");
});

Deno.test("a late reply about the opening's DTR is not taken for a refusal", async () => {
  const reply = (command: number, value: number[]) => command === 5 ? null : value;
  await using link = await connect({}, { reply });
  const [on, off] = [comPort(105, 8), comPort(105, 9)];
  const pulse = link.port.setSignals({ dtr: true }).then(() =>
    link.port.setSignals({ dtr: false })
  );
  await link.session.until(() => link.session.commands.length === 9);
  await link.session.raw(on);
  await link.session.until(() => link.session.commands.length === 10);
  await Promise.all([pulse, link.session.raw([...on, ...off])]);
});

Deno.test("the output queue counts what the server has not taken", async () => {
  await using link = await connect();
  await link.port.write(pattern(8 * KiB));
  await link.session.until(() => link.session.received === 8 * KiB);
  assertLess(0, (await link.port.getQueueSizes()).output);
  await receive(link.session, 8 * KiB);
  await eventually(async () => (await link.port.getQueueSizes()).output === 0);
});

Deno.test("with ?ign_set_control, lines and flow control need no answer, and a close loses none", async () => {
  const reply = (command: number, value: number[]) => command === 5 ? null : value;
  await using link = await connect({ flowControl: "software" }, { reply }, "?ign_set_control");
  await link.port.sendBreak(1);
  await link.port.setSignals({ dtr: false, rts: true });
  await link.port.setSignals({ rts: false });
  await link.port.close();
  await link.session.ended;
  assertEquals(link.session.commands.slice(8), [[5, 5], [5, 6], [5, 9], [5, 11], [5, 12]]);
});

Deno.test("with ?ign_set_control, a wrong answer about a line is ignored, but not about a setting", async () => {
  const reply = (command: number, value: number[]) => [3, 5].includes(command) ? [1] : value;
  await using link = await connect({}, { reply }, "?ign_set_control&replyTimeout=60000");
  await link.port.configure({ flowControl: "hardware" });
  await assertRejects(() => link.port.configure({ parity: "odd" }), NotSupported, "parity");
});

Deno.test("?ign_set_control is for rfc2217:// only, and cannot be given a no", async () => {
  const open = (url: string) => openSerial(url, { baudRate: 9600, signal: AbortSignal.abort() });
  await assertRejects(() => open("socket://127.0.0.1:1?ign_set_control"), TypeError, "Unknown");
  await assertRejects(() => open("rfc2217://127.0.0.1:1?ign_set_control=0"), TypeError, "no value");
});
