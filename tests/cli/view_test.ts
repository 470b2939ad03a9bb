// The monitor's default view, and what it looks for in the text.

// deno-lint-ignore-file no-control-regex

import { assert, assertEquals, assertFalse, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { Buffer } from "node:buffer";
import { parseHex } from "../../cli/input/hex.ts";
import { TerminalFormat } from "../../cli/monitor/terminal_format.ts";
import { GarbageWatcher, MatchWatcher } from "../../cli/monitor/watchers.ts";
import { concat, encode, pattern } from "../support/bytes.ts";

const byteByByte = (bytes: Uint8Array) => Array.from(bytes, (byte) => Uint8Array.of(byte));

function render(chunks: Uint8Array[], { stamp = "", typed = "" } = {}) {
  const format = new TerminalFormat(String);
  format.expectEcho(encode(typed));
  return chunks.map((chunk) => format.render(chunk, stamp)).join("") + format.finish();
}

const shown = (text: string, options = {}) => render([encode(text)], options);

Deno.test("colours, backspace, CR and editing pass to the terminal", () => {
  for (
    const text of [
      "\x1b[0;32mI (31) boot: é€😀\x1b[0m\r\n",
      "\x1b[38;2;1;2;3m\x1b[4:3mx\x1b(B\x1b[m\x0f",
      "ab\b\x1b[K\x1b[12D\x1b[2@\x1b[P\t",
      "10%\r20%\r",
      "\x1b[2J\x1b[H\x1b[3;4H\x1b7\x1b[A\x1b8\x1b[s\x1b[u\x1bM",
    ]
  ) assertEquals(shown(text), text);
});

Deno.test("whatever reaches beyond the screen is shown as text", () => {
  const sequences = {
    "title": "]0;title\x07",
    "clipboard": "]52;c;aGk=\x1b\\",
    "link": "]8;;file:///x\x07",
    "cursor report": "[6n",
    "identity": "[c",
    "old identity": "Z",
    "title report": "[21t",
    "setting report": "P$qm\x1b\\",
    "other screen": "[?1049h",
    "mouse": "[?1000h",
    "mouse tracking": "[1;2;3;4;5T",
    "key codes": "[>4;2m",
    "keyboard protocol": "[?u",
    "keypad": "=",
    "insert mode": "[4h",
    "margins": "[1;2r",
    "line drawing": "(0",
    "scrollback": "[3J",
    "printer": "[5i",
    "reset": "c",
  };
  for (const [name, rest] of Object.entries(sequences)) {
    const expected = `\x1b${rest}`.replaceAll("\x1b", "\\x1b").replace("\x07", "\\x07");
    assertEquals(shown(`\x1b${rest}`), expected, name);
  }
  assertEquals(shown("\x05\x0e\x9b6n\u202e"), String.raw`\x05\x0e\u009b6n\u202e`);
  assertEquals(render([Uint8Array.of(0x9b, 0x1b, 0x5b)]), String.raw`\x9b\x1b[`);
});

Deno.test("a bell neither rings nor disturbs the line", () => {
  assertEquals(shown("\x1b]2;t\x07$ ls\x07 -l"), String.raw`\x1b]2;t\x07$ ls -l`);
});

Deno.test("a colour that the device leaves on is kept off timestamps, and ends with the view", () => {
  assertEquals(
    shown("\x1b[31ma\nb", { stamp: "T " }),
    "\x1b[31m\x1b[0mT \x1b[31ma\n\x1b[0mT \x1b[31mb\x1b[0m",
  );
});

Deno.test("a line that is redrawn gets its timestamp again", () => {
  assertEquals(shown("1%\r\x1b[K2%\r\n\r\n", { stamp: "T " }), "T 1%\r\x1b[KT 2%\r\n\rT \n");
});

Deno.test("the echo of Enter ends one line, whether it is CR or CR LF", () => {
  assertEquals(shown("a\rb\rc\r", { typed: "a\rb\r" }), "a\r\nb\r\nc\r");
  assertEquals(shown("a\r\n1%\r2%", { typed: "a\r\r" }), "a\r\n1%\r2%");
  assertEquals(shown("AT\r\r\nOK", { typed: "AT\r" }), "AT\r\n\rOK");
});

/** Walks text as a terminal does, and fails at anything that does more than draw. */
function assertOnlyDraws(text: string) {
  const rest = text.replace(/\x1b\[([\d;:]*)([@-~])/g, (sequence, parameters, final) => {
    assert("@ABCDEFGHIJKLMPSTXZ`adefmsu".includes(final), sequence);
    assert(final !== "J" || +parameters < 3, sequence);
    assert("Hfm".includes(final) || /^\d*$/.test(parameters), sequence);
    return " ";
  }).replace(/\x1b(?:[78DEM]|\(B)/g, " ");
  assertFalse(/[^\P{Cc}\b\t\n\r\x0f]|\p{Bidi_Control}|\p{Cs}/u.test(rest), JSON.stringify(rest));
}

Deno.test("the view is the same however the bytes are split, and only ever draws", () => {
  const ascii = (min: number, max: number) => fc.integer({ min, max }).map(String.fromCharCode);
  const parameters = fc.string({ unit: fc.constantFrom(..."0123;;:?>$ "), maxLength: 4 });
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc.tuple(parameters, ascii(0x40, 0x7e)).map(([p, final]) => encode(`\x1b[${p}${final}`)),
    ascii(0, 0x7f).map((char) => encode(`\x1b${char}`)),
    fc.integer({ min: 95, max: 105 }).map((length) => encode(`\x1b[${"1".repeat(length)}m`)),
    fc.constantFrom(..."\x1b\x07\r\n[]m€\u202e\x9b", "\x1b]0;", "\x1b[31m", "\x1b(").map(encode),
  );
  fc.assert(
    fc.property(fc.array(piece).map(concat), fc.constantFrom("", "\r\r"), (bytes, typed) => {
      const options = { stamp: "T ", typed };
      assertEquals(render(byteByByte(bytes), options), render([bytes], options));
      assertOnlyDraws(render([bytes], options));
    }),
    { seed: 16, numRuns: 3000 },
  );
});

function watch(pattern: RegExp, chunks: string[]) {
  let calls = 0;
  using watcher = new MatchWatcher(pattern, () => calls++);
  for (const chunk of chunks) watcher.add(encode(chunk));
  return calls > 0 ? "ended" : watcher.matched ? "waiting for the line's end" : "no match";
}

Deno.test("--until sees through colours and chunks, and lets the line end", () => {
  assertEquals(watch(/^done$/m, [..."x\r\n\x1b[32mdone\x1b[0m\r\n"]), "ended");
  assertEquals(watch(/PASS/m, ["PASS: 1"]), "waiting for the line's end");
  assertEquals(watch(/^OK$/m, ["OK", "AY\n"]), "no match");
  assertEquals(watch(/a\nb/m, ["a\n", "b\n"]), "ended");
  assertEquals(watch(/PASS/m, ["PASS", "x".repeat(9000), "y"]), "waiting for the line's end");
});

Deno.test("--until does not take the edge of its memory for the start of a line", () => {
  assertEquals(watch(/^x/m, ["a", ..."x".repeat(5000), "\n"]), "no match");
});

Deno.test("noise is noticed once, and text in any language never", () => {
  const notices = (bytes: Uint8Array) => {
    const watcher = new GarbageWatcher();
    return byteByByte(bytes).filter((byte) => watcher.add(byte)).length;
  };
  assertEquals(notices(pattern(2000)), 1);
  assertEquals(notices(new Uint8Array(2000)), 1);
  assertEquals(notices(encode("\x1b[32m温度 😀\x1b[0m\b\r\n".repeat(100))), 0);
  assertEquals(notices(Buffer.from("Température 21°C\r\n".repeat(100), "latin1")), 0);
});

Deno.test("hex is taken as people write it, and never guessed at", () => {
  for (const line of ["01 03 ff", "0103FF", "0x01, 0x3, 0XFF", "1:3:ff\r\n", "\\x01\\x03\\xff"]) {
    assertEquals(parseHex(line), Uint8Array.of(1, 3, 255), line);
  }
  assertThrows(() => parseHex("01 103"), Error, '"103" has an odd number of digits');
  assertThrows(() => parseHex("01 0g"), Error, '"0g" is not hex');
});
