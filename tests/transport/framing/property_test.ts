import { assertEquals, assertGreater, assertLessOrEqual } from "@std/assert";
import { stub } from "@std/testing/mock";
import * as fc from "fast-check";
import { ByteQueue } from "../../../loop/base/byte_queue.ts";
import * as framing from "../../../transport/framing/mod.ts";
import { scriptedConnection } from "../../support/scripted_channel.ts";
import { bytesOf, chunkSizes, forAll, hex, join, run, split } from "./support.ts";

// Mostly bytes that mean something to a framer, or chance would seldom reach the hard cases.
const small = fc.nat(3);
const loaded = fc.oneof(small, small, fc.constantFrom(0xc0, 0xdb, 0xdc, 0xdd, 0xff), fc.nat(255));
const anyInput = bytesOf(loaded, { maxLength: 120 });
const marker = bytesOf(small, { minLength: 1, maxLength: 3 });
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const check = maybe(fc.constant((frame) => frame.at(-1) % 2 === 0));
const maxFrameSize = fc.integer({ min: 1, max: 16 });

const ANY_OPTIONS = {
  FixedLengthStream: { length: fc.integer({ min: 3, max: 9 }), start: maybe(marker), check },
  LengthPrefixedStream: {
    width: fc.integer({ min: 1, max: 4 }),
    offset: maybe(fc.constant(3)),
    byteOrder: fc.constantFrom("big", "little"),
    adjustment: fc.integer({ min: -4, max: 2 }),
    maxFrameSize: fc.integer({ min: 9, max: 16 }),
    start: maybe(marker),
    check,
  },
  MarkerStream: { start: marker, end: marker, maxFrameSize },
  ReadyStream: { marker, maxFrameSize },
  IdleGapStream: { gapMs: fc.constant(3_600_000), maxFrameSize },
  SlipDecoderStream: { maxFrameSize },
  CobsDecoderStream: { maxFrameSize },
};

for (const [name, fields] of Object.entries(ANY_OPTIONS)) {
  // ReadyStream passes chunks on, so only their sum is fixed.
  const isGate = name === "ReadyStream";

  Deno.test(`${name} gives the same frames and reports however the input is split`, async () => {
    await forAll(fc.record(fields), anyInput, chunkSizes, async (options, input, sizes) => {
      const [whole, pieces] = await Promise.all(
        [[input], split(input, sizes)].map(async (chunks) => {
          const { frames, damage } = await run(framing[name], options, chunks);
          return { frames: isGate ? join(frames) : frames, damage };
        }),
      );
      assertEquals(pieces, whole);
    });
  });

  Deno.test(`readFrame gives the frames and reports of ${name}`, async () => {
    await forAll(fc.record(fields), anyInput, chunkSizes, async (options, input, sizes) => {
      const [frames, damage] = [[], []];
      const decoder = new framing[name]({ ...options, onDamage: (report) => damage.push(report) });
      const { connection, channel } = scriptedConnection();
      const chunks = split(input, sizes).filter(({ length }) => length > 0);
      const feeding = channel.feed(...chunks.map((chunk) => chunk.slice()), null);
      for (let frame; (frame = await connection.readFrame(decoder));) frames.push(frame);
      await feeding;
      const piped = await run(framing[name], options, [input]);
      assertEquals(isGate ? join(frames) : frames, isGate ? join(piped.frames) : piped.frames);
      assertEquals(damage, piped.damage);
    });
  });

  Deno.test(`${name} survives any input, within its limits`, async () => {
    const { push } = ByteQueue.prototype;
    let mostHeld;
    using _ = stub(ByteQueue.prototype, "push", function (bytes) {
      mostHeld = Math.max(mostHeld, this.length);
      push.call(this, bytes);
    });
    const noise = fc.oneof(anyInput, loaded.map((byte) => new Uint8Array(120).fill(byte)));
    await forAll(fc.record(fields), noise, async (options, input) => {
      mostHeld = 0;
      const { frames, damage } = await run(framing[name], options, split(input, [7]));
      const limit = options.maxFrameSize ?? options.length;
      for (const frame of isGate ? [] : frames) assertLessOrEqual(frame.length, limit);
      for (const { bytes } of damage) assertLessOrEqual(bytes.length, limit);
      // SLIP's escapes can double a frame, and part of a marker may follow one.
      assertLessOrEqual(mostHeld, name === "SlipDecoderStream" ? 2 * limit : limit + 2);
    });
  });
}

/** FNV-1a: wide enough that no noise passes it by chance. */
function checksum(bytes) {
  const sum = bytes.reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193), 0x811c9dc5);
  return new Uint8Array(Int32Array.of(sum).buffer);
}
const sealed = (...parts) => join([...parts, checksum(join(parts))]);
const isSealed = (frame) => checksum(frame.subarray(0, -4)).toHex() === frame.subarray(-4).toHex();
const encodedBy = (Encoder) => async (frame) => (await run(Encoder, {}, [frame])).frames[0];
const payload = bytesOf(loaded, { minLength: 1 });

