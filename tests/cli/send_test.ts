import { assertEquals, assertLess, assertMatch } from "@std/assert";
import { openWire } from "../rigs/pty.ts";
import { assertSameBytes, decode, KiB, MiB, pattern, receive } from "../support/bytes.ts";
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
