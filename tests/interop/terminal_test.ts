// The command line as a user has it: on tmux's screen, beside tio, and installed as the manual says.

import { assertEquals, assertMatch, assertNotEquals } from "@std/assert";
import { CLI, DENO_RUN, scratchFile, start } from "../cli/support.ts";
import { deno, read } from "../release/tree.ts";
import { openWire } from "../rigs/pty.ts";
import { startInTmux } from "../rigs/tmux.ts";
import { decode, encode, receive } from "../support/bytes.ts";

const PROACTOR = [Deno.execPath(), ...DENO_RUN, "--allow-ffi", CLI];
const MODES = "#{pane_title} #{alternate_on} #{cursor_flag} #{wrap_flag} #{mouse_any_flag}";

const SESSION = [
  "\x1b[2J\x1b[H",
  "\x1b[0;32mI (312) wifi: connected\x1b[0m\r\n",
  "\x1b[1;31mE (340) i2c: \x1b[7mtimeout\x1b[27m\tat 21 °C\x1b[0m\r\n",
  "\x1b[38;5;208;48;2;0;0;90mtwo\r\nlines\x1b[m\r\n",
  ...[0, 3, 6, 10].map((done) => `\r[${"#".repeat(done).padEnd(10)}] ${done * 10}%`),
  "\r\nfirst: a long wait\r\nsecond\x1b[A\r\x1b[Kfirst: ready\r\n\r\n",
  "$ lss\b \b\x07 -l\x1b[3D\x1b[1@x\x1b[4C\r\n",
  "the end",
];

async function screenOf(command: string[], ready: RegExp) {
  await using device = await openWire();
  await using terminal = await startInTmux([...command, device.path]);
  await terminal.shows(ready);
  for (const text of SESSION) await device.write(encode(text));
  await terminal.shows(/the end/);
  return await terminal.colouredScreen();
}

Deno.test("a coloured log and a progress bar look as they do in tio", async () => {
  const ours = await screenOf([...PROACTOR, "monitor"], /quits/);
  assertEquals(ours, await screenOf(["tio"], /Connected/));
  assertMatch(ours, /\[32mI \(312\)[^]*\[#{10}\] 100%\nfirst: ready\nsecond\n\$ lsx -l\n/);
});

Deno.test("a device cannot retitle the terminal, change its modes or make it type", async () => {
  await using device = await openWire();
  await using terminal = await startInTmux([...PROACTOR, "monitor", device.path]);
  await terminal.shows(/quits/);
  const before = await terminal.state(MODES);
  await device.write(
    encode("\x1b]2;title\x07\x1b[?1049h\x1b[?25l\x1b[?1000h\x1b[6n\x1b[c the end"),
  );
  await terminal.shows(/the end/);
  await terminal.press("typed");
  assertEquals(decode(await receive(device, 5)), "typed");
  assertEquals(await terminal.state(MODES), before);
});

Deno.test("the plot fills the window at any size, and gives the terminal back", async () => {
  await using device = await openWire();
  await using terminal = await startInTmux([...PROACTOR, "plot", device.path]);
  await terminal.shows(/Space pauses/);
  const during = await terminal.state(MODES);
  await device.write(encode("a:0 b:9\nhello\na:10 b:1\n"));
  for (const [columns, rows] of [[120, 40], [50, 12]]) {
    await terminal.resize(columns, rows);
    const axis = ` +└┬─{${columns - 9}}┬\\n +1 +2`;
    await terminal.shows(
      RegExp(`^● a: 10 +● b: 1\\n(.*[│┤].*\\n){${rows - 5}}${axis}\\nhello\\nSpace.*$`),
    );
  }
  await terminal.press("q");
  await terminal.shows(/hello\nexit 0/);
  assertMatch(await terminal.state(MODES), / 0 1 1 0$/);
  assertNotEquals(await terminal.state(MODES), during);
});

Deno.test("the manual's install grants what every command needs", async () => {
  await using scratch = await scratchFile("x");
  const [, ...args] = /^deno install .*/m.exec(read("docs/cli.md"))![0].split(" ");
  await deno([args[0], "--root", scratch.folder, ...args.slice(1)]);
  await using device = await openWire();
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const installed = (command: string) =>
    start(`${scratch.folder}/bin/proactor`, command.split(" "), { cwd: scratch.folder });
  const commands = [
    "list",
    `send ${device.path} file`,
    `monitor socket://127.0.0.1:${listener.addr.port} --log log --linger 0`,
    "plot loop:// --svg chart.svg --timeout 1",
  ];
  for (const command of commands) {
    await using cli = installed(command);
    await cli.endInput();
    assertEquals(await cli.exited, 0, `${command}: ${cli.stderr.text}`);
  }
  const waiting = {
    "receive loop:// folder --protocol ymodem --timeout 1": /No sender/,
    "serve loop:// --listen 0": /127\.0\.0\.1:\d+/,
  };
  for (const [command, progress] of Object.entries(waiting)) {
    await using cli = installed(command);
    await cli.stderr.shows(progress);
  }
});
