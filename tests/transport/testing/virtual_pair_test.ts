import {
  assert,
  assertEquals,
  assertGreaterOrEqual,
  assertInstanceOf,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { DisconnectedError } from "../../../loop/base/errors.ts";
import { openSerial, type SerialPortOptions } from "../../../transport/serial/port.ts";
import { createVirtualPair, type VirtualPairOptions } from "../../../transport/testing/mod.ts";
import { assertSameBytes, encode, KiB, pattern } from "../../support/bytes.ts";
import { MOD, runScript } from "../../support/script.ts";
import { eventually, staysPending } from "../../support/waiting.ts";

const OPTIONS = { baudRate: 9600 };
const LOW = { cts: false, dsr: false, dcd: false, ri: false };

type Options = Partial<SerialPortOptions>;

async function openBoth(first?: Options, second?: Options, options?: VirtualPairOptions) {
  const pair = createVirtualPair(options);
  const a = await openSerial(pair.paths[0], { ...OPTIONS, ...first });
  const b = await openSerial(pair.paths[1], { ...OPTIONS, ...second });
  const dispose = () => Promise.all([a.abort(), b.abort()]).then(() => pair[Symbol.dispose]());
  return { pair, a, b, [Symbol.asyncDispose]: dispose };
}

Deno.test("RTS crosses to CTS, and DTR to DSR and DCD", async () => {
  await using link = await openBoth({ dtr: false });
  assertEquals(await link.b.getSignals(), { ...LOW, cts: true });
  const changes = link.b.watchSignals();
  await link.b.getSignals();
  await link.a.setSignals({ dtr: true, rts: false });
  assertEquals((await changes.next()).value, {
    ...LOW,
    dsr: true,
    dcd: true,
    changed: ["cts", "dsr", "dcd"],
  });
});

Deno.test("closing drops the lines only with hangUpOnClose", async () => {
  for (const hangUpOnClose of [true, false]) {
    await using link = await openBoth({ hangUpOnClose });
    await link.a.close();
    assertEquals((await link.b.getSignals()).dsr, !hangUpOnClose);
  }
});

Deno.test("a break is a line error at the far end", async () => {
  await using link = await openBoth();
  const errors = link.b.watchLineErrors();
  await link.b.getErrorCounts();
  await link.a.sendBreak(1);
  assertEquals((await errors.next()).value, { type: "break", count: 1 });
  assertEquals(await link.b.getErrorCounts(), { parity: 0, framing: 0, overrun: 0, break: 1 });
});

for (const [flowControl, line] of [["hardware", "rts"], ["dsr-dtr", "dtr"]] as const) {
  Deno.test(`${flowControl} flow control holds the output until the far end's ${line}`, async () => {
    await using link = await openBoth({ flowControl }, { [line]: false });
    await link.a.write("held\n");
    const line1 = link.b.readLine();
    assert(await staysPending(line1));
    assertEquals(await link.a.getQueueSizes(), { input: 0, output: 5 });
    await link.b.setSignals({ [line]: true });
    assertEquals(await line1, "held");
  });
}

Deno.test("a full end lowers RTS, and both buffers stop at 4 KiB", async () => {
  await using link = await openBoth({ flowControl: "hardware" }, {
    flowControl: "hardware",
    limit: 1,
  });
  const bytes = pattern(32 * KiB);
  await link.a.write(bytes);
  await eventually(async () => !link.b.transport.isReading() && !(await link.a.getSignals()).cts);
  await eventually(async () => (await link.a.getQueueSizes()).output === 4 * KiB);
  assertEquals((await link.b.getQueueSizes()).input, 4 * KiB);
  assertSameBytes(await link.b.readExactly(bytes.length), bytes);
  assert((await link.a.getSignals()).cts);
});

Deno.test("software flow control obeys XOFF and XON, and passes neither on", async () => {
  await using link = await openBoth({ flowControl: "software" });
  await link.b.write("a\x13b\n");
  assertEquals(await link.a.readLine(), "ab");
  await link.a.write("held\n");
  const line = link.b.readLine();
  assert(await staysPending(line));
  await link.b.write("\x11");
  assertEquals(await line, "held");
});

Deno.test("held output is discarded, or counted when the close times out", async () => {
  await using link = await openBoth({ flowControl: "hardware", closeTimeout: 20 }, { rts: false });
  await link.a.write("dropped");
  await link.a.discard("output");
  await link.a.write("stuck");
  await assertRejects(() => link.a.close(), Deno.errors.TimedOut, "5 bytes are unsent");
  assertEquals(link.a.transport.bytesWritten, 0);
});

Deno.test("bits beyond dataBits are not sent", async () => {
  await using link = await openBoth({ dataBits: 7 });
  await link.a.write(Uint8Array.of(0xc1));
  assertEquals(await link.b.read(), encode("A"));
});

Deno.test("a paced pair is never faster than its baud rate", async () => {
  await using link = await openBoth({ parity: "even", stopBits: 2 }, {}, { paced: true });
  const bytes = pattern(80);
  const start = performance.now();
  await link.a.write(bytes);
  await link.a.drain();
  assertGreaterOrEqual(performance.now() - start, 80 * 12 * 1000 / 9600 - 0.001);
  assertSameBytes(await link.b.readExactly(80), bytes);
  // Closing in mid-byte must leave no timer.
  await link.a.write(bytes);
});

Deno.test("an unplugged end fails and is not found, until it is replugged", async () => {
  await using link = await openBoth();
  const [path] = link.pair.paths;
  link.pair.unplug(path);
  assertInstanceOf(await link.a.closed, DisconnectedError);
  assertEquals(await link.b.getSignals(), LOW);
  await link.b.write(pattern(64 * KiB));
  await link.b.drain();
  await assertRejects(() => openSerial(path, OPTIONS), Deno.errors.NotFound, "unplugged");
  link.pair.replug();
  await using again = await openSerial(path, OPTIONS);
  await link.b.write("back\n");
  assertEquals(await again.readLine(), "back");
});

Deno.test("an end is Busy while open, keeps bytes while closed, and goes with its pair", async () => {
  await using link = await openBoth();
  const [path] = link.pair.paths;
  await assertRejects(() => openSerial(path, OPTIONS), Deno.errors.Busy);
  await link.a.close();
  await link.b.write("greeting\n");
  await using again = await openSerial(path, OPTIONS);
  assertEquals(await again.readLine(), "greeting");
  link.pair[Symbol.dispose]();
  assertInstanceOf(await again.closed, DisconnectedError);
  await assertRejects(() => openSerial(path, OPTIONS), Deno.errors.NotFound);
  assertThrows(() => link.pair.replug(), Deno.errors.BadResource);
});

Deno.test("bad arguments to a virtual pair are named", () => {
  assertThrows(() => createVirtualPair({ pace: true } as never), TypeError, "paced");
  assertThrows(() => createVirtualPair({ paced: 1 as never }), TypeError, "paced");
  using pair = createVirtualPair();
  assertThrows(() => pair.unplug("a"), RangeError, pair.paths[0]);
});

Deno.test("loop:// hears its own bytes and lines, and does not starve timers", async () => {
  await using port = await openSerial("loop://", { ...OPTIONS, dtr: false });
  assertEquals(await port.getSignals(), { ...LOW, cts: true });
  let ticked = false;
  setTimeout(() => ticked = true, 5);
  while (!ticked) {
    await port.write("echo\n");
    assertEquals(await port.readLine(), "echo");
  }
});

Deno.test("a virtual pair needs no permission, and an open end outlasts a timeout", async () => {
  const source = `import { openSerial } from ${MOD};
    import { createVirtualPair } from "${import.meta.resolve("../../../transport/testing/mod.ts")}";
    await using port = await openSerial(createVirtualPair().paths[0], { baudRate: 9600 });
    await port.read({ signal: AbortSignal.timeout(50) }).catch((error) => console.log(error.name));`;
  assertEquals(await runScript(source, []), "TimeoutError");
});
