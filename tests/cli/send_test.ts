import { assertEquals, assertGreater, assertLess, assertMatch } from "@std/assert";
import { openWire } from "../rigs/pty.ts";
import { assertSameBytes, decode, encode, KiB, MiB, pattern, receive } from "../support/bytes.ts";
import { staysPending } from "../support/waiting.ts";
import { serve } from "../transport/serial/devices/remote/server.ts";
import { wireTest } from "../transport/serial/subject.ts";
import { assertFails, runCli, scratchFile, startCli } from "./support.ts";

const reading = (path: string) => ["--allow-ffi", `--allow-read=${path}`];

/** Checks that the device got just the start of `bytes` that the error claims. */
async function assertClaimIsTrue(wire, stderr: string, bytes: Uint8Array) {
  const claimed = Number(/Sent ([\d,]+) of 1,048,576 bytes/.exec(stderr)![1].replaceAll(",", ""));
  assertLess(claimed, bytes.length);
  assertSameBytes(await receive(wire, claimed), bytes.subarray(0, claimed));
  assertEquals(await staysPending(wire.read()), true);
}

wireTest("send delivers a file byte for byte, to a device that echoes", async () => {
  const bytes = pattern(300 * KiB);
  await using wire = await openWire();
  await using file = await scratchFile(bytes);
  await using cli = startCli(["send", wire.path, file.path], reading(file.path));
  const echoing = {
    async read(max: number) {
      const chunk = await wire.read(max);
      // The last of the echo finds the port closed, and may never be taken.
      await Promise.race([wire.write(chunk), cli.exited]);
      return chunk;
    },
  };
  assertSameBytes(await receive(echoing, 200 * KiB), bytes.subarray(0, 200 * KiB));
  assertSameBytes(await receive(wire, 100 * KiB), bytes.subarray(200 * KiB));
  assertEquals(await cli.exited, 0);
  assertMatch(cli.stderr.text, /^Sent 307,200 bytes to ".+" in [\d.]+ s\n$/);
});

wireTest("send - takes standard input, and warns of a byte-order mark that it keeps", async () => {
  await using wire = await openWire();
  const { code, stderr } = await runCli(["send", wire.path, "-"], { input: "\ufeffa\r\n" });
  assertEquals((await receive(wire, 6)).toHex(), "efbbbf610d0a");
  assertMatch(stderr, /UTF-8 byte-order mark.*\nSent 6 bytes/);
  assertEquals(code, 0);
});

wireTest("an interrupted send says exactly what was sent", async () => {
  const bytes = pattern(MiB);
  await using wire = await openWire();
  await using file = await scratchFile(bytes);
  await using cli = startCli(["send", wire.path, file.path], reading(file.path));
  const first = await wire.read(1);
  cli.child.kill("SIGINT");
  assertFails({ code: await cli.exited, stderr: cli.stderr.text }, 130, /Interrupted\. Sent/);
  const unread = [first];
  const rewound = { read: async (max?: number) => unread.pop() ?? await wire.read(max) };
  await assertClaimIsTrue(rewound, cli.stderr.text, bytes);
}, "a child cannot be sent Ctrl-C");

wireTest("a send that stalls gives up, and says exactly what was sent", async () => {
  const bytes = pattern(MiB);
  await using wire = await openWire();
  await using file = await scratchFile(bytes);
  const result = await runCli(["send", wire.path, file.path, "--stall-timeout", "200"], {
    permissions: reading(file.path),
  });
  assertFails(result, 1, /took nothing for 200 ms.*--stall-timeout/);
  await assertClaimIsTrue(wire, result.stderr, bytes);
});

wireTest("an unplug ends a send whose source is silent", async () => {
  await using wire = await openWire();
  await using cli = startCli(["send", wire.path, "-"]);
  await cli.type("abc");
  assertEquals(decode(await receive(wire, 3)), "abc");
  await wire.unplug();
  const code = await cli.exited;
  assertFails({ code, stderr: cli.stderr.text }, 1, /disconnected.*Sent at most 3 bytes/);
});

