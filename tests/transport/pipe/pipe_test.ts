import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { closeSync, openSync } from "node:fs";
import { C } from "../../../ffi/posix/system.ts";
import { connectReadPipe, connectWritePipe } from "../../../transport/pipe/mod.ts";
import { openWire } from "../../rigs/pty.ts";
import { assertSameBytes, decode, encode, MiB, pattern, receive } from "../../support/bytes.ts";
import { Recorder } from "../../support/recorder.ts";
import { countDescriptors } from "../../support/descriptors.ts";
import { outputOf, startScript } from "../../support/script.ts";
import { staysPending } from "../../support/waiting.ts";
import {
  anonymousPipe,
  closeFd,
  flagsOf,
  isWindows,
  makeFifo,
  namedPipe,
  openFd,
} from "./far_ends.ts";

const IMPORT = `import { connectReadPipe, connectWritePipe } from ${
  JSON.stringify(import.meta.resolve("../../../transport/pipe/mod.ts"))
};`;
/** Copies standard input to standard output, with flow control. */
const CAT = `${IMPORT}
  let input;
  const { transport: output } = await connectWritePipe(() => ({
    pauseWriting: () => input.pauseReading(),
    resumeWriting: () => input.resumeReading(),
  }), Deno.stdout);
  await connectReadPipe(() => ({
    connectionMade: (transport) => input = transport,
    dataReceived: (bytes) => output.write(bytes),
    connectionLost: () => output.close(),
  }), Deno.stdin);`;

function posixTest(name: string, fn: () => Promise<void>) {
  Deno.test({ name: `POSIX: ${name}`, ignore: isWindows, fn });
}

/** Runs a script on descriptors, which Deno takes though its types do not say so. */
function runOn(source: string, stdin: number, stdout: number) {
  return startScript(source, undefined, { stdin, stdout, stderr: "null" } as never).status;
}

Deno.test("standard streams that are pipes carry every byte", async () => {
  const child = startScript(CAT, undefined, { stdin: "piped" });
  const bytes = pattern(4 * MiB);
  const [{ stdout, code }] = await Promise.all([
    child.output(),
    ReadableStream.from([bytes]).pipeTo(child.stdin),
  ]);
  assertEquals(code, 0);
  assertSameBytes(stdout, bytes);
});

Deno.test("standard streams that are regular files carry every byte", async () => {
  const [from, to] = [Deno.makeTempFileSync(), Deno.makeTempFileSync()];
  Deno.writeFileSync(from, pattern(MiB));
  const fds = [openSync(from, "r"), openSync(to, "w")];
  assertEquals((await runOn(CAT, fds[0], fds[1])).code, 0);
  for (const fd of fds) closeSync(fd);
  assertSameBytes(Deno.readFileSync(to), pattern(MiB));
  for (const path of [from, to]) Deno.removeSync(path);
});

Deno.test("the null device ends at once, and takes anything", async () => {
  const source = `${CAT} output.write(new Uint8Array(${MiB}));
    addEventListener("unload", () => console.error(output.bytesWritten));`;
  const { stderr } = await startScript(source, undefined, { stdout: "null" }).output();
  assertEquals(decode(stderr).trim(), String(MiB));
});

Deno.test("a flood on standard input leaves other work its turns", async () => {
  const source = `${IMPORT}
    import { slowConsumer } from ${JSON.stringify(import.meta.resolve("../../contract/load.ts"))};
    using slow = slowConsumer();
    const lost = Promise.withResolvers();
    await connectReadPipe(() => ({ dataReceived: slow.consume, connectionLost: lost.resolve }), 0);
    console.log(await lost.promise);
    slow.assertOthersRan();`;
  const flags = ["--allow-ffi", `--import-map=${Deno.env.get("PROACTOR_IMPORT_MAP")}`];
  const child = startScript(source, flags, { stdin: "piped" });
  await ReadableStream.from([pattern(MiB)]).pipeTo(child.stdin);
  assertEquals(await outputOf(child), "null");
});

Deno.test("closing a standard stream ends a pending read and leaves the stream usable", async () => {
  const source = `${IMPORT}
    const lost = Promise.withResolvers();
    const { transport } = await connectReadPipe(() => ({ connectionLost: lost.resolve }), 0);
    setTimeout(() => transport.close(), 50);
    console.log(await lost.promise);
    console.log(await new Response(Deno.stdin.readable).text());`;
  const child = startScript(source, undefined, { stdin: "piped" });
  const reader = child.stdout.getReader();
  assertStringIncludes(decode((await reader.read()).value!), "null");
  reader.releaseLock();
  await ReadableStream.from([encode("later")]).pipeTo(child.stdin);
  assertEquals(await outputOf(child), "later");
});

posixTest("a borrowed descriptor stays open and keeps its flags", async () => {
  const { fd, far } = anonymousPipe("write");
  const before = flagsOf(fd);
  const { transport, protocol } = await connectWritePipe(() => new Recorder(), { fd });
  assertEquals(flagsOf(fd), before);
  assertEquals(transport.getExtraInfo("pipe"), { fd });
  transport.writeEof();
  await protocol.lost;
  assertEquals(flagsOf(fd), before);
  closeFd(fd);
  assertEquals(await far.read(1), new Uint8Array());
  await far.hangUp();
});

