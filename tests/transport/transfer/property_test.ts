import { assert, assertEquals, assertLess, assertMatch } from "@std/assert";
import type { Connection } from "../../../mod.ts";
import { encodeBlock } from "../../../transport/transfer/block.ts";
import {
  receiveXmodem,
  receiveYmodem,
  sendXmodem,
  sendYmodem,
} from "../../../transport/transfer/mod.ts";
import { Random } from "../../simulation/random.ts";
import { assertSameBytes, concat, pattern } from "../../support/bytes.ts";
import { type Fault, ignoreFor, simulate } from "./simulated_line.ts";

const SEEDS = 300;
/** SOH, STX, EOT, ACK, NAK, CAN, SUB and "C". */
const SIGNALS = [1, 2, 4, 6, 0x15, 0x18, 0x1a, 0x43];

function someFile(random: Random, name: string) {
  const size = random.pick([0, 1, 127, 128, 129, 896, 897, 1024, 1025, random.between(1, 6000)]);
  const bytes = pattern(size, random.between(1, 1e9));
  return new File([random.chance(0.3) ? bytes.map((byte) => SIGNALS[byte % 8]) : bytes], name);
}

/** Changes, drops or adds one byte in `oneIn`, and far more of the answers, which are so few. */
function noise(random: Random, oneIn: number): Fault {
  return (bytes, from) =>
    bytes.flatMap((byte) => {
      if (!random.chance(from === 0 ? 1 / oneIn : 100 / oneIn)) return [byte];
      const other = random.between(0, 255);
      return random.pick([[other], [other], [], [other, byte]]);
    });
}

/** Transfers over a faulty line. Whatever is received must be right. Says whether all of it was. */
async function transfer(seed: number, oneIn: number) {
  const random = new Random(seed);
  const isBatch = random.chance(0.5);
  const files = ["a", "b", "c"].slice(0, isBatch ? random.between(1, 3) : 1)
    .map((name) => someFile(random, name));
  const sent = await Promise.all(files.map((file) => file.bytes()));
  const options = { blockSize: random.pick([128, 1024] as const) };
  const got: Uint8Array[] = [];
  const startMs = random.pick([0, 0, random.between(0, 6000)]);
  const { first, second } = await simulate([
    async (end) => {
      await ignoreFor(end, startMs);
      await (isBatch ? sendYmodem(end, files, options) : sendXmodem(end, sent[0], options));
    },
    async (end) => {
      if (!isBatch) return void got.push(await receiveXmodem(end));
      for await (const file of receiveYmodem(end)) got.push(await file.bytes());
    },
  ], {
    fault: noise(random, oneIn),
    // Now and then a hiccup outlasts a timeout, so that a request crosses a block.
    delayMs: () => random.chance(0.02) ? random.between(0, 12_000) : random.between(0, 20),
  });
  try {
    for (const [at, bytes] of got.entries()) {
      const padding = new Uint8Array(isBatch ? 0 : -sent[at].length & 127).fill(0x1a);
      assertSameBytes(bytes, concat([sent[at], padding]));
    }
    if (!second.error) assertEquals(got.length, files.length, "the receiver missed a file");
    for (const { error } of [first, second]) if (error) assertMatch(error.message, /^Cannot /);
  } catch (cause) {
    throw new Error(`Seed ${seed}`, { cause });
  }
  return !second.error;
}

Deno.test("files cross a noisy line whole, however the requests and blocks cross", async () => {
  let whole = 0;
  for (let seed = 1; seed <= SEEDS; seed++) whole += Number(await transfer(seed, 5000));
  assertLess(SEEDS * 0.98, whole);
});

Deno.test("on a hopeless line a transfer fails, and never gives a wrong file", async () => {
  let whole = 0;
  for (let seed = 1; seed <= SEEDS; seed++) whole += Number(await transfer(seed, 400));
  // In these, noise forges an ACK for a damaged block or header, or a checksum.
  for (const seed of [2388, 3966, 5691, 8302, 9658]) await transfer(seed, 400);
  assert(whole > 0 && whole < SEEDS, `${whole} transfers worked, so one outcome was not tried`);
});

Deno.test("whatever a sender says, the receiver ends, and takes only blocks in order", async () => {
  let accepted = 0;
  for (let seed = 1; seed <= SEEDS; seed++) {
    const random = new Random(seed);
    const payloadOf = (number: number) => pattern(128, number + 1);
    const babble = async (end: Connection) => {
      await end.read({});
      for (let due = 1, count = random.between(1, 30); count > 0; count--) {
        const block = (number: number) => encodeBlock(number, payloadOf(number), "crc", 0);
        let bytes: Uint8Array | number[] = [];
        random.act([
          [20, () => bytes = block(due++)],
          [2, () => bytes = block(random.between(Math.max(due - 2, 0), due + 1))],
          [2, () => bytes = block(due).subarray(random.between(0, 9), random.between(0, 132))],
          [2, () => bytes = Array.from({ length: random.size() }, () => random.pick(SIGNALS))],
          [3, () => bytes = [4]],
        ]);
        await end.write(Uint8Array.from(bytes));
        await ignoreFor(end, random.pick([10, 1500, 1500, 1500, 4000]));
      }
    };
    const { second } = await simulate([babble, (end) => receiveXmodem(end)]);
    if (second.error) assertMatch(second.error.message, /^Cannot receive/, `seed ${seed}`);
    if (!second.value?.length) continue;
    const blocks = Array.from({ length: second.value.length / 128 }, (_, at) => payloadOf(at + 1));
    assertEquals(second.value, concat(blocks), `seed ${seed}`);
    accepted++;
  }
  assertLess(10, accepted, "too few transfers ended well to prove anything");
});