Deno.test("a file that cannot be read is refused before the port is opened", async () => {
  await using file = await scratchFile();
  const send = (path: string) =>
    runCli(["send", "no-such-port", path], { permissions: reading(file.folder) });
  assertFails(await send(file.path), 1, /Cannot read ".*file": /);
  assertFails(await send(file.folder), 1, /it is a directory/);
  assertFails(await send("loop://"), 2, /PORT comes before FILE/);
});

Deno.test("an empty file is sent, and --quiet says nothing", async () => {
  await using file = await scratchFile("");
  const permissions = [`--allow-read=${file.path}`];
  const { code, stdout, stderr } = await runCli(["send", "-q", "loop://", file.path], {
    permissions,
  });
  assertEquals([code, stdout, stderr], [0, "", ""]);
});

Deno.test("--stall-timeout holds when a server has every byte and its port takes none", async () => {
  for (const [command, ...rest] of [["send", "-"], ["monitor"]]) {
    const { opened: result, session } = await serve((url) =>
      runCli([command, url, ...rest, "--stall-timeout", "200"], {
        input: pattern(8 * KiB),
        permissions: ["--allow-net=127.0.0.1"],
      })
    );
    await session.hangUp();
    assertFails(result, 1, /took nothing for 200 ms/);
  }
});

Deno.test("a malformed URL is wrong usage", async () => {
  assertFails(await runCli(["send", "rfc2217://127.0.0.1", "-"]), 2, /HOST:PORT/);
});

wireTest("--eol gives every line of a Windows file that ending, paced by the delays", async () => {
  await using wire = await openWire();
  await using file = await scratchFile("\ufeffa\r\n\r\nb");
  const flags = ["--eol", "cr", "--byte-delay", "50", "--line-delay", "150"];
  const { stderr } = await runCli(["send", wire.path, file.path, ...flags], {
    permissions: reading(file.path),
  });
  assertEquals(decode(await receive(wire, 5)), "a\r\rb\r");
  assertGreater(Number(/^Sent 5 bytes .* in ([\d.]+) s/.exec(stderr)![1]), 0.35);
});

Deno.test("--eol refuses a file that turns out unreadable before the port is opened", async () => {
  await using file = await scratchFile(Uint8Array.of(0xff, 0xfe, 0x61, 0, 0x0a, 0, 0x62));
  const result = await runCli(["send", "no-such-port", file.path, "--eol", "lf"], {
    permissions: reading(file.path),
  });
  assertFails(result, 1, /Cannot read ".*file" as lines: it is marked as UTF-16LE/);
});

wireTest("--wait-for sends each line only once the one before has its answer", async () => {
  await using wire = await openWire();
  await using file = await scratchFile("G28\nG1 X1\nM2");
  await wire.write(encode("ok\n"));
  await using cli = startCli(
    ["send", wire.path, file.path, "--wait-for", "^ok"],
    reading(file.path),
  );
  // Until it is opened, a pty echoes.
  let got = "";
  while (!got.endsWith("G28\n")) got += decode(await wire.read());
  for (const line of ["G1 X1\n", "M2\n"]) {
    await wire.write(encode("busy: not ok\r\n"));
    const next = receive(wire, line.length);
    assertEquals(await staysPending(next), true);
    await wire.write(encode("ok\r\nok\r\n"));
    assertEquals(decode(await next), line);
  }
  await wire.write(encode("T:20.0 /210.0\n".repeat(10_000)));
  assertEquals(await staysPending(cli.exited), true);
  await wire.write(encode("ok"));
  assertEquals(await cli.exited, 0);
});

Deno.test("a line that gets no answer is named, with what came instead", async () => {
  const result = await runCli("send loop:// - --wait-for ^G --stall-timeout 300".split(" "), {
    input: "G0\nerror:20\nG1\n",
  });
  assertFails(
    result,
    1,
    /line 2 \("error:20"\) with \/\^G\/ within 300 ms\. It sent "error:20".*Sent 12 bytes/,
  );
});
