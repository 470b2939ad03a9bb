import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { delay } from "@std/async";
import { Commander, DisconnectedError, IncompleteReadError } from "../../../../mod.ts";
import { runningClock } from "../../../simulation/clock.ts";
import { decode, encode } from "../../../support/bytes.ts";
import { scriptedConnection } from "../../../support/scripted_channel.ts";
import { eventually } from "../../../support/waiting.ts";
import { answer, assertTimesOut, linked } from "../support.ts";

const MODEM = { eol: "\r", until: /^(OK|ERROR)$/, unsolicited: /^(RING|\+CMTI)/g };
const REPL = { eol: "\r", prompt: ">>> " };

/** Asks after `before` has come, and gives the reply and the unsolicited lines. */
async function play(options, before, command, after, size) {
  const { connection, channel } = scriptedConnection(40);
  const feed = async (text) => {
    const bytes = encode(text);
    for (let at = 0; at < bytes.length; at += size) await channel.feed(bytes.slice(at, at + size));
  };
  using commander = new Commander(connection, options);
  await feed(before);
  const reply = commander.ask(command).catch(({ name }) => name);
  await eventually(() => channel.sent.length > 0);
  assertEquals(decode(channel.sent), command + (options.eol ?? "\n"));
  await feed(after);
  await delay(0);
  await connection.close();
  return [await reply, await Array.fromAsync(commander.unsolicited)];
}

const CASES = {
  "an echo and blank lines are left out": [MODEM, "", "AT", "AT\r\r\nOK\r\n", ["OK"], []],
  "a ring in mid-reply is unsolicited": [
    MODEM,
    "",
    "AT+CSQ",
    "RING\r\nAT+CSQ\r+CSQ: 2\r\nRING\r\nOK\r\nlate\r\n",
    ["+CSQ: 2", "OK"],
    ["RING", "RING", "late"],
  ],
  "old lines are no reply": [MODEM, "OK\r\n", "AT", "ERROR\r", ["ERROR"], ["OK"]],
  "an announcement may straddle the question": [MODEM, "RI", "AT", "NG\r\nOK\n", ["OK"], ["RING"]],
  "the rest of an old line is no reply": [{}, "T=2", "V?", "1.5\n7\n", ["7"], ["T=21.5"]],
  "old noise is not joined to the reply": [{}, "\0~", "V?", "1.5\n", ["1.5"], ["\0~"]],
  "an echo after old text is still an echo": [{}, "sh$ ", "V?", "V?\n7\n", ["7"], ["sh$ "]],
  "text right after a prompt is a line of its own": [REPL, "", "a", "1\r>>> RING\r", ["1"], [
    "RING",
  ]],
  "only the first line can be an echo": [{}, "", "ON", "ON\nON\n", ["ON"], []],
  "a prompt ends a reply, and an old one does not": [
    REPL,
    "hello\r\n>>> ",
    "1+1",
    "1+1\r\n2\r\n3>>> ",
    ["2", "3"],
    ["hello"],
  ],
  "a prompt inside the echo ends nothing": [
    REPL,
    "",
    'len(">>> ")',
    'len(">>> ")\r\n4\r\n>>> ',
    ["4"],
    [],
  ],
  "a prompt may be followed at once by a line": [
    { ...MODEM, prompt: "> " },
    "",
    "AT+CMGS",
    "\r\n> \r\nRING\r\n",
    [],
    ["RING"],
  ],
  "a line over the limit fails its reply, to the reply's end": [
    MODEM,
    "",
    "AT",
    `${"x".repeat(50)}\r\nOK\r\nlate\n`,
    "RangeError",
    ["late"],
  ],
  "a one-line reply over the limit fails": [
    {},
    "",
    "V?",
    `${"x".repeat(50)}\nlate\n`,
    "RangeError",
    ["late"],
  ],
};
for (const [name, [options, before, command, after, ...expected]] of Object.entries(CASES)) {
  Deno.test(`Commander: ${name}, however the chunks fall`, async () => {
    for (const size of [1, 2, 3, 999]) {
      assertEquals(await play(options, before, command, after, size), expected, `size ${size}`);
    }
  });
}

Deno.test("commands, sends and exchanges take turns, and the echo of a send is no reply", async () => {
  await using link = await linked();
  answer(link.device, (line) => `${line}\n${line.endsWith("?") ? `${line}!\n` : ""}`);
  using meter = new Commander(link.port);
  const replies = await Promise.all([
    link.port.exchange(async (turn) => (await turn.write("raw\n"), await turn.readLine())),
    meter.send("VOLT 5"),
    meter.ask("A?"),
    meter.ask("B?", { until: /!$/ }),
  ]);
  assertEquals(replies, ["raw", undefined, ["A?!"], ["B?!"]]);
});

