// The command line against MicroPython's REPL.

import { assertEquals } from "@std/assert";
import { CLI, DENO_RUN, runCli } from "../cli/support.ts";
import { startMicrobit } from "../rigs/firmware_boards.ts";
import { startInTmux } from "../rigs/tmux.ts";

Deno.test("MicroPython's REPL can be edited in the monitor", async () => {
  await using microbit = await startMicrobit();
  const monitor = [CLI, "monitor", microbit.path];
  await using terminal = await startInTmux([
    Deno.execPath(),
    ...DENO_RUN,
    "--allow-ffi",
    ...monitor,
  ]);
  await terminal.shows(/quits/);
  const steps: [string[], RegExp][] = [
    [["Enter"], />>>$/],
    [["6 * 799", "BSpace", "BSpace"], /\n>>> 6 \* 7$/],
    [["Home", "1", "End", "Left", "1", "Enter"], /\n>>> 16 \* 17\n272\n>>>$/],
    [["Up", "Left", "BSpace", "Enter"], /\n272\n>>> 16 \* 7\n112\n>>>$/],
    [["disp", "Tab"], /\n>>> display$/],
    [["C-c", "C-]"], /exit 0$/],
  ];
  for (const [keys, screen] of steps) {
    await terminal.press(...keys);
    await terminal.shows(screen);
  }
});

Deno.test("send feeds MicroPython a script prompt by prompt, and monitor fetches the result", async () => {
  await using microbit = await startMicrobit();
  const script = `total = 0\nfor n in range(10): total += n\n\n${"total += 1\n".repeat(20)}`;
  const flags = ["--eol", "cr", "--byte-delay", "1"];
  const sent = await runCli([
    "send",
    microbit.path,
    "-",
    ...flags,
    "--wait-for",
    "^(>>>|\\.\\.\\.) ",
  ], {
    input: script,
  });
  assertEquals(sent.code, 0, sent.stderr);
  const asked = await runCli(["monitor", microbit.path, ...flags, "--until", "^\\d+$"], {
    input: "total",
  });
  assertEquals([asked.code, /^\d+/m.exec(asked.stdout)?.[0]], [0, "65"]);
});
