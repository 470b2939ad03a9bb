// `send --protocol` and `receive` against lrzsz, each on a pty, with a relay that damages bytes.

import { assertEquals, assertLess, assertMatch, assertNotEquals } from "@std/assert";
import { scratchFile, start, startCli } from "../cli/support.ts";
import { openWire, type Wire } from "../rigs/pty.ts";
import { Random } from "../simulation/random.ts";
import { assertSameBytes, concat, KiB, pattern } from "../support/bytes.ts";
import { eventually } from "../support/waiting.ts";

const PERMISSIONS = ["--allow-ffi", "--allow-read", "--allow-write"];
/** More than 256 short blocks, and not a whole number of them. */
const DATA = pattern(33 * KiB + 77);
const PADDED = concat([DATA, new Uint8Array(128 - 77).fill(0x1a)]);

interface Conditions {
  /** One byte in this many is damaged, in both directions. */
  oneIn?: number;
  /** Keeps our "C" from lrzsz, which then acts as a sender that has no CRC. */
  dropsC?: boolean;
}

/** Runs our command at one end of a line, and an lrzsz command in `folder` at the other. */
async function link(ours: string[], theirs: string[], folder: string, conditions: Conditions = {}) {
  const stack = new AsyncDisposableStack();
  const counts = { carried: 0, damaged: 0 };
  const relay = async (from: Wire, to: Wire, random: Random, dropsC = false) => {
    const damage = (byte: number) =>
      random.chance(1 / (conditions.oneIn ?? Infinity))
        ? (counts.damaged++, byte ^ random.between(1, 255))
        : byte;
    for (let bytes; (bytes = await from.read()).length > 0;) {
      counts.carried += bytes.length;
      await to.write(bytes.filter((byte) => !dropsC || byte !== 0x43).map(damage));
    }
  };
  const relays: Promise<unknown>[] = [];
  stack.defer(async () => void await Promise.all(relays));
  const [a, b] = [stack.use(await openWire()), stack.use(await openWire())];
  relays.push(
    Promise.allSettled([relay(a, b, new Random(4), conditions.dropsC), relay(b, a, new Random(5))]),
  );
  const [command, ...rest] = ours;
  const cli = stack.use(startCli([command, a.path, ...rest], PERMISSIONS));
  const lrzsz = stack.use(
    start("sh", ["-c", 'exec "$@" <"$0" >"$0"', b.path, ...theirs], { cwd: folder }),
  );
  return { cli, lrzsz, counts, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

async function transfer(
  direction: "send" | "receive",
  protocol: string,
  program: string,
  conditions: Conditions = {},
) {
  await using source = await scratchFile(DATA);
  await using target = await scratchFile();
  const isBatch = protocol === "ymodem";
  const isSending = direction === "send";
  const path = isSending ? source.path : isBatch ? target.folder : target.path;
  await using line = await link(
    [direction, path, "--protocol", protocol],
    [...program.split(" "), ...isSending && isBatch ? [] : ["file"]],
    isSending ? target.folder : source.folder,
    conditions,
  );
  const what = `${direction} ${protocol} with ${program}`;
  assertEquals(await line.cli.exited, 0, `${what}: ${line.cli.stderr.text}`);
  assertEquals(await line.lrzsz.exited, 0, `${what}: ${line.lrzsz.stderr.text}`);
  assertSameBytes(await Deno.readFile(target.path), isBatch ? DATA : PADDED);
  if (conditions.oneIn) assertLess(3, line.counts.damaged);
  if (!isBatch) return;
  const seconds = async (path: string) => Math.floor(+(await Deno.stat(path)).mtime! / 1000);
  assertEquals(await seconds(target.path), await seconds(source.path));
}

const CASES = [
  ["send", "xmodem", "rx"],
  ["send", "xmodem", "rx -c"],
  ["send", "xmodem-1k", "rx -c"],
  ["send", "ymodem", "rb"],
  ["receive", "xmodem", "sx"],
  ["receive", "xmodem-1k", "sx -k"],
  ["receive", "ymodem", "sb -k"],
] as const;

// lrzsz spends a second on each damaged block, so these run side by side.
Deno.test("files match with lrzsz both ways, also when 1 byte in 5,000 is damaged", async () => {
  const outcomes = await Promise.allSettled([
    ...[undefined, 5000].flatMap((oneIn) =>
      CASES.map(([way, protocol, program]) => transfer(way, protocol, program, { oneIn }))
    ),
    transfer("receive", "xmodem", "sx", { dropsC: true }),
  ]);
  assertEquals(outcomes.filter(({ status }) => status === "rejected"), []);
});

Deno.test("Ctrl-C cancels lrzsz, and leaves no file", async () => {
  await using source = await scratchFile(pattern(64 * 1024 * KiB));
  await Promise.all(["send", "receive"].map(async (direction) => {
    await using target = await scratchFile();
    await using line = direction === "send"
      ? await link(["send", source.path, "--protocol", "ymodem"], ["rb"], target.folder)
      : await link(["receive", target.folder, "--protocol=ymodem"], ["sb", "file"], source.folder);
    await eventually(() => line.counts.carried > 5 * KiB);
    line.cli.child.kill("SIGINT");
    assertEquals(await line.cli.exited, 130);
    assertNotEquals(await line.lrzsz.exited, 0);
    assertMatch(line.lrzsz.stderr.text, /Cancelled/);
    assertEquals([...Deno.readDirSync(target.folder)], []);
  }));
});