Deno.test("a timeout shows what came, and the late rest is unsolicited", async () => {
  using _clock = runningClock(() => false);
  await using link = await linked();
  using modem = new Commander(link.port, MODEM);
  const controller = new AbortController();
  const first = assertTimesOut(() => modem.ask("AT1", { timeout: 200, settle: 60_000 }), '"AT1"');
  const second = assertRejects(() => modem.ask("AT2", { signal: controller.signal }));
  await link.device.readLine();
  await link.device.write("half\r\n");
  assertEquals(decode((await first).partial), "half\r\n");
  await link.device.write("OK\r\n");
  for await (const line of modem.unsolicited) {
    assertEquals([line, link.device.bytesAvailable], ["OK", 0]);
    break;
  }
  controller.abort();
  await second;
});

Deno.test("unread unsolicited lines are bounded, the loss is reported, and asking goes on", async () => {
  await using link = await linked();
  using modem = new Commander(link.port, MODEM);
  const rings = Array.from({ length: 1500 }, (_, count) => `RING ${count}`);
  answer(link.device, () => `${rings.join("\n")}\nOK\n`);
  assertEquals(await modem.ask("AT"), ["OK"]);
  await link.port.close();
  await assertRejects(() => Array.fromAsync(modem.unsolicited), RangeError, "oldest 500");
  assertEquals(await Array.fromAsync(modem.unsolicited), rings.slice(500));
});

Deno.test("a Commander has the input until it is disposed, which rejects its commands", async () => {
  await using link = await linked();
  const { port, device } = link;
  const commander = new Commander(port);
  await assertRejects(() => port.readLine(), Deno.errors.Busy, "Commander");
  assertThrows(() => new Commander(port), Deno.errors.Busy);
  const failed = ["A", "B"].map((command) =>
    assertRejects(() => commander.ask(command), Deno.errors.BadResource, "disposed")
  );
  await device.readLine();
  commander[Symbol.dispose]();
  await Promise.all(failed);
  assertEquals(await Array.fromAsync(commander.unsolicited), []);
  await device.write("mine\n");
  assertEquals(await port.readLine(), "mine");
});

Deno.test("an unplug or an end fails the question, and an unplug the unsolicited lines too", async () => {
  await using link = await linked();
  using modem = new Commander(link.port, MODEM);
  const failed = assertRejects(() => modem.ask("AT"), DisconnectedError);
  await link.device.readLine();
  link.pair.unplug(link.port.path);
  await failed;
  await assertRejects(() => Array.fromAsync(modem.unsolicited), DisconnectedError);

  const { connection, channel } = scriptedConnection();
  using shell = new Commander(connection, MODEM);
  const cut = assertRejects(() => shell.ask("AT"), IncompleteReadError);
  await eventually(() => channel.sent.length > 0);
  await channel.feed("half\n", null);
  assertEquals(decode((await cut).partial), "half\n");
  await assertRejects(() => shell.ask("AT"), IncompleteReadError);
});

Deno.test("a bad command or option is refused, and nothing is sent", async () => {
  const { connection, channel } = scriptedConnection();
  assertThrows(() => new Commander(connection, { until: "OK" }), TypeError, "RegExp");
  assertThrows(() => new Commander(connection, { eol: "crlf" }), TypeError, '"\\r\\n"');
  assertThrows(() => new Commander("/dev/ttyUSB0"), TypeError, "open port");
  using commander = new Commander(connection);
  await assertRejects(() => commander.ask("AT\r"), TypeError, "line ending");
  await assertRejects(() => commander.send("a\nb"), TypeError, "line ending");
  await assertRejects(() => commander.ask("AT", { untill: /OK/ }), TypeError, "until");
  assertEquals(channel.sent.length, 0);
});

Deno.test("a device that always prompts is waited for after a send and after until", async () => {
  await using link = await linked();
  answer(link.device, async (line) => {
    await link.device.write(line === "x=1" ? "" : `${line}!\nmore\n`);
    await delay(2);
    return ">>> ";
  });
  using repl = new Commander(link.port, REPL);
  const replies = [repl.send("x=1"), repl.ask("a", { until: /!/ }), repl.ask("b")];
  assertEquals(await Promise.all(replies), [undefined, ["a!"], ["b!", "more"]]);
});

Deno.test("an undefined option keeps its default, and a timeout shows the exact bytes", async () => {
  const { connection, channel } = scriptedConnection();
  using modem = new Commander(connection, { ...MODEM, timeout: 1, settle: 60_000 });
  channel.tryWrite = ({ length }) => (channel.feed("AT\r\r\nOK \r\n"), length);
  const ask = () => modem.ask("AT", { timeout: undefined, signal: undefined });
  const error = await assertTimesOut(ask, "up to /^(OK|ERROR)$/");
  assertEquals(decode(error.partial), "AT\r\r\nOK \r\n");
  const settling = assertRejects(ask, Deno.errors.BadResource, "disposed");
  modem[Symbol.dispose]();
  await settling;
});

Deno.test("leaving a loop over unsolicited lines while it waits takes no line", async () => {
  const { connection, channel } = scriptedConnection();
  using modem = new Commander(connection, MODEM);
  const lines = modem.unsolicited[Symbol.asyncIterator]();
  const next = lines.next();
  await lines.return();
  await channel.feed("RING\n", null);
  assertEquals([(await next).done, await Array.fromAsync(modem.unsolicited)], [true, ["RING"]]);
});