posixTest("a terminal that two transports share keeps its flags, and blocks neither", async () => {
  await using wire = await openWire();
  for (const start of [0, C.O_NONBLOCK]) {
    const fd = openFd(wire.path, C.O_RDWR | start);
    const input = await connectReadPipe(() => new Recorder(), fd);
    const output = await connectWritePipe(() => new Recorder(), fd);
    await wire.write(encode("in"));
    assertEquals(decode(await input.protocol.received(2)), "in");
    input.transport.close();
    await input.protocol.lost;
    output.transport.write(pattern(MiB));
    assertEquals(flagsOf(fd) & C.O_NONBLOCK, start);
    assertSameBytes(await receive(wire, MiB), pattern(MiB));
    output.transport.close();
    await output.protocol.lost;
    assertEquals(flagsOf(fd) & C.O_NONBLOCK, start);
    closeFd(fd);
  }
});

posixTest("flags are as they were after Deno.exit and after an uncaught error", async () => {
  await using wire = await openWire();
  const fd = openFd(wire.path, C.O_RDWR);
  for (const end of ["Deno.exit(1)", "throw new Error()"]) {
    const exited = runOn(
      `${IMPORT} const { transport } = await connectWritePipe(() => ({}), 1);
      await connectReadPipe(() => ({ dataReceived: () => setTimeout(() => { ${end} }) }), 0);
      transport.write(new Uint8Array(1));`,
      fd,
      fd,
    );
    await wire.read();
    await wire.write(encode("x"));
    assertEquals((await exited).code, 1);
    assertEquals(flagsOf(fd) & C.O_NONBLOCK, 0, end);
  }
  closeFd(fd);
});

posixTest("console.log still waits for a slow reader while its stream is borrowed", async () => {
  const child = startScript(`${IMPORT} const { transport } = await connectWritePipe(() => ({}), 1);
    for (let line = 0; line < 100; line++) console.log("x".repeat(9999));
    transport.close();`);
  const reader = child.stdout.getReader({ mode: "byob" });
  await reader.read(new Uint8Array(1));
  reader.releaseLock();
  assert(await staysPending(child.status));
  assertEquals((await outputOf(child)).length, 100 * 10_000 - 2);
});

posixTest("a FIFO's reader waits for a writer, and its writer needs a reader", async () => {
  using fifo = makeFifo();
  await assertRejects(
    () => connectWritePipe(() => ({}), fifo.path),
    Deno.errors.NotConnected,
    "Start the reader first",
  );
  const { protocol } = await connectReadPipe(() => new Recorder(), fifo.path);
  assert(await staysPending(protocol.lost));
  const writer = await connectWritePipe(() => new Recorder(), fifo.path);
  writer.transport.write(encode("hello"));
  writer.transport.close();
  await Promise.all([protocol.lost, writer.protocol.lost]);
  assertEquals(decode(protocol.bytes), "hello");
});

posixTest("an idle writer hears that its reader has gone", async () => {
  const { fd, far } = anonymousPipe("write");
  const { protocol } = await connectWritePipe(() => new Recorder(), fd);
  await far.hangUp();
  assertEquals(await protocol.lost, null);
  closeFd(fd);
});

posixTest("a path to a regular file is appended to", async () => {
  const path = Deno.makeTempFileSync();
  Deno.writeTextFileSync(path, "old ");
  const { transport, protocol } = await connectWritePipe(() => new Recorder(), path);
  transport.write(encode("new"));
  transport.close();
  await protocol.lost;
  assertEquals(Deno.readTextFileSync(path), "old new");
  Deno.removeSync(path);
});

posixTest("a refusal names its cause, and leaves descriptors and flags as they were", async () => {
  const { fd, far } = anonymousPipe("write");
  const [count, flags] = [countDescriptors(), flagsOf(fd)];
  const { BadResource, IsADirectory, NotFound, NotSupported } = Deno.errors;
  const unused = () => {
    throw new Error("The factory was called");
  };
  await assertRejects(() => connectReadPipe(unused, fd), NotSupported, "open for writing only");
  await assertRejects(() => connectReadPipe(unused, 99_999), BadResource, "descriptor 99999");
  await assertRejects(() => connectReadPipe(unused, "/no/such/fifo"), NotFound, "/no/such/fifo");
  await assertRejects(() => connectReadPipe(unused, import.meta.dirname!), IsADirectory);
  await assertRejects(() => connectWritePipe(unused, fd), Error, "The factory was called");
  assertEquals([countDescriptors(), flagsOf(fd)], [count, flags]);
  closeFd(fd);
  await far.hangUp();
});

Deno.test({
  name: "Windows: a refusal names its cause",
  ignore: !isWindows,
  async fn() {
    const { Busy, NotFound, NotSupported } = Deno.errors;
    const { path, far } = namedPipe("read");
    await using _server = far;
    const open = (pipe: string | number) => connectReadPipe(() => new Recorder(), pipe);
    const first = await open(path);
    await assertRejects(() => open(path), Busy, "busy");
    await assertRejects(() => open(`${path}-not`), NotFound, "-not");
    await assertRejects(() => open("file.txt"), NotSupported, "the name of a pipe");
    await assertRejects(() => open(1), NotSupported, "open for writing only");
    await assertRejects(() => open(7), NotSupported, "only 0, 1 and 2");
    first.transport.close();
    await first.protocol.lost;
  },
});

Deno.test("what is not a pipe, or lacks the permission, is refused", async () => {
  await assertRejects(() => connectReadPipe(() => ({}), {} as never), TypeError, "pipe must be");
  await assertRejects(() => connectReadPipe(() => ({}), -1), RangeError, "pipe must be");
  await assertRejects(() => connectReadPipe({} as never, 0), TypeError, "factory must be");
  const source =
    `${IMPORT} await connectReadPipe(() => ({}), 0).catch((e) => console.log(e.message))`;
  assertStringIncludes(await outputOf(startScript(source, [])), "--allow-ffi");
});
