// Each side against a scripted peer with the habits of real ones, on a simulated clock.

import { assertEquals, assertInstanceOf, assertLess, assertStringIncludes } from "@std/assert";
import type { Connection } from "../../../mod.ts";
import { checkOf, encodeBlock } from "../../../transport/transfer/block.ts";
import { decodeHeader, safeName } from "../../../transport/transfer/header.ts";
import {
  receiveXmodem,
  receiveYmodem,
  sendXmodem,
  sendYmodem,
} from "../../../transport/transfer/mod.ts";
import { concat, encode, pattern } from "../../support/bytes.ts";
import { ignoreFor, simulate } from "./simulated_line.ts";

const [EOT, ACK, NAK, CAN, C] = [4, 6, 0x15, 0x18, 0x43];
const DATA = pattern(256);
const block = (number: number, check: "crc" | "checksum" = "crc") =>
  encodeBlock(number, DATA.subarray(128 * number - 128, 128 * number), check, 0);
const header = (text: string) => encodeBlock(0, encode(text), "crc", 0);

type Step = string | number[] | Uint8Array | { waitMs: number } | "hear";

/** A peer that says its lines in turn. "hear" waits for the other side to write. */
const script = (...steps: Step[]) => async (end: Connection) => {
  for (const step of steps) {
    if (step === "hear") await end.read({ timeout: 600_000 });
    else if (typeof step === "string") await end.write(encode(step));
    else if ("waitMs" in step) await ignoreFor(end, step.waitMs);
    else await end.write(Uint8Array.from(step));
  }
};
/** Answers each thing heard with the next of `answers`. */
const answering = (...answers: Step[]): Step[] => answers.flatMap((answer) => ["hear", answer]);
const send = (end: Connection) => sendXmodem(end, DATA);
const receiveAll = (end: Connection) => Array.fromAsync(receiveYmodem(end));
const sizes = (writes: number[][]) => writes.map(({ length }) => length);

Deno.test("the checks give the published values", () => {
  assertEquals(checkOf(encode("123456789"), "crc"), [0x31, 0xc3]);
  assertEquals(checkOf(encode("123456789"), "checksum"), [0xdd]);
});

Deno.test("a C in a bootloader's banner does not start the sender, and old requests count once", async () => {
  const { first, written } = await simulate([
    send,
    script("CPU: Cortex\r\n", { waitMs: 500 }, "Ready CCC", ...answering([ACK], [ACK], [ACK])),
  ]);
  assertEquals([first.error, sizes(written[0])], [undefined, [133, 133, 1]]);
});

Deno.test("a receiver that asks with NAK gets short blocks with a checksum", async () => {
  const { written } = await simulate([
    (end) => sendXmodem(end, pattern(1024), { blockSize: 1024 }),
    script([NAK], ...answering(...Array(9).fill([ACK]))),
  ]);
  assertEquals(sizes(written[0]), [...Array(8).fill(132), 1]);
});

Deno.test("a receiver that erases flash for 8 s before its ACK gets the block once", async () => {
  const { first, written } = await simulate([
    send,
    script([C], "hear", { waitMs: 8000 }, [ACK], ...answering([ACK], [ACK])),
  ]);
  assertEquals([first.error, sizes(written[0])], [undefined, [133, 133, 1]]);
});

Deno.test("two ACKs for two copies of a block are not taken for the next block's", async () => {
  const { written } = await simulate([
    send,
    script([C], ...answering([NAK], [ACK, ACK], [NAK], [ACK], [ACK])),
  ]);
  assertEquals(written[0].map((bytes) => bytes[1]), [1, 1, 2, 2, undefined]);
});

Deno.test("a block that is refused 10 times fails the transfer, and the receiver is told", async () => {
  const { first, written } = await simulate([
    send,
    script([C], ...answering(...Array(10).fill([NAK]))),
  ]);
  assertInstanceOf(first.error, Deno.errors.InvalidData);
  assertStringIncludes(first.error.message, "refused block 1, 10 times");
  assertEquals([written[0].length, written[0].at(-1)!.slice(0, 2)], [11, [CAN, CAN]]);
});

Deno.test("silence after the last block's ACK is success, and silence before it is not", async () => {
  const { first, written } = await simulate([send, script([C], ...answering([ACK], [ACK]))]);
  assertEquals([first.error, sizes(written[0])], [undefined, [133, 133, 1, 1]]);
  const cutShort = await simulate([send, script([C], ...answering([ACK]))]);
  assertEquals(cutShort.first.error?.name, "TimeoutError");
  assertStringIncludes(cutShort.first.error!.message, "did not acknowledge block 2");
});

Deno.test("a bootloader that starts its program after the last file is no failure", async () => {
  const { first } = await simulate([
    (end) => sendYmodem(end, [new File(["x"], "x")]),
    script([C], ...answering([ACK, C], [ACK], [ACK]), "Booting\r\n"),
  ]);
  assertEquals(first.error, undefined);
});

Deno.test("a timeout shows what came in place of the other side, which may never pause", async () => {
  const chatter = script(...Array(4000).fill(["login: ", { waitMs: 20 }]).flat());
  for (const program of [send, receiveXmodem, receiveAll]) {
    let endMs = 0;
    const timed = (end: Connection) => program(end).finally(() => endMs = performance.now());
    const { first } = await simulate<unknown, void>([timed, chatter]);
    assertEquals(first.error?.name, "TimeoutError");
    assertStringIncludes(first.error!.message, 'the baud rate. Received "login: ');
    assertLess(endMs, 75_000);
  }
});

