import { assertFalse, assertMatch, assertStringIncludes } from "@std/assert";
import { openWire } from "../rigs/pty.ts";
import { encode } from "../support/bytes.ts";
import { aWhile } from "../support/waiting.ts";
import { assertFails, runCli, scratchFile } from "./support.ts";
import { openTerminal, terminalTest } from "./terminal.ts";

const KEYS = "Space pauses";
const LEAVE_SCREEN = "\x1b[?7h\x1b[?25h\x1b[?1049l";

/** Plots what a server on this machine sends before it hangs up. */
async function plotOf(text: string, path: string, ...flags: string[]) {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const sent = listener.accept()
    .then((conn) => ReadableStream.from([encode(text)]).pipeTo(conn.writable));
  const url = `socket://127.0.0.1:${listener.addr.port}`;
  const result = await runCli(["plot", url, "--svg", path, ...flags], {
    permissions: ["--allow-net=127.0.0.1", `--allow-write=${path}`],
  });
  await sent;
  return result;
}

Deno.test("without a terminal every line counts, and a disconnect still saves the chart", async () => {
  await using svg = await scratchFile("an older chart");
  const lines = Array.from(
    { length: 20_000 },
    (_, at) => `n:${at + 1}${["\n", "\r\n", "\r"][at % 3]}`,
  );
  const text = `${"x".repeat(200_000)}\n${lines.join("")}<b>done</b>\n`;
  const result = await plotOf(text, svg.path, "--window", "101");
  assertFails(result, 1, /closed the connection/);
  assertMatch(
    result.stdout,
    /^A n: 20000\n[^]*19900 .* 20000\n.*long line was skipped\n<b>done<\/b>\n$/,
  );
  const picture = await Deno.readTextFile(svg.path);
  assertMatch(picture, /^<svg [^]*>n: 20000<[^]*>&#60;b&#62;done[^]*<\/svg>\n$/);
});

Deno.test("--timeout ends a plot with 0, and a device that sent no numbers is reported", async () => {
  const result = await runCli(["plot", "loop://", "--timeout", "50"], { permissions: [] });
  assertFails(result, 0, /No line of numbers came from loop:\/\/ at 115200 8N1/);
});

Deno.test("a chart that could not be saved is refused at the start", async () => {
  await using scratch = await scratchFile();
  const args = ["plot", "loop://", "--svg", `${scratch.path}/chart.svg`];
  assertFails(await runCli(args), 1, /--allow-write/);
  assertFails(
    await runCli(args, { permissions: ["--allow-write"] }),
    1,
    /Cannot write ".*chart.svg"/,
  );
});

terminalTest(
  "the chart follows the device and the window's size, and misses nothing in a pause",
  async () => {
    await using device = await openWire();
    await using terminal = await openTerminal(["plot", device.path]);
    await terminal.screen.shows(KEYS);
    await device.write(encode("t:1\n\x1b]0;title\x07\n"));
    await terminal.screen.shows(/A t: 1.*\\x1b\]0;title\\x07/);
    await terminal.resize(60, 30);
    await terminal.screen.shows(`\x1b[30H\x1b[K${KEYS}`);
    await terminal.press(" ");
    await terminal.screen.shows("PAUSED");
    await device.write(encode("t:2\nt:33\n"));
    await terminal.resize(60, 31);
    await terminal.screen.shows("\x1b[31H\x1b[KPAUSED");
    await aWhile();
    assertFalse(terminal.screen.text.includes("t: 33"));
    await terminal.press(" ");
    await terminal.screen.shows(/A t: 33.* 1 +2 +3/);
    await terminal.press("c");
    await terminal.screen.shows(/t: 33.*Waiting for lines/);
    await terminal.press("q");
    await terminal.screen.shows(LEAVE_SCREEN);
    await terminal.assertRestored(0);
  },
);

terminalTest(
  "a signal restores the terminal, and leaves the chart on it and in the file",
  async () => {
    await using device = await openWire();
    await using svg = await scratchFile();
    await using terminal = await openTerminal(["plot", device.path, "--svg", svg.path], {
      permissions: ["--allow-ffi", `--allow-write=${svg.path}`],
    });
    await terminal.screen.shows(KEYS);
    await device.write(encode("7\n"));
    await terminal.screen.shows("value 1: 7");
    terminal.kill("SIGTERM");
    await terminal.screen.shows(`${LEAVE_SCREEN}A value 1: 7`);
    await terminal.assertRestored(143);
    assertStringIncludes(await Deno.readTextFile(svg.path), "value 1: 7");
  },
);
