// A real terminal for the tool: a pty whose far end is the test's screen and keyboard.

import { assertEquals, assertNotEquals } from "@std/assert";
import { openWire } from "../rigs/pty.ts";
import { encode } from "../support/bytes.ts";
import { stty } from "../support/stty.ts";
import { wireTest } from "../transport/serial/subject.ts";
import { CLI, DENO_RUN, start, Transcript } from "./support.ts";

export const terminalTest = (name: string, fn: () => Promise<void>) =>
  wireTest(name, fn, "a pty is not a console");

export async function openTerminal(
  args: string[],
  { script = CLI, permissions = ["--allow-ffi"] } = {},
) {
  const pty = await openWire();
  await stty(pty.path, "sane");
  const modes = () => stty(pty.path, "-g");
  const modesBefore = await modes();
  const command = [Deno.execPath(), ...DENO_RUN, ...permissions, script, ...args];
  const program = start("sh", ["-c", 'exec "$@" <"$0" >"$0" 2>&1', pty.path, ...command]);
  const screen = new Transcript((async function* () {
    for (let chunk; (chunk = await pty.read().catch(() => []))?.length;) yield chunk as Uint8Array;
  })());
  return {
    screen,
    resize: (columns: number, rows: number) =>
      stty(pty.path, "cols", `${columns}`, "rows", `${rows}`),
    kill: (signal: Deno.Signal) => program.child.kill(signal),
    press: (keys: string) => pty.write(encode(keys)),
    assertRaw: async () => assertNotEquals(await modes(), modesBefore),
    async assertRestored(exitCode: number) {
      assertEquals(await program.exited, exitCode);
      assertEquals(await modes(), modesBefore);
    },
    async [Symbol.asyncDispose]() {
      await program[Symbol.asyncDispose]();
      await pty.unplug();
      await screen.ended;
    },
  };
}