Deno.test("the receiver falls back to a checksum for a sender that ignores C", async () => {
  const blocks = answering(...[1, 1, 2].map((number) => block(number, "checksum")), [EOT], [EOT]);
  const { first, written } = await simulate([
    receiveXmodem,
    script("hear", "hear", "hear", ...blocks),
  ]);
  assertEquals(first.value, DATA);
  assertEquals(written[0].flat(), [C, C, C, NAK, NAK, ACK, ACK, NAK, ACK]);
});

Deno.test("a damaged CRC block that happens to pass for one with a checksum is not taken", async () => {
  const impostor = encodeBlock(1, pattern(128, 9), "checksum", 0);
  const blocks = answering(impostor, block(1), block(2), [EOT], [EOT]);
  const { first } = await simulate([receiveXmodem, script("hear", "hear", "hear", ...blocks)]);
  assertEquals(first.value, DATA);
});

Deno.test("a late sender may act on an old C, and its repeats for the others get no ACK", async () => {
  const late = script(
    { waitMs: 8000 },
    concat([block(1), block(1), block(1)]),
    ...answering(block(2), [EOT], [EOT]),
  );
  const { first, written } = await simulate([receiveXmodem, late]);
  assertEquals(first.value, DATA);
  assertEquals(written[0].flat(), [C, C, C, NAK, ACK, ACK, NAK, ACK]);
});

Deno.test("one stray EOT or CAN does not end a file", async () => {
  const { first } = await simulate([
    receiveXmodem,
    script(...answering(block(1), [EOT], [CAN], block(2), [EOT], [EOT])),
  ]);
  assertEquals(first.value, DATA);
});

Deno.test("a file that ends without its damaged last block is refused", async () => {
  const { first } = await simulate([
    receiveXmodem,
    script(...answering(block(1), block(2).with(50, 0), [EOT], [EOT])),
  ]);
  assertStringIncludes(first.error!.message, "without repeating a damaged block");
});

Deno.test("a cancel is seen after text, and in the middle of a block", async () => {
  const cancel = Uint8Array.from([...Array(10).fill(CAN), ...Array(10).fill(8)]);
  for (const before of [encode("sx: cannot open\r\n"), block(1).subarray(0, 125)]) {
    const { first, written } = await simulate([
      receiveXmodem,
      script("hear", concat([before, cancel])),
    ]);
    assertInstanceOf(first.error, Deno.errors.ConnectionAborted);
    assertEquals(written[0], [[C]]);
  }
});

Deno.test("a shell that echoes the requests is not flooded with them", async () => {
  const { written } = await simulate([
    (end) => receiveXmodem(end, { timeout: 5000 }),
    script(...answering("C", "C")),
  ]);
  assertEquals(written[0].slice(0, -1), [[C], [C]]);
});

Deno.test("a sender of the other protocol is named", async () => {
  const x = await simulate([receiveXmodem, script("hear", header("a\x001"))]);
  assertStringIncludes(x.first.error!.message, "use YMODEM");
  const y = await simulate([receiveAll, script("hear", block(1))]);
  assertStringIncludes(y.first.error!.message, "use XMODEM");
});

Deno.test("a file that is not the size its header gave, or has no name, is refused", async () => {
  const cases = {
    "a\x00300": "sent only 256",
    "a\x00100": "sent more",
    "a\x0099999999999999999999": "over the limit",
    "logs/..\x00256": '"logs/.."',
  };
  for (const [text, reason] of Object.entries(cases)) {
    const sender = script(...answering(header(text), block(1), block(2), [EOT], [EOT]));
    const { first, written } = await simulate([receiveAll, sender]);
    assertStringIncludes(first.error!.message, reason);
    assertEquals(written[0].at(-1)![0], CAN);
  }
});

Deno.test("headers are read with or without a size, a time and UTF-8", () => {
  const cases: [Uint8Array, unknown[]][] = [
    [encode("é.bin\x0012 17 100644 0 1 12\0"), ["é.bin", 12, 15_000]],
    [Uint8Array.of(0xe9, 0, 0x37, 0x20, 0), ["é", 7, undefined]],
    [encode("a\0\0"), ["a", undefined, undefined]],
    [encode("a\x005 0\0"), ["a", 5, undefined]],
    [encode("a\x005 99\0"), ["a", 5, undefined]],
  ];
  for (const [payload, facts] of cases) assertEquals(Object.values(decodeHeader(payload)!), facts);
});

Deno.test("a received name is that of a plain file in the folder", () => {
  const cases = [
    ["../../etc/passwd", "passwd", "passwd"],
    ["..\\..\\boot.ini", "boot.ini", "boot.ini"],
    ["C:evil", "C:evil", "C_evil"],
    ["a\x1b[2J\u202e.txt", "a_[2J_.txt", "a_[2J_.txt"],
    ["nul.txt", "nul.txt", "_nul.txt"],
    ["COM1", "COM1", "_COM1"],
    ["console.log", "console.log", "console.log"],
    [".. ", ".. ", ".._"],
    ["a/..", undefined, undefined],
    ["a/", undefined, undefined],
  ];
  for (const [sent, ...names] of cases) {
    assertEquals(["linux", "windows"].map((os) => safeName(sent!, os)), names);
  }
});
