import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { toText } from "@std/streams";
import { IncompleteReadError } from "../../../mod.ts";
import { decode, encode } from "../../support/bytes.ts";
import { scriptedConnection } from "../../support/scripted_channel.ts";
import { staysPending } from "../../support/waiting.ts";

Deno.test("readLine takes \\n and \\r\\n, keeps a lone \\r, drops a BOM, and gives the unended last line", async () => {
  const { connection, channel } = scriptedConnection();
  await channel.feed("a\n\r\nb\rc\r\n\ufeffd\nlast", null);
  const lines = [];
  for (let line; (line = await connection.readLine()) !== null;) lines.push(line);
  assertEquals(lines, ["a", "", "b\rc", "d", "last"]);
  assertEquals(await connection.read(), null);
});

Deno.test("a line past the limit is one RangeError, and the next call gives the next line", async () => {
  const { connection, channel } = scriptedConnection(8);
  const long = assertRejects(() => connection.readLine(), RangeError, "limit of 8 bytes");
  await channel.feed("12345", "67890");
  await long;
  const next = connection.readLine();
  await channel.feed("more than eight again", "\n12345678\n");
  assertEquals(await next, "12345678");
});

Deno.test("the bytes of an overlong frame can still be read", async () => {
  const { connection, channel } = scriptedConnection(4);
  await channel.feed("too long<>ok<>");
  await assertRejects(() => connection.readUntil("<>"), RangeError);
  assertEquals(decode(await connection.readExactly(10)), "too long<>");
  assertEquals(decode(await connection.readUntil("<>")), "ok<>");
});

Deno.test("skipping an overlong frame finds a delimiter that is split", async () => {
  const { connection, channel } = scriptedConnection(4);
  await channel.feed("too long<");
  await assertRejects(() => connection.readUntil("<>"), RangeError);
  const next = connection.readUntil("<>");
  await channel.feed(">ok<>");
  assertEquals(decode(await next), "ok<>");
});

Deno.test("an end in mid-read carries the partial bytes", async () => {
  for (const read of ["readExactly", "readUntil"]) {
    const { connection, channel } = scriptedConnection();
    await channel.feed("abc", null);
    const reading = read === "readExactly" ? connection.readExactly(4) : connection.readUntil("!");
    const error = await assertRejects(() => reading, IncompleteReadError, "after 3 bytes");
    assertInstanceOf(error, Deno.errors.UnexpectedEof);
    assertEquals(decode(error.partial), "abc");
  }
});

Deno.test("a line cut short by a failure is never given as a line", async () => {
  const { connection, channel } = scriptedConnection();
  const failure = new Error("broken");
  await channel.feed("TEMP 25\nTEMP 2", failure);
  assertEquals(await connection.readLine(), "TEMP 25");
  assertStrictEquals(await assertRejects(() => connection.readLine()), failure);
  assertStrictEquals(await assertRejects(() => connection.readLine()), failure);
  assertEquals(decode(Reflect.get(failure, "partial")), "TEMP 2");
});

Deno.test("readable gives the bytes that came before a failure, then the failure", async () => {
  const { connection, channel } = scriptedConnection();
  const reader = connection.readable.getReader();
  await channel.feed("abc", new Error("broken"));
  await connection.closed;
  assertEquals(decode((await reader.read()).value!), "abc");
  await assertRejects(() => reader.read(), Error, "broken");
});

Deno.test("a pending BYOB read sees the end", async () => {
  const { connection, channel } = scriptedConnection();
  const read = connection.readable.getReader({ mode: "byob" }).read(new Uint8Array(4));
  assert(await staysPending(read));
  await channel.feed(null);
  assert((await read).done);
});

Deno.test("a pipe that was aborted takes no more bytes", async () => {
  const { connection, channel } = scriptedConnection();
  const stop = new AbortController();
  const piping = connection.readable.pipeTo(new WritableStream(), {
    signal: stop.signal,
    preventCancel: true,
  });
  assert(await staysPending(piping));
  stop.abort();
  await assertRejects(() => piping);
  await channel.feed("kept\n");
  assertEquals(await connection.readLine(), "kept");
});

Deno.test("a read behind an aborted one is served", async () => {
  const { connection, channel } = scriptedConnection();
  await channel.feed("abc");
  const stop = new AbortController();
  const first = assertRejects(() => connection.readExactly(9, { signal: stop.signal }));
  const second = connection.read({ max: 2 });
  stop.abort();
  await first;
  assertEquals(decode(await second), "ab");
});

Deno.test("closing writable half-closes, and the end of input then closes", async () => {
  const { connection, channel } = scriptedConnection();
  await ReadableStream.from(["bye"]).pipeTo(connection.writable);
  assertEquals([decode(channel.sent), channel.eofWritten], ["bye", true]);
  await assertRejects(() => connection.write("more"), Deno.errors.BadResource);
  await channel.feed("reply", null);
  assertEquals(await connection.closed, null);
  assertEquals(await toText(connection.readable), "reply");
});

Deno.test("closing writable after the end of input closes, and keeps unread input", async () => {
  const { connection, channel } = scriptedConnection();
  await channel.feed("unread", null);
  await connection.writable.close();
  assertEquals(await connection.closed, null);
  assertEquals(await connection.read(), encode("unread"));
});

Deno.test("bad arguments are refused, and consume nothing", async () => {
  const { connection, channel } = scriptedConnection();
  await channel.feed("abc");
  await assertRejects(() => connection.read({ max: 0 }), RangeError, "max");
  await assertRejects(() => connection.read(5 as never), TypeError, "max");
  await assertRejects(() => connection.readExactly(-1), RangeError, "count");
  await assertRejects(() => connection.readUntil(""), RangeError, "empty");
  await assertRejects(() => connection.readLine({ timeoutMs: 5 } as never), TypeError, "signal");
  await assertRejects(
    () => connection.readLine(new AbortController().signal as never),
    TypeError,
    "{ signal }",
  );
  await assertRejects(() => connection.write([1, 2] as never), TypeError, "Uint8Array or a string");
  await assertRejects(() => connection.read({ signal: AbortSignal.abort() }), DOMException);
  assertEquals(decode(await connection.read()), "abc");
});
