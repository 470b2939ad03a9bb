import { assertEquals, assertStrictEquals } from "@std/assert";
import { channelOf, ConnChannel } from "../../../loop/completion/conn_channel.ts";
import { assertSameBytes, concat, decode, encode, KiB, pattern } from "../../support/bytes.ts";
import { connPair } from "../../transport/net/support.ts";

const read = (channel: ConnChannel, max: number) =>
  new Promise<Uint8Array | null>((resolve) => channel.read(max, resolve));
const write = (channel: ConnChannel, bytes: Uint8Array) =>
  new Promise<number>((resolve) => channel.write(bytes, resolve));

/** A connection whose writes finish only when told to, and see their bytes only then. */
function stalledConn() {
  const sent: Uint8Array[] = [];
  let pending: { bytes: Uint8Array; done: PromiseWithResolvers<number> };
  return {
    sent,
    read: () => Promise.resolve(null),
    write: (bytes: Uint8Array) => (pending = { bytes, done: Promise.withResolvers() }).done.promise,
    closeWrite: () => Promise.resolve(),
    async take(count: number) {
      sent.push(pending.bytes.slice(0, count));
      pending.done.resolve(count);
      await new Promise((resolve) => setTimeout(resolve));
    },
    [Symbol.dispose]: () => pending.done.reject(new Deno.errors.Interrupted("operation canceled")),
  };
}

Deno.test("a cancelled read completes empty, and what then comes goes to later reads", async () => {
  const [near, far] = await connPair();
  const channel = channelOf(near);
  assertStrictEquals(channelOf(near), channel);
  const cancelled = read(channel, 100);
  channel.cancelRead();
  assertEquals((await cancelled)!.length, 0);
  await far.write(encode("abcde"));
  far.close();
  const first = (await read(channel, 2))!;
  assertEquals([decode(first), first.buffer.byteLength], ["ab", 2]);
  assertEquals(decode(await read(channel, 100)), "cde");
  assertEquals([await read(channel, 1), await read(channel, 1)], [null, null]);
  await channel.close();
});

Deno.test("a cancelled write counts its slice, which is sent unchanged before the next", async () => {
  const conn = stalledConn();
  const channel = new ConnChannel(conn, "test");
  const bytes = pattern(292 * KiB);
  const reused = bytes.slice();
  const first = write(channel, reused);
  await conn.take(10);
  channel.cancelWrite();
  assertEquals(await first, 256 * KiB);
  reused.fill(0);

  const behind = write(channel, encode("never sent"));
  channel.cancelWrite();
  assertEquals(await behind, 0);

  const rest = write(channel, bytes.subarray(256 * KiB));
  await conn.take(256 * KiB - 10);
  await conn.take(36 * KiB);
  assertEquals(await rest, 36 * KiB);
  assertSameBytes(concat(conn.sent), bytes);
});

Deno.test("a write that a close cuts short gives the count that the OS took", async () => {
  const conn = stalledConn();
  const channel = new ConnChannel(conn, "test");
  const writing = write(channel, pattern(KiB));
  await conn.take(10);
  await channel.close();
  assertEquals([await writing, channel.unsent], [10, 0]);
});

Deno.test("a connection that goes quiet reads into a small buffer again", async () => {
  const sizes: number[] = [];
  const counts = [Infinity, Infinity, Infinity, Infinity, Infinity, 10, 10];
  const channel = new ConnChannel({
    ...stalledConn(),
    read: ({ length, buffer }) =>
      Promise.resolve(Math.min(length, counts[sizes.push(buffer.byteLength) - 1])),
  }, "test");
  for (const _ of counts) await read(channel, Infinity);
  assertEquals(sizes.map((size) => size / KiB), [2, 8, 32, 128, 256, 256, 2]);
});