// For each: its options, its good frames, how one is sent, and how many frames noise can take.
const PROTOCOLS = {
  FixedLengthStream: {
    options: { length: 8, check: isSealed },
    frame: bytesOf(loaded, { minLength: 4, maxLength: 4 }).map((bytes) => sealed(bytes)),
  },
  LengthPrefixedStream: {
    options: { start: hex("02"), width: 1, adjustment: 4, check: isSealed },
    frame: payload.map((bytes) => sealed([2, bytes.length], bytes)),
  },
  MarkerStream: {
    options: { start: hex("0102"), end: hex("0103"), maxFrameSize: 12 },
    frame: payload.map((bytes) => bytes.map((byte) => byte === 1 ? 4 : byte)),
    send: (frame) => join([[1, 2], frame, [1, 3]]),
  },
  SlipDecoderStream: { frame: payload, send: encodedBy(framing.SlipEncoderStream) },
  // No delimiter leads a COBS frame, so noise runs into the one after it.
  CobsDecoderStream: { frame: payload, send: encodedBy(framing.CobsEncoderStream), lost: 1 },
};

for (const [name, protocol] of Object.entries(PROTOCOLS)) {
  const { options = {}, frame, send = (bytes) => bytes, lost = 0 } = protocol;
  const goodFrames = fc.array(frame, { minLength: 2, maxLength: 4 });
  const wire = async (frames) => join(await Promise.all(frames.map(send)));

  Deno.test(`${name} keeps the frames before noise, and finds those after it`, async () => {
    await forAll(
      goodFrames,
      anyInput,
      goodFrames,
      chunkSizes,
      async (before, noise, after, sizes) => {
        const input = join([await wire(before), noise, await wire(after)]);
        const { frames } = await run(framing[name], options, split(input, sizes));
        assertEquals(frames.slice(0, before.length), before);
        assertEquals(frames.slice(before.length).slice(lost - after.length), after.slice(lost));
      },
    );
  });

  Deno.test(`${name} reports a last frame that is cut anywhere, and nothing else`, async () => {
    await forAll(goodFrames, fc.nat(), async (sent, seed) => {
      const last = await send(sent.pop());
      // SLIP's first byte alone is only padding.
      const cut = last.subarray(0, 2 + seed % (last.length - 2));
      const { frames, damage } = await run(framing[name], options, [await wire(sent), cut]);
      assertEquals([frames, damage.map(({ kind }) => kind)], [sent, ["truncated"]]);
    });
  });
}

/** Counts the bytes that are searched or copied, which unlike time is the same on every machine. */
async function workFor(name, options, chunks) {
  const { indexOf, set, slice } = Uint8Array.prototype;
  let work = 0;
  const meters = {
    indexOf(byte, from = 0) {
      const at = indexOf.call(this, byte, from);
      work += (at === -1 ? this.length : at + 1) - from;
      return at;
    },
    set(bytes, at) {
      work += bytes.length;
      set.call(this, bytes, at);
    },
    slice(...range) {
      const copy = slice.apply(this, range);
      work += copy.length;
      return copy;
    },
  };
  using stubs = new DisposableStack();
  for (const key in meters) stubs.use(stub(Uint8Array.prototype, key, meters[key]));
  await run(framing[name], options, chunks);
  return work;
}

Deno.test("the work is linear, for a byte at a time and for one large chunk", async () => {
  const SIZE = 2000;
  for (
    const [name, options, head, fill] of [
      ["FixedLengthStream", { length: SIZE, start: hex("01") }, "01", "55"],
      ["LengthPrefixedStream", { width: 2 }, "ffff", "55"],
      ["LengthPrefixedStream", { width: 2, start: hex("01") }, "01fff0", "01"],
      ["MarkerStream", { start: hex("01"), end: hex("0203") }, "01", "02"],
      ["MarkerStream", { start: hex("01"), end: hex("02") }, "01", "01"],
      ["ReadyStream", { marker: hex("0102") }, "", "01"],
      ["IdleGapStream", { gapMs: 3_600_000 }, "", "55"],
      ["SlipDecoderStream", {}, "", "55"],
      ["CobsDecoderStream", {}, "", "55"],
    ]
  ) {
    for (const chunkSize of [1, Infinity]) {
      const work = await workFor(name, options, split(hex(head + fill.repeat(SIZE)), [chunkSize]));
      assertGreater(work, SIZE - 1, name);
      assertLessOrEqual(work, 16 * SIZE, name);
    }
  }
});
