import { assertEquals, assertFalse, assertLess, assertRejects } from "@std/assert";
import { assertSpyCalls, spy } from "@std/testing/mock";
import * as fc from "fast-check";
import { Buffer } from "node:buffer";
import { EscapedFormat, HexFormat, RawFormat } from "../../cli/monitor/format.ts";
import { asLines, splitLines } from "../../cli/input/lines.ts";
import { progressLine } from "../../cli/progress.ts";
import { concat, decode, encode } from "../support/bytes.ts";

const latin1 = (text: string) => new Uint8Array(Buffer.from(text, "latin1"));
const byteByByte = (bytes: Uint8Array) => Array.from(bytes, (byte) => Uint8Array.of(byte));

function render(format, chunks: Uint8Array[], stamp = "") {
  const parts = [...chunks.map((chunk) => format.render(chunk, stamp)), format.finish()];
  return decode(concat(parts.map((part) => Buffer.from(part))));
}

const text = (chunks: Uint8Array[], stamp?: string) =>
  render(new EscapedFormat(String), chunks, stamp);

Deno.test("text shows controls, C1, bidi and bytes that are not UTF-8 as escapes", () => {
  assertEquals(
    text([encode("\x1b[2J\x00\x7f\u009b\u202e\u2066\u2028\té€😀")]),
    String.raw`\x1b[2J\x00\x7f\u009b\u202e\u2066\u2028` + "\té€😀",
  );
  assertEquals(
    text([latin1("\x9b\xc0\x9b\xed\xa0\x80\xe2\x82a\xf0\x9f")]),
    String.raw`\x9b\xc0\x9b\xed\xa0\x80\xe2\x82a\xf0\x9f`,
  );
});

Deno.test("any line ending ends one line, and a lone CR hides nothing", () => {
  assertEquals(
    text([encode("a\r\nb\nc\rd\r\r\ne\n\r\r\nf")], "> "),
    "> a\n> b\n> c\n> d\n> e\n> \n> f",
  );
});

Deno.test("text is the same however the bytes are split, and never holds a control", () => {
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 4 }),
    fc.string({ unit: "binary", maxLength: 3 }).map(encode),
    fc.constantFrom("\r", "\n", "\u202e", "\u0085").map(encode),
  );
  fc.assert(
    fc.property(fc.array(piece).map(concat), (bytes) => {
      assertEquals(text(byteByByte(bytes)), text([bytes]));
      assertFalse(/[^\P{Cc}\n\t]|\p{Bidi_Control}/u.test(text([bytes])));
    }),
    { seed: 7, numRuns: 1000 },
  );
});

Deno.test("hex comes in rows of 16, and raw bytes gain only their stamps", () => {
  const bytes = Uint8Array.from({ length: 18 }, (_, i) => i);
  const rows = "00 01 02 03 04 05 06 07 08 09 0a 0b 0c 0d 0e 0f\n10 11\n";
  assertEquals(render(new HexFormat(), byteByByte(bytes)), rows);
  const chunks = ["a\x1b\r", "\n", "b\n\nc"].map(encode);
  assertEquals(render(new RawFormat(), chunks, "> "), "> a\x1b\r\n> b\n> \n> c");
});

const lines = async (chunks: Uint8Array[], warn = (warning: string) => Promise.reject(warning)) =>
  concat(await Array.fromAsync(asLines(ReadableStream.from(chunks), "it", "crlf", warn)));

Deno.test("--eol sends the same lines from any editor's file, however it is split", async () => {
  const utf16 = () => Buffer.from("\ufeffé\r\n\r\nb\r\n", "utf16le");
  const files = ["é\n\nb\n", "é\r\n\r\nb", "é\r\rb\r", "\ufeffé\n\nb\n"].map(encode);
  for (const file of [...files, utf16(), utf16().swap16()]) {
    assertEquals(await lines([file]), encode("é\r\n\r\nb\r\n"));
    assertEquals(await lines(byteByByte(file)), encode("é\r\n\r\nb\r\n"));
  }
  assertEquals(await lines([]), encode(""));
});

Deno.test("lines keep their own endings, however they are split, and the last gets one", async () => {
  const bytes = encode("a\n\nb\rc\r\nd");
  for (const chunks of [[bytes], byteByByte(bytes)]) {
    const split = await Array.fromAsync(splitLines(ReadableStream.from(chunks)), decode);
    assertEquals(split, ["a\n", "\n", "b\r", "c\r\n", "d\r\n"]);
  }
});

Deno.test("--eol leaves a code page as it is, with one warning", async () => {
  const warn = spy();
  assertEquals(await lines(byteByByte(latin1("\xe9\n\xe9\n")), warn), latin1("\xe9\r\n\xe9\r\n"));
  assertSpyCalls(warn, 1);
});

Deno.test("--eol refuses text that it cannot read", async () => {
  await assertRejects(() => lines([latin1("\xff\xfe\0\0a\0\0\0")]), Error, "UTF-32LE");
  await assertRejects(() => lines([latin1("\xff\xfea")]), Error, "marked as UTF-16LE");
});

Deno.test("the progress line shows the share, the rate and a stall, in any width", () => {
  const progress = { sent: 5000, total: 20_000, elapsedMs: 1000, idleMs: 0 };
  assertEquals(
    progressLine(progress, 74),
    "[#####---------------]  25%  5.0 kB of 20.0 kB  5.0 kB/s  0:03 left",
  );
  assertEquals(
    progressLine({ ...progress, total: undefined, idleMs: 3000 }, 80),
    "5.0 kB  stalled for 0:03",
  );
  for (let width = 1; width < 100; width++) assertLess(progressLine(progress, width).length, width);
});
