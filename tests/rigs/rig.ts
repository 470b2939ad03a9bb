// What every rig's script shares: its arguments, its time limit and its exit.

import { existsSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import npmPackages from "../npm.json" with { type: "json" };
import { VALUE_FLAGS } from "../run.ts";
import { execute, run } from "./command.ts";

export const CHECKOUT: string = resolve(import.meta.dirname!, "../..");
/** The arguments with which any Deno runs tests from the checkout. Paths and flags follow. */
export const TEST_TASK: readonly string[] = ["run", "-A", "tests/run.ts"];

const DEFAULT_LIMIT_MINUTES = 18;

/**
 * The script's arguments, with `defaults` if they name no path. Paths become relative to the
 * checkout, so they hold wherever a rig mounts it.
 */
export function testArguments(defaults: readonly string[] = []): string[] {
  const { args } = Deno;
  const end = args.includes("--") ? args.indexOf("--") : args.length;
  const isPath = (arg: string, index: number) =>
    index < end && !arg.startsWith("-") && !VALUE_FLAGS.includes(args[index - 1]);
  if (args.some(isPath)) {
    return args.map((arg, index) => isPath(arg, index) ? relative(CHECKOUT, arg) || "." : arg);
  }
  const present = defaults.filter((path) => existsSync(join(CHECKOUT, path)));
  if (defaults.length > 0 && present.length === 0) {
    throw new Error(`There are no tests in ${defaults.join(", ")}`);
  }
  return [...present, ...args];
}

/** Runs the tests in `args` with the command `deno`, and gives the exit code. */
export async function runSuite(
  deno: string,
  args: readonly string[],
  env: Record<string, string> = {},
): Promise<number> {
  return (await execute([deno, ...TEST_TASK, ...args], { cwd: CHECKOUT, env })).code;
}

/** Downloads what the tests in `args` and their children import, for a Deno with no network. */
export async function fetchImports(args: readonly string[]): Promise<void> {
  const packages = Object.values(npmPackages);
  await run([Deno.execPath(), "cache", "--no-config", "--no-lock", ...packages]);
  await run([Deno.execPath(), ...TEST_TASK, "--no-run", ...args], { cwd: CHECKOUT });
}

/** The directories that hold this Deno's downloads: `npm` and `remote` in its DENO_DIR. */
export async function denoDownloads(): Promise<{ npm: string; remote: string }> {
  const { npmCache, modulesCache } = JSON.parse(await run([Deno.execPath(), "info", "--json"]));
  for (const path of [npmCache, modulesCache]) await Deno.mkdir(path, { recursive: true });
  return { npm: npmCache, remote: modulesCache };
}

/**
 * Exits with the code that `main` gives, or with 1 if it throws or outlasts the time limit:
 * PROACTOR_RIG_MINUTES, or 18, installs included.
 */
export async function runRig(name: string, main: () => Promise<number>): Promise<never> {
  const fail = (reason: string): never => {
    console.error(`The ${name} rig failed: ${reason}`);
    Deno.exit(1);
  };
  if (Deno.build.target !== "x86_64-unknown-linux-gnu") fail("it runs on x86-64 Linux only");
  const minutes = Number(Deno.env.get("PROACTOR_RIG_MINUTES") ?? DEFAULT_LIMIT_MINUTES);
  if (!(minutes > 0 && minutes <= 1440)) fail("PROACTOR_RIG_MINUTES must be above 0, up to 1440");
  setTimeout(() => fail(`it passed its limit of ${minutes} minutes`), minutes * 60_000);
  try {
    Deno.exit(await main());
  } catch (error) {
    return fail(error instanceof Error ? error.message : String(error));
  }
}
