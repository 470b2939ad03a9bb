import {
  assert,
  assertEquals,
  assertFalse,
  assertInstanceOf,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { DEVNULL, subprocessExec, subprocessShell } from "../../../transport/process/mod.ts";
import { encode, MiB } from "../../support/bytes.ts";
import { catchExceptions } from "../../support/recorder.ts";
import { aWhile } from "../../support/waiting.ts";
import { isWindows, posixTest, startRecorded, STAYS } from "./support.ts";

const ECHO = "await Deno.stdin.readable.pipeTo(Deno.stdout.writable);";

Deno.test("connectionLost comes last, after the exit and every pipe", async () => {
  const child = await startRecorded(`console.log("out"); console.error("err"); Deno.exit(3);`);
  assertEquals(child.events, ["connectionMade"]);
  assertEquals(child.transport.getReturncode(), null);
  assertEquals(await child.lost, null);
  assertEquals([child.text(1), child.text(2)], ["out\n", "err\n"]);
  assertEquals(child.events.pop(), "connectionLost");
  assertEquals(child.events.slice(1).sort(), [
    "lost 0 null",
    "lost 1 null",
    "lost 2 null",
    "processExited",
  ]);
  assertEquals(child.transport.getReturncode(), 3);
  assert(child.transport.isClosing());
});

Deno.test("the transport gives the pid, and pipes that each go one way", async () => {
  const child = await startRecorded("console.log(String(Deno.pid))", {}, { stderr: DEVNULL });
  const { transport } = child;
  assertEquals([2, 3, -1].map((fd) => transport.getPipeTransport(fd)), [null, null, null]);
  assertFalse(transport.getPipeTransport(0)!.isReading());
  assertThrows(() => transport.getPipeTransport(1)!.write(encode("x")), Deno.errors.NotSupported);
  assertInstanceOf(transport.getExtraInfo("subprocess"), Deno.ChildProcess);
  assertEquals(transport.getExtraInfo("socket", 7), 7);
  await child.lost;
  assertEquals(Number(child.text(1)), transport.getPid());
});

Deno.test("input is under flow control, and writeEof ends it", async () => {
  const child = await startRecorded(ECHO, {
    connectionMade(transport) {
      transport.getPipeTransport(0)!.write(encode("x".repeat(MiB)));
      transport.getPipeTransport(0)!.writeEof();
    },
  });
  await child.lost;
  assertEquals(child.text(1).length, MiB);
  assertEquals(child.events.slice(1, 4), ["pauseWriting", "resumeWriting", "lost 0 null"]);
  assertEquals(child.transport.getPipeTransport(0)!.bytesWritten, MiB);
});

Deno.test("output that is paused outlasts the exit", async () => {
  const exited = Promise.withResolvers<void>();
  const child = await startRecorded(`console.log("last words")`, {
    connectionMade: (transport) => transport.getPipeTransport(1)!.pauseReading(),
    processExited: exited.resolve,
  });
  await exited.promise;
  await aWhile();
  assertEquals(child.text(1), "");
  child.transport.getPipeTransport(1)!.resumeReading();
  await child.lost;
  assertEquals(child.text(1), "last words\n");
});

Deno.test("a child that exits with input unread breaks only that pipe", async () => {
  const child = await startRecorded("");
  child.transport.getPipeTransport(0)!.write(new Uint8Array(8 * MiB));
  assertEquals(await child.lost, null);
  assert(child.events.includes("lost 0 BrokenPipe"), `${child.events}`);
});

Deno.test("close ends a child that is not reading its input", async () => {
  const child = await startRecorded(STAYS);
  child.transport.getPipeTransport(0)!.write(new Uint8Array(8 * MiB));
  await child.spoke;
  child.transport.close();
  assertEquals(await child.lost, null);
  assertEquals(child.transport.getReturncode(), isWindows ? 1 : -15);
});

posixTest("close kills a child that ignores SIGTERM", "it cannot be ignored", async () => {
  const child = await startRecorded(`Deno.addSignalListener("SIGTERM", () => {}); ${STAYS}`);
  await child.spoke;
  child.transport.close();
  await child.lost;
  assertEquals(child.transport.getReturncode(), -9);
});

Deno.test("a callback that throws reaches the handler and ends the child", async () => {
  using caught = catchExceptions();
  const thrown = new Error("from the protocol");
  const child = await startRecorded(STAYS, {
    pipeDataReceived() {
      throw thrown;
    },
  });
  assertStrictEquals(await child.lost, thrown);
  assertEquals(caught.contexts.map(({ transport }) => transport === child.transport), [true]);
});

Deno.test("a shell command can be closed from inside connectionMade", async () => {
  const lost = Promise.withResolvers<Error | null>();
  await subprocessShell(
    () => ({ connectionMade: (transport) => transport.close(), connectionLost: lost.resolve }),
    "echo hello",
  );
  assertEquals(await lost.promise, null);
});

Deno.test("a missing program calls no callback", async () => {
  const calls: string[] = [];
  const protocol = { connectionMade: () => calls.push("made"), connectionLost: () => calls.pop() };
  const error = await assertRejects(
    () => subprocessExec(() => protocol, "proactor-no-such-program"),
    Deno.errors.NotFound,
    'Cannot start "proactor-no-such-program',
  );
  assertEquals((error as { code?: string }).code, "ENOENT");
  await aWhile();
  assertEquals(calls, []);
});

Deno.test("a bad protocol is refused before the program is looked for", async () => {
  await assertRejects(
    () => subprocessExec(() => ({ process_exited() {} }) as never, "proactor-no-such-program"),
    TypeError,
    "processExited",
  );
});

posixTest("closing in processExited loses no output", "it needs a quick program", async () => {
  for (let run = 0; run < 60; run++) {
    let output = "";
    const lost = Promise.withResolvers();
    const { transport } = await subprocessExec(
      () => ({
        pipeDataReceived: (_fd, bytes) => void (output += new TextDecoder().decode(bytes)),
        processExited: (): void => transport.close(),
        connectionLost: lost.resolve,
      }),
      "echo",
      ["last words"],
      { stderr: run % 4 ? "piped" : "stdout" },
    );
    await lost.promise;
    assertEquals(output, "last words\n");
  }
});
