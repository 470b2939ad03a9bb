// Usage: play.ts NODE NODE_MODULES. Plays the scenarios on Node with serialport's own binding, and
// on this Deno with ours, and prints both results. It runs on Linux and under Wine.

import { join } from "node:path";
import { openWire } from "../../rigs/pty.ts";

const [node, modules] = Deno.args;
const REGISTER = import.meta.resolve("../../../transport/compat/register/mod.ts");
const decoder = new TextDecoder();

async function play(program: string, flags: string[]) {
  await using wire = await openWire();
  await wire.write(new TextEncoder().encode("old"));
  const child = new Deno.Command(program, {
    args: [...flags, join(import.meta.dirname!, "scenarios.mjs"), modules, wire.path],
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
    signal: AbortSignal.timeout(120_000),
  }).spawn();
  const echo = async () => {
    while (true) {
      const bytes = await wire.read();
      if (decoder.decode(bytes) === "UNPLUG") return await wire.unplug();
      await wire.write(bytes);
    }
  };
  // The echo ends with an error if the program ends before it has asked for the unplug.
  echo().catch(() => {});
  const { code, stdout, stderr } = await child.output();
  if (code !== 0) throw new Error(`${program} exited with ${code}: ${decoder.decode(stderr)}`);
  return JSON.parse(decoder.decode(stdout));
}

console.log(JSON.stringify({
  theirs: await play(node, []),
  ours: await play(Deno.execPath(), ["run", "-A", "--no-config", `--preload=${REGISTER}`]),
}));
