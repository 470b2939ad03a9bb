import { assertEquals, assertInstanceOf, assertRejects, assertStrictEquals } from "@std/assert";
import { DisconnectedError, openConnection, openSerial } from "../../../mod.ts";
import { createVirtualPair } from "../../../transport/testing/mod.ts";
import {
  receiveXmodem,
  receiveYmodem,
  sendXmodem,
  sendYmodem,
  type TransferProgress,
} from "../../../transport/transfer/mod.ts";
import { assertSameBytes, KiB, pattern } from "../../support/bytes.ts";

const { ConnectionAborted } = Deno.errors;

async function cable(paced = false) {
  const pair = createVirtualPair({ paced });
  const [a, b] = await Promise.all(
    pair.paths.map((path) => openSerial(path, { baudRate: 115200 })),
  );
  const dispose = () => Promise.all([a.abort(), b.abort()]).then(() => pair[Symbol.dispose]());
  return { pair, a, b, [Symbol.asyncDispose]: dispose };
}

Deno.test("XMODEM carries more than 256 blocks, and what follows stays unread", async () => {
  await using link = await cable();
  const data = pattern(40 * KiB);
  const [, got] = await Promise.all([
    sendXmodem(link.a, data).then(() => link.a.write("$ \n")),
    receiveXmodem(link.b).finally(() => link.b.write("OK\n")),
  ]);
  assertSameBytes(got, data);
  assertEquals([await link.a.readLine(), await link.b.readLine()], ["OK", "$ "]);
});

Deno.test("YMODEM carries names, sizes and times, and both sides report progress", async () => {
  await using link = await cable();
  const files = [["empty", 0], ["é".repeat(100), 1200]].map(([name, size]) =>
    new File([pattern(size as number)], name as string, { lastModified: 1_700_000_000_000 })
  );
  const reports: TransferProgress[][] = [[], []];
  const [, got] = await Promise.all([
    sendYmodem(link.a, files, { onProgress: (report) => reports[0].push(report) }),
    Array.fromAsync(receiveYmodem(link.b, { onProgress: (report) => reports[1].push(report) })),
  ]);
  const facts = async (file: File) => [file.name, file.lastModified, await file.bytes()];
  assertEquals(await Promise.all(got.map(facts)), await Promise.all(files.map(facts)));
  assertEquals(reports[0], reports[1]);
  assertEquals(reports[0].map(({ bytes }) => bytes), [0, 0, 1024, 1152, 1200]);
  assertEquals(reports[0].at(-1), { name: files[1].name, bytes: 1200, total: 1200 });
});

Deno.test("a transfer runs over TCP, and a hang-up is an error", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  await using a = await openConnection({ hostname: "127.0.0.1", port: listener.addr.port });
  await using b = await openConnection({ conn: await listener.accept() });
  const data = pattern(3 * KiB);
  const [, got] = await Promise.all([sendXmodem(a, data, { blockSize: 1024 }), receiveXmodem(b)]);
  assertSameBytes(got, data);
  await a.close();
  await assertRejects(() => receiveXmodem(b), Deno.errors.UnexpectedEof, "was closed");
});

for (const side of ["sender", "receiver"]) {
  Deno.test(`a ${side} that is aborted cancels the other side, and the line serves again`, async () => {
    await using link = await cable(true);
    const stop = new AbortController();
    const aborting = {
      signal: stop.signal,
      // It comes while the second block is on the wire.
      onProgress: ({ bytes }: TransferProgress) => bytes === 1024 && setTimeout(() => stop.abort()),
    };
    const errors = await Promise.all([
      sendXmodem(link.a, pattern(99 * KiB), { blockSize: 1024, ...side === "sender" && aborting }),
      receiveXmodem(link.b, side === "receiver" ? aborting : {}),
    ].map((transfer) => assertRejects(() => transfer)));
    if (side === "receiver") errors.reverse();
    assertStrictEquals(errors[0], stop.signal.reason);
    assertInstanceOf(errors[1], ConnectionAborted);
    const [, got] = await Promise.all([sendXmodem(link.a, pattern(128)), receiveXmodem(link.b)]);
    assertEquals(got, pattern(128));
  });
}

Deno.test("leaving the loop, an onProgress that throws and maxSize each cancel the sender", async () => {
  await using link = await cable();
  const files = ["a", "b"].map((name) => new File([pattern(300)], name));
  const refuse = () => {
    throw new SyntaxError("Not that one");
  };
  const receivers = [
    async () => {
      for await (const file of receiveYmodem(link.b)) return assertEquals(file.name, "a");
    },
    () => assertRejects(() => receiveYmodem(link.b, { onProgress: refuse }).next(), SyntaxError),
    () => assertRejects(() => receiveYmodem(link.b, { maxSize: 299 }).next(), RangeError),
  ];
  for (const receiver of receivers) {
    await Promise.all([
      assertRejects(() => sendYmodem(link.a, files), ConnectionAborted, "receiver cancelled"),
      receiver(),
    ]);
  }
});

Deno.test("an unplug fails the transfer with the port's error", async () => {
  await using link = await cable();
  const onProgress = ({ bytes }: TransferProgress) => bytes > 0 && link.pair.unplug();
  await Promise.all([
    assertRejects(() => sendXmodem(link.a, pattern(KiB)), DisconnectedError),
    assertRejects(() => receiveXmodem(link.b, { onProgress }), DisconnectedError),
  ]);
});

Deno.test("a timeout names the port, and a signal's own timeout is passed on", async () => {
  await using link = await cable();
  const sending = () => sendXmodem(link.a, pattern(1), { timeout: 10 });
  await assertRejects(sending, DOMException, `${link.a.path}": timed out after 10 ms. No receiver`);
  const signal = AbortSignal.timeout(100);
  assertStrictEquals(await assertRejects(() => receiveXmodem(link.b, { signal })), signal.reason);
});

Deno.test("bad arguments are refused before a byte is sent", async () => {
  await using port = await openSerial("loop://", { baudRate: 9600 });
  const data = pattern(1);
  const calls: [() => Promise<unknown>, string][] = [
    [() => sendXmodem("COM3" as never, data), "open port"],
    [() => sendXmodem(port, "a.bin" as never), "Uint8Array"],
    [() => sendXmodem(port, data, { blockSize: 512 as never }), "blockSize"],
    [() => sendXmodem(port, data, { timeout: -1 }), "timeout"],
    [() => sendXmodem(port, data, { signal: AbortSignal.abort(new Error("Early")) }), "Early"],
    [() => sendYmodem(port, new File([], "a") as never), "array of File"],
    [() => sendYmodem(port, [new File([], "a"), new File([], "b".repeat(1024))]), "too long"],
    [() => sendYmodem(port, [new File([], "")]), "empty"],
    [() => receiveXmodem(port, { blockSize: 128 } as never), "Unknown option"],
    [() => receiveYmodem(port, { onProgress: 1 as never }).next(), "onProgress"],
  ];
  for (const [call, message] of calls) await assertRejects(call, Error, message);
  assertEquals(port.transport.bytesWritten, 0);
});
