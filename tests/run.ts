// `deno task test [paths or deno-test flags]`: runs tests with whichever @std is within reach.

import { existsSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { writeImportMap } from "./std_source.ts";

const TESTS = import.meta.dirname!;
/** These need programs that only their own rigs install. */
const RIG_FOLDERS = ["interop", "headers", "drivers", "firmware", "firmware_compat"]
  .map((name) => join(TESTS, name));
/** Before 2.8, Deno refuses the sanitizer settings in deno.json, and has the sanitizers on anyway. */
const CONFIG = /^2\.[0-7]\./.test(Deno.version.deno)
  ? "--no-config"
  : `--config=${join(TESTS, "..", "deno.json")}`;
/** The flags of `deno test` whose value may be the next argument, which is then not a path. */
export const VALUE_FLAGS = [
  "--filter",
  "--reporter",
  "--junit-path",
  "--seed",
  "--preload",
  "--ext",
];

/** What to add to `args` so that they cover tests/ by default, and a rig's folder only by name. */
function selection(args: readonly string[]): string[] {
  const paths = args
    .filter((arg, index) => !arg.startsWith("-") && !VALUE_FLAGS.includes(args[index - 1]))
    .map((path) => resolve(path) + sep);
  const ignored = RIG_FOLDERS.filter((folder) =>
    existsSync(folder) && !paths.some((path) => path.startsWith(folder + sep))
  );
  return [...ignored.map((folder) => `--ignore=${folder}`), ...paths.length > 0 ? [] : [TESTS]];
}

/** Runs `deno test` with `args`, and gives its exit code. */
export async function runTests(args: readonly string[]): Promise<number> {
  const directory = await Deno.makeTempDir({ prefix: "proactor-test-" });
  try {
    const { path, source } = await writeImportMap(directory);
    console.log(`@std comes from ${source}`);
    const ours = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
    const child = new Deno.Command(Deno.execPath(), {
      args: [
        "test",
        "-A",
        "--no-check",
        "--v8-flags=--expose-gc",
        CONFIG,
        `--import-map=${path}`,
        ...selection(ours),
        ...args,
      ],
      // For tests that spawn programs which import @std.
      env: { PROACTOR_IMPORT_MAP: path },
    }).spawn();
    return (await child.status).code;
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
}

if (import.meta.main) Deno.exit(await runTests(Deno.args));
