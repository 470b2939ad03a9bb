import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { openConnection } from "../../mod.ts";
import { receiveXmodem, sendXmodem, sendYmodem } from "../../transport/transfer/mod.ts";
import { isWindows } from "../rigs/pty.ts";
import { KiB, pattern } from "../support/bytes.ts";
import { assertFails, runCli, scratchFile, startCli } from "./support.ts";

const DATA = pattern(2 * KiB);
const namesIn = (folder: string) => [...Deno.readDirSync(folder)].map(({ name }) => name).sort();

/** Starts a command on a socket:// port, whose other end is `device`. */
async function startWithDevice([command, ...args]: string[], permission: string[]) {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const url = `socket://127.0.0.1:${listener.addr.port}`;
  const cli = startCli([command, url, ...args], ["--allow-net", ...permission]);
  const device = await openConnection({ conn: await listener.accept() });
  return {
    cli,
    device,
    /** Hangs up, and gives how the command ended. */
    async outcome() {
      await device.close();
      return { code: await cli.exited, stderr: cli.stderr.text };
    },
    [Symbol.asyncDispose]: () => device.abort().then(() => cli[Symbol.asyncDispose]()),
  };
}

const startReceiving = (target: string, protocol: string) =>
  startWithDevice(["receive", target, "--protocol", protocol], [`--allow-write=${target}`]);

Deno.test("receive keeps every name inside its folder, and needs no other permission", async () => {
  await using scratch = await scratchFile();
  await using run = await startReceiving(`${scratch.folder}/new`, "ymodem");
  const names = ["../up", `${scratch.folder}/absolute`, "a\x1b[2Jb"];
  await sendYmodem(run.device, names.map((name) => new File([DATA], name, { lastModified: 1e12 })));
  const { code, stderr } = await run.outcome();
  assertMatch(stderr, /^(Received 2,048 bytes as ".*" in [\d.]+ s\n){3}$/);
  assertEquals([code, namesIn(scratch.folder)], [0, ["new"]]);
  assertEquals(namesIn(`${scratch.folder}/new`), ["a_[2Jb", "absolute", "up"]);
  assertEquals(await Deno.readFile(`${scratch.folder}/new/up`), DATA);
  assertEquals((await Deno.stat(`${scratch.folder}/new/up`)).mtime, new Date(1e12));
});

Deno.test("receive replaces no file and follows no link, and keeps the files before it", async () => {
  await Promise.all(["file", ...isWindows ? [] : ["link"]].map(async (name) => {
    await using scratch = await scratchFile("mine");
    if (name === "link") await Deno.symlink(`${scratch.folder}/victim`, `${scratch.folder}/link`);
    await using run = await startReceiving(scratch.folder, "ymodem");
    const files = ["first", name].map((name) => new File([DATA], name));
    await assertRejects(() => sendYmodem(run.device, files), Deno.errors.ConnectionAborted);
    const { code, stderr } = await run.outcome();
    assertMatch(stderr, /^Received .*\nproactor: Cannot write .* exists already.*TARGET\n$/);
    assertEquals([code, await Deno.readTextFile(scratch.path)], [1, "mine"]);
    assertEquals(namesIn(scratch.folder).filter((name) => name !== "link"), ["file", "first"]);
  }));
});

Deno.test("a receive that fails leaves no file", async () => {
  await using scratch = await scratchFile();
  await using run = await startReceiving(scratch.path, "xmodem");
  const stop = new AbortController();
  const onProgress = ({ bytes }: { bytes: number }) => bytes === KiB && stop.abort();
  await assertRejects(() => sendXmodem(run.device, DATA, { signal: stop.signal, onProgress }));
  assertFails(await run.outcome(), 1, /sender cancelled.* \(1,024 bytes\) was not saved/);
  assertEquals(namesIn(scratch.folder), []);
});

Deno.test("XMODEM goes from standard input and to standard output", async () => {
  await using receiving = await startWithDevice(["receive", "-", "--protocol=xmodem", "-q"], []);
  await sendXmodem(receiving.device, DATA);
  assertEquals(await receiving.outcome(), { code: 0, stderr: "" });
  assertEquals(receiving.cli.stdout.bytes, DATA);

  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const sending = runCli(
    ["send", `socket://127.0.0.1:${listener.addr.port}`, "-", "--protocol", "xmodem-1k"],
    { input: DATA, permissions: ["--allow-net"] },
  );
  const device = await openConnection({ conn: await listener.accept() });
  assertEquals(await receiveXmodem(device).finally(() => device.close()), DATA);
  assertMatch((await sending).stderr, /^Sent 2,048 bytes to /);
});

Deno.test("a slip in a transfer's command is named", async () => {
  await using scratch = await scratchFile("mine");
  const permissions = ["--allow-read", "--allow-write"];
  const x = ["--protocol", "xmodem"];
  const y = ["--protocol", "ymodem"];
  const cases: [string[], number, RegExp][] = [
    [["receive", "loop://", scratch.path], 2, /Missing --protocol/],
    [["receive", "file", "COM3", ...x], 2, /PORT comes before TARGET/],
    [["receive", "loop://", scratch.path, ...x], 1, /exists already/],
    [["receive", "loop://", scratch.path, ...y], 1, /YMODEM needs a folder/],
    [["receive", "loop://", `${scratch.folder}/a/b`, ...x], 1, /Cannot write/],
    [["send", "loop://", "-", ...y], 2, /standard input has none/],
    [["send", "loop://", scratch.path, ...x, "--timeout", "1"], 1, /No receiver.*Sent 0 of 4/],
  ];
  await Promise.all(
    cases.map(async ([args, code, message]) =>
      assertFails(await runCli(args, { permissions }), code, message)
    ),
  );
  assertEquals(namesIn(scratch.folder), ["file"]);
});
