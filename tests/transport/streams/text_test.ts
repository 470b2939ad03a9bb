import { assertEquals, assertLess, assertRejects, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import * as fc from "fast-check";
import { Commander, IncompleteReadError } from "../../../mod.ts";
import { Delimiters } from "../../../transport/streams/delimiters.ts";
import { Until } from "../../../transport/streams/requests.ts";
import { concat, decode, encode } from "../../support/bytes.ts";
import { scriptedConnection } from "../../support/scripted_channel.ts";
import { eventually } from "../../support/waiting.ts";
import { bytesOf, chunkSizes, forAll, split } from "../framing/support.ts";
import { assertTimesOut } from "./support.ts";

async function feedSplit(channel, bytes, sizes) {
  const chunks = split(bytes, sizes).filter(({ length }) => length > 0);
  await channel.feed(...chunks.map((chunk) => chunk.slice()));
}

Deno.test('lineEnding "any" finds the same lines however the chunks fall', async () => {
  const text = fc.string({ unit: fc.constantFrom("\r", "\n", "a", "é"), maxLength: 20 });
  await forAll(text, chunkSizes, async (text, sizes) => {
    const { connection, channel } = scriptedConnection(100, { lineEnding: "any" });
    const lines = Array.fromAsync(connection.lines());
    await feedSplit(channel, encode(text), sizes);
    await channel.feed(null);
    const expected = text.split(/\r\n|\n\r|\r|\n/);
    assertEquals(await lines, expected.at(-1) === "" ? expected.slice(0, -1) : expected);
  });
});

Deno.test("a line is given at its first ending byte, and the second reaches no other read", async () => {
  const { connection, channel } = scriptedConnection(4, { lineEnding: "any" });
  await channel.feed("ab\r");
  assertEquals(await connection.readLine(), "ab");
  await channel.feed("\nxy");
  assertEquals(decode(await connection.read()), "xy");
  await channel.feed("too long\r");
  await assertRejects(() => connection.readLine(), RangeError);
  const next = connection.readLine();
  await channel.feed("\nok\r");
  assertEquals(await next, "ok");
});

Deno.test("binary data after a line keeps a first byte that only looks like an ending", async () => {
  const cases = [["a\n", "\r", false], ["a\rb\r", "\n", false], ["a\r", "\n", true]];
  for (const [lines, byte, discards] of cases) {
    const { connection, channel } = scriptedConnection(100, { lineEnding: "any" });
    await channel.feed(lines);
    while (connection.bytesAvailable > 0) await connection.readLine();
    if (discards) connection.buffer.discard();
    await channel.feed(`${byte}\x01`);
    assertEquals(decode(await connection.read()), `${byte}\x01`);
  }
});

Deno.test('lineEnding "cr" leaves an LF in the line', async () => {
  const { connection, channel } = scriptedConnection(100, { lineEnding: "cr" });
  await channel.feed("a\nb\rc\r", null);
  assertEquals(await Array.fromAsync(connection.lines()), ["a\nb", "c"]);
});

Deno.test("lines has a timeout for each line, reads nothing ahead, and ends at close", async () => {
  const { connection, channel } = scriptedConnection();
  await channel.feed("a\nb\nc\nd\nhalf");
  for await (const _ of connection.lines()) break;
  assertEquals(await connection.readLine(), "b");
  const seen = [];
  await assertTimesOut(async () => {
    for await (const line of connection.lines({ timeout: 1 })) seen.push(line);
  }, '"half"');
  await channel.feed("\nmore\n");
  for await (const line of connection.lines()) seen.push(line), await connection.close();
  assertEquals(seen, ["c", "d", "half"]);
});

Deno.test("readUntil stops at whichever delimiter ends first", async () => {
  const small = fc.nat(2);
  const delimiters = fc.array(bytesOf(small, { minLength: 1, maxLength: 3 }), { minLength: 1 });
  await forAll(delimiters, bytesOf(small), chunkSizes, async (list, input, sizes) => {
    const { connection, channel } = scriptedConnection();
    const read = connection.readUntil(list).catch((error) => error);
    await feedSplit(channel, input, sizes);
    await channel.feed(null);
    const ends = list.filter((each) => input.join("").includes(each.join("")))
      .map((each) => input.join("").indexOf(each.join("")) + each.length);
    if (ends.length > 0) assertEquals(await read, input.slice(0, Math.min(...ends)));
    else assertEquals((await read).partial, input);
  });
  await assertRejects(() => scriptedConnection().connection.readUntil([]), RangeError, "empty");
});

Deno.test("readMatch consumes through its match, and gives the text before it", async () => {
  const { connection, channel } = scriptedConnection();
  const pattern = /T=(?<degrees>\d+)°/g;
  pattern.lastIndex = 99;
  const read = connection.readMatch(pattern);
  await feedSplit(channel, encode("boot\nT=21°"), [1]);
  await channel.feed("T=22°rest", null);
  const match = await read;
  assertEquals([match.groups.degrees, match.index, match.input], ["21", 5, "boot\nT=21°"]);
  assertEquals((await connection.readMatch(pattern)).input, "T=22°");
  const error = await assertRejects(() => connection.readMatch(pattern), IncompleteReadError);
  assertEquals(decode(error.partial), "rest");
  await assertRejects(() => connection.readMatch("OK"), TypeError, "readUntil");
});

Deno.test("readMatch consumes the right bytes of text that is not valid UTF-8", async () => {
  const tricky = fc.constantFrom(0x41, 0x80, 0xbb, 0xbd, 0xbf, 0xc3, 0xe0, 0xed, 0xef, 0xf0, 0x9f);
  await forAll(bytesOf(tricky), bytesOf(tricky), chunkSizes, async (before, after, sizes) => {
    const { connection, channel } = scriptedConnection();
    const read = connection.readMatch(/!/);
    await feedSplit(channel, concat([before, encode("!"), after]), sizes);
    const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(before);
    assertEquals((await read).input, `${text}!`);
    assertEquals(await connection.readExactly(connection.bytesAvailable), after);
  });
  const { connection, channel } = scriptedConnection();
  await channel.feed("😀x");
  assertEquals((await connection.readMatch(/./)).input, "😀");
  assertEquals(decode(await connection.read()), "x");
});

Deno.test("readMatch past the limit hands over the oldest bytes, and can go on", async () => {
  const { connection, channel } = scriptedConnection(8);
  const failed = assertRejects(() => connection.readMatch(/OK/), RangeError, "limit of 8 bytes");
  await channel.feed("12345678O");
  assertEquals(decode((await failed).partial), "12345");
  await channel.feed("K");
  assertEquals((await connection.readMatch(/OK/)).input, "678OK");
});

Deno.test("latin1 is each byte's code point, and text that it cannot hold is refused", async () => {
  const { connection, channel } = scriptedConnection(999, { encoding: "latin1" });
  const every = Uint8Array.from({ length: 256 }, (_, byte) => byte);
  const text = String.fromCharCode(...every);
  await assertRejects(() => connection.write("5 €"), RangeError, '"€" at index 2');
  await connection.write(text);
  assertEquals(channel.sent, every);
  await channel.feed(every.slice(), Uint8Array.of(0x80, 0xb0, 10, 1, 0xb0));
  assertEquals((await connection.readMatch(/\xff/)).input, text);
  assertEquals(await connection.readLine(), "\x80°");
  assertEquals(await connection.readUntil("°"), Uint8Array.of(1, 0xb0));
  assertThrows(() => scriptedConnection(1, { encoding: "hex" }), RangeError, "encoding");
  assertThrows(() => scriptedConnection(1, { lineEnding: "\r" }), RangeError, "lineEnding");
});

const LONG_READS = {
  readLine: (connection) => connection.readLine(),
  readUntil: (connection) => connection.readUntil(["\r\n", "\n"]),
  "Commander.ask": (connection) => new Commander(connection).ask("?", { prompt: "> " }),
};
for (const [name, read] of Object.entries(LONG_READS)) {
  Deno.test(`${name} scans each byte once when fed a byte at a time`, async () => {
    const { find } = Delimiters.prototype;
    let looked = 0;
    using _ = stub(Delimiters.prototype, "find", function (buffer, scanned) {
      looked += buffer.received - Math.max(scanned, buffer.position);
      return find.call(this, buffer, scanned);
    });
    const { connection, channel } = scriptedConnection(9999, { lineEnding: "any" });
    const result = read(connection);
    if (name === "Commander.ask") await eventually(() => channel.sent.length > 0);
    await feedSplit(channel, encode(`${"x".repeat(2000)}\n> `), [1]);
    await result;
    assertLess(looked, 2010);
  });
}

Deno.test("a delimiter that never comes is not sought to the end for every frame", async () => {
  let looks = 0;
  const counted = (text) => new Proxy(encode(text), { get: (bytes, key) => (looks++, bytes[key]) });
  const list = [counted("\n"), counted("never")];
  const { connection, channel } = scriptedConnection();
  await channel.feed("x\n".repeat(1000));
  for (let count = 0; count < 1000; count++) await connection.buffer.submit(new Until(list));
  assertLess(looks, 20 * 1000);
});
