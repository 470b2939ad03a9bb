// Seeded streams of data, commands and noise, cut anywhere, against a model that shares no code.

import { assertEquals, assertLess } from "@std/assert";
import type { Connection } from "../../../mod.ts";
import { Random } from "../../simulation/random.ts";
import { assertSameBytes, concat } from "../../support/bytes.ts";
import { eventually } from "../../support/waiting.ts";
import { comPort } from "../serial/devices/remote/server.ts";
import { share } from "./support.ts";

const SEEDS = 60;
const MARK = [255, 253, 6];

const someBytes = (random: Random, count: number) =>
  Array.from({ length: count }, () => random.pick([255, 255, 250, 240, random.between(0, 255)]));

/** A valid stream, with the data and the replies that it must lead to. */
function conversation(random: Random) {
  const [wire, data, replies]: number[][] = [[], [], []];
  const inForce: Record<number, number> = { 3: 1, 4: 1 };
  let marks = 0;
  for (let count = random.between(1, 60); count > 0; count--) {
    random.act([
      [4, () => {
        const bytes = someBytes(random, random.size());
        data.push(...bytes);
        wire.push(...bytes.flatMap((byte) => byte === 255 ? [255, 255] : [byte]));
      }],
      [3, () => {
        const [command, highest] = random.pick([[3, 5], [4, 3]]);
        const value = random.pick([random.between(0, 6), 255]);
        if (value >= 1 && value <= highest) inForce[command] = value;
        wire.push(...comPort(command, value));
        // A question may be answered after the changes that follow it, so only its turn is known.
        replies.push(command, inForce[command] === value ? value : -1);
      }],
      [1, () => wire.push(...MARK) && marks++],
      [1, () => wire.push(255, random.between(251, 254), random.between(7, 255))],
      [1, () => wire.push(255, random.between(241, 249))],
      [1, () => wire.push(255, 250, 24, random.between(0, 254), 255, 255, 255, 240)],
      [1, () => wire.push(...comPort(random.between(13, 99), ...someBytes(random, 3)))],
    ]);
  }
  return { wire, data, replies, marks };
}

async function sendInPieces(random: Random, client: Connection, wire: number[]) {
  for (let at = 0; at < wire.length;) {
    await client.write(Uint8Array.from(wire.slice(at, at += random.size())));
    await client.drain();
    if (random.chance(0.05)) await new Promise((resolve) => setTimeout(resolve));
  }
}

/** The replies about parity and stop bits, and the count of answered marks. */
function parse(bytes: Uint8Array) {
  const text = String.fromCharCode(...bytes);
  return {
    replies: [...text.matchAll(/\xff\xfa,([gh])(.)\xff\xf0/gs)]
      .flatMap(([, code, value]) => [code.charCodeAt(0) - 100, value.charCodeAt(0)]),
    marks: text.split("\xff\xfb\x06").length - 1,
  };
}

Deno.test("the port gets exactly the data, and each request one reply, in order", async () => {
  await using shared = await share();
  for (let seed = 1; seed <= SEEDS; seed++) {
    const random = new Random(seed);
    const { wire, data, replies, marks } = conversation(random);
    const client = await shared.dial();
    const chunks: Uint8Array[] = [];
    const hearing = Array.fromAsync(client.readable, (chunk) => chunks.push(chunk));
    const [got] = await Promise.all([
      shared.device.readExactly(data.length),
      sendInPieces(random, client, wire),
    ]);
    assertSameBytes(got, Uint8Array.from(data));
    await eventually(() => parse(concat(chunks)).marks >= marks);
    client.transport.writeEof();
    await hearing;
    await client.close();
    const heard = parse(concat(chunks));
    const known = heard.replies.map((value, at) => replies[at] === -1 ? -1 : value);
    assertEquals({ ...heard, replies: known }, { replies, marks }, `seed ${seed}`);
  }
});

Deno.test("no noise harms the server, or leaves a trace for the next client", async () => {
  await using shared = await share({}, { closeTimeout: 20 });
  const { settings } = shared.port;
  const dropping = shared.device.readable.pipeTo(new WritableStream()).catch(() => {});
  let changed = 0;
  for (let seed = 1; seed <= SEEDS; seed++) {
    const random = new Random(seed);
    const before = shared.port.settings;
    const wire = Array.from({ length: random.between(1, 200) }, () =>
      random.pick([
        someBytes(random, random.between(1, 8)),
        comPort(random.between(0, 13), random.between(0, 20)),
        comPort(random.between(0, 255), ...someBytes(random, random.between(0, 6))),
        random.chance(0.02) ? [255, 250, ...Array(2000).fill(44)] : MARK,
      ])).flat();
    const client = await shared.dial();
    await sendInPieces(random, client, wire);
    await client.close();
    await eventually(() => shared.events.length === 2 * seed);
    assertEquals(shared.port.settings, settings, `seed ${seed}`);
    if (shared.port.settings !== before) changed++;
  }
  assertLess(SEEDS / 2, changed, "too little of the noise was understood to prove anything");
  const client = await shared.open();
  await shared.device.write("still here\n");
  assertEquals(await client.readLine(), "still here");
  await shared.device.close();
  await dropping;
});
