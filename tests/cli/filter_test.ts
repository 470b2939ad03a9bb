// The monitor with pipes in place of a terminal.

import { assertEquals, assertGreater, assertMatch } from "@std/assert";
import { delay } from "@std/async";
import { isWindows, openWire } from "../rigs/pty.ts";
import { assertSameBytes, decode, encode, KiB, MiB, pattern, receive } from "../support/bytes.ts";
import { stty } from "../support/stty.ts";
import { aWhile, staysPending } from "../support/waiting.ts";
import { wireTest } from "../transport/serial/subject.ts";
import { openRepluggable } from "./replug.ts";
import { assertFails, CLI, DENO_RUN, runCli, scratchFile, start, startCli } from "./support.ts";

/** The monitor of `loop://`, with its output left for the test to read. */
const startUnread = (...args: string[]) =>
  new Deno.Command(Deno.execPath(), {
    args: [...DENO_RUN, CLI, "monitor", "loop://", ...args],
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();

wireTest("piped, every byte passes unchanged both ways, and all before an unplug", async () => {
  const [up, down] = [pattern(200 * KiB), pattern(200 * KiB, 2)];
  await using wire = await openWire();
  await using cli = startCli(["monitor", wire.path]);
  const [received] = await Promise.all([receive(wire, up.length), cli.type(up)]);
  assertSameBytes(received, up);
  await wire.write(down);
  await wire.write(encode("the end"));
  await cli.stdout.shows("the end");
  await wire.unplug();
  assertFails({ code: await cli.exited, stderr: cli.stderr.text }, 1, /was disconnected/);
  assertSameBytes(cli.stdout.bytes.subarray(0, -7), down);
});

Deno.test("after its input ends it waits for the reply, and then exits", async () => {
  const { code, stdout, stderr } = await runCli(["monitor", "loop://", "--eol", "cr"], {
    input: "AT\nATI",
    permissions: [],
  });
  assertEquals([code, stdout, stderr], [0, "AT\rATI\r", ""]);
});

wireTest("with empty input it listens on", async () => {
  await using wire = await openWire();
  await using cli = startCli(["monitor", wire.path]);
  await cli.endInput();
  await cli.stderr.shows("listening until stopped");
  // Longer than the silence that would end it.
  await delay(1200);
  await wire.write(encode("late"));
  await cli.stdout.shows("late");
});

wireTest("the port gets the settings of the flags", async () => {
  await using wire = await openWire();
  const flags = "-b 4800 --stop-bits 2 --flow-control hardware --no-hang-up --linger 0".split(" ");
  assertEquals((await runCli(["monitor", wire.path, ...flags])).code, 0);
  const settings = await stty(wire.path, "-a");
  for (const word of [/4800/, /\scstopb/, /\scrtscts/, /-hupcl/]) assertMatch(settings, word);
}, "there is no stty");

Deno.test("the log gains what the pipe gets, and needs leave to write that file alone", async () => {
  await using log = await scratchFile("before\n");
  const args = ["monitor", "loop://", "-xt", "--log", log.path, "--linger", "200"];
  const { stdout } = await runCli(args, {
    input: "hi",
    permissions: [`--allow-write=${log.path}`],
  });
  const row = String.raw`\[\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}\] 68 69\n$`;
  assertMatch(stdout, new RegExp(`^${row}`));
  assertMatch(await Deno.readTextFile(log.path), new RegExp(`^before\n${row}`));
});

wireTest("a port that takes nothing ends it", async () => {
  await using wire = await openWire();
  const args = ["monitor", wire.path, "--stall-timeout", "200"];
  const { code, stderr } = await runCli(args, { input: pattern(MiB) });
  assertMatch(stderr, /took nothing for 200 ms/);
  assertEquals(code, 1);
});

wireTest(
  "--reconnect reports the gap, and holds piped input until the device is back",
  async () => {
    await using wire = await openRepluggable();
    await wire.unplug();
    await using cli = startCli(["monitor", wire.path, "--reconnect"]);
    await cli.stderr.shows("Waiting for");
    await cli.type("one");
    await wire.replug();
    assertEquals(decode(await receive(wire, 3)), "one");
    await wire.unplug();
    await cli.stderr.shows("was disconnected");
    await cli.type("two");
    await wire.replug();
    assertEquals(decode(await receive(wire, 3)), "two");
    await wire.write(encode("back"));
    await cli.stdout.shows("back");
    await cli.stderr.shows("Reconnected");
    assertEquals(cli.stdout.text, "back");
  },
);

Deno.test("a closed stdout ends it quietly", async () => {
  await using child = startUnread("--linger", "forever");
  await child.stdout.cancel();
  await ReadableStream.from([encode("line\n")]).pipeTo(child.stdin);
  assertEquals([await child.stderr.text(), (await child.status).code], ["", 0]);
});

Deno.test("a slow reader of stdout is not taken for the device's silence", async () => {
  const bytes = pattern(120 * KiB);
  await using child = startUnread("--linger", "10");
  const written = ReadableStream.from([bytes]).pipeTo(child.stdin);
  // Where pipes are small, the input cannot all be written until the output is read.
  await (isWindows ? delay(1000) : written);
  await staysPending(child.status);
  assertSameBytes(await child.stdout.bytes(), bytes);
  assertEquals([await child.stderr.text(), (await child.status).code], ["", 0]);
  await written;
});

Deno.test("a remote port needs --allow-net alone", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const echoed = listener.accept().then((conn) => conn.readable.pipeTo(conn.writable));
  const { code, stdout } = await runCli(["monitor", `socket://127.0.0.1:${listener.addr.port}`], {
    input: "ping",
    permissions: ["--allow-net=127.0.0.1"],
  });
  assertEquals([code, stdout], [0, "ping"]);
  await echoed;
});

wireTest("--until waits through a silence, and ends with 0 at a prompt", async () => {
  await using wire = await openWire();
  await using cli = startCli(["monitor", wire.path, "--until", "login: $"]);
  await cli.type("reboot\n");
  await cli.endInput();
  await receive(wire, 7);
  // Longer than the silence that would end it without --until.
  await delay(1200);
  await wire.write(encode("up\r\nlogin: "));
  assertEquals([await cli.exited, cli.stdout.text, cli.stderr.text], [0, "up\r\nlogin: ", ""]);
});

Deno.test("--timeout ends the run, and any end before --until is met is a failure", async () => {
  const run = (flags: string, input = "") =>
    runCli(["monitor", "loop://", ...flags.split(" ")], { input });
  const { code, stderr } = await run("--timeout 100");
  assertEquals([code, stderr], [0, ""]);
  assertFails(await run("--until OK --timeout 100"), 1, /Nothing matched \/OK\/ within 100 ms/);
  assertFails(await run("--until OK --linger 50", "ERROR"), 1, /before the monitor ended.*5 bytes/);
});

Deno.test("--timeout also ends the wait for a port, as a failure", async () => {
  const { code, stderr } = await runCli("monitor usb:::absent --reconnect --timeout 50".split(" "));
  assertMatch(stderr, /Cannot open "usb:::absent": --timeout ran out/);
  assertEquals(code, 1);
});

Deno.test("--escape works in a pipe, and --log-strip leaves sequences out of the log alone", async () => {
  await using log = await scratchFile();
  const flags = [
    "--escape",
    "--log",
    log.path,
    "--log-strip",
    "--until",
    "é$",
    "--byte-delay",
    "1",
  ];
  const { stdout } = await runCli(["monitor", "loop://", ...flags], {
    input: "\x1b[0;32mé\x1b[0m\r\n",
    permissions: [`--allow-write=${log.path}`],
  });
  assertMatch(stdout, /^\\x1b\[0;32mé/);
  assertMatch(await Deno.readTextFile(log.path), /^é\r?\n?$/);
});

Deno.test("--hex-input sends the bytes of each line, and names a line that is wrong", async () => {
  const run = (input: string) =>
    runCli("monitor loop:// --hex-input -x --linger 200".split(" "), { input });
  assertEquals((await run("\ufeff01 03\r\n\r\n0xff")).stdout, "01 03 ff\n");
  assertFails(await run("01\nzz\n"), 1, /line 2 of standard input: "zz" is not hex/);
});

wireTest("--line-delay holds piped input back, and is not taken for a stall", async () => {
  await using wire = await openWire();
  await using cli = startCli([
    "monitor",
    wire.path,
    "--line-delay",
    "400",
    "--stall-timeout",
    "100",
  ]);
  await cli.type("a\n");
  await receive(wire, 2);
  const start = performance.now();
  await cli.type("b\nc\n");
  assertEquals(decode(await receive(wire, 4)), "b\nc\n");
  assertGreater(performance.now() - start, 390);
});

wireTest("--line-delay comes after a line of hex, and not after an LF inside it", async () => {
  await using wire = await openWire();
  await using cli = startCli(["monitor", wire.path, "--hex-input", "--line-delay", "600000"]);
  await cli.type("01 0a 0d 02\n03\n");
  assertEquals((await receive(wire, 4)).toHex(), "010a0d02");
  assertEquals(await staysPending(wire.read()), true);
});

wireTest("a name without /dev/ is found there, unless the working directory has it", async () => {
  await using wire = await openWire();
  await using scratch = await scratchFile();
  await Deno.symlink(wire.path, `${scratch.folder}/ttyUSB999`);
  for (const name of [wire.path.replace("/dev/", ""), "ttyUSB999"]) {
    const args = [...DENO_RUN, "--allow-ffi", CLI, "monitor", name];
    await using cli = start(Deno.execPath(), args, { cwd: scratch.folder });
    await cli.type("x");
    assertEquals(
      decode(await Promise.race([receive(wire, 1), cli.exited.then(() => cli.stderr.bytes)])),
      "x",
    );
  }
  assertFails(await runCli(["monitor", "ttyUSB999"]), 1, /Cannot open "\/dev\/ttyUSB999"/);
}, "there is no /dev");

const IGNORED = [["HUP INT QUIT", "--allow-ffi"], ["HUP", "--deny-ffi"]];
for (const [signals, permission] of IGNORED) {
  wireTest(
    `an inherited ignore of ${signals} is kept, as under nohup (${permission})`,
    async () => {
      const command = [Deno.execPath(), ...DENO_RUN, permission, CLI, "monitor", "loop://"];
      await using cli = start("sh", ["-c", `trap '' ${signals}; exec "$@"`, "sh", ...command]);
      await cli.type("before");
      await cli.stdout.shows("before");
      for (const name of signals.split(" ")) cli.child.kill(`SIG${name}` as Deno.Signal);
      await aWhile();
      await cli.type("after");
      await cli.stdout.shows("after");
      cli.child.kill("SIGTERM");
      assertEquals(await cli.exited, 143);
    },
    "it has no such signals",
  );
}
