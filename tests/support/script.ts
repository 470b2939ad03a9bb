import { decode } from "./bytes.ts";

/** The URL of the package's main entry point, quoted for a script to import. */
export const MOD = JSON.stringify(import.meta.resolve("../../mod.ts"));

/** Starts `source` as a program of its own, with only the permissions in `flags`. */
export function startScript(
  source: string,
  flags = ["--allow-ffi"],
  options: Deno.CommandOptions = {},
) {
  const url = `data:application/typescript,${encodeURIComponent(source)}`;
  return new Deno.Command(Deno.execPath(), {
    args: ["run", "--no-config", "--no-prompt", "--quiet", ...flags, url],
    env: { NO_COLOR: "1" },
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
    ...options,
  }).spawn();
}

/** What a program printed. It must exit by itself, with 0. */
export async function outputOf(child: Deno.ChildProcess) {
  const { code, signal, stdout, stderr } = await child.output();
  if (code !== 0) throw new Error(`Exit ${signal ?? code}: ${decode(stderr)}${decode(stdout)}`);
  return decode(stdout).trim();
}

export function runScript(source: string, flags?: string[], options?: Deno.CommandOptions) {
  return outputOf(startScript(source, flags, options));
}
