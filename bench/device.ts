import { join } from "node:path";
import { cached } from "../tests/rigs/cache.ts";
import { run } from "../tests/rigs/command.ts";
import { installDebian } from "../tests/rigs/packages.ts";

/** Compiles a C file of the benchmark, and gives the program's path. */
export async function compile(file: string): Promise<string> {
  await installDebian(["gcc", "libc6-dev"]);
  const source = join(import.meta.dirname!, file);
  const built = await cached(
    "bench-c",
    [await Deno.readTextFile(source)],
    (cwd) => run(["gcc", "-O2", "-o", "program", source], { cwd }),
  );
  return join(built, "program");
}

/** The arguments of device.c, and whether it shares one core with the contender. */
export type DeviceSpec = [
  mode: "echo" | "answer" | "source" | "sink" | "paced",
  ports: number,
  count: number,
  cores?: "one core",
];

/** What goes before the command of the device, and of its contender. */
export function placement([, , , cores]: DeviceSpec): string[] {
  return cores ? ["taskset", "--cpu-list", "0"] : [];
}

/** Starts the device in a process of its own, and gives the paths of its ptys. */
export async function startDevice(
  program: string,
  spec: DeviceSpec,
): Promise<AsyncDisposable & { paths: string[] }> {
  const [command, ...args] = [...placement(spec), program, ...spec.slice(0, 3).map(String)];
  const child = new Deno.Command(command, { args, stdout: "piped" }).spawn();
  let line = "";
  for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
    if ((line += text).endsWith("\n")) break;
  }
  return {
    paths: line.trim().split(" "),
    async [Symbol.asyncDispose](): Promise<void> {
      child.kill();
      await child.status;
    },
  };
}
