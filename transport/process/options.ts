import { checkBoolean, checkInteger, checkKeys, checkText, show } from "../../loop/base/checks.ts";
import { notSupported } from "../../loop/base/errors.ts";
import { EXTRA_STDIO } from "../deno_internals.ts";
import type { SubprocessOptions } from "./types.ts";

/**
 * Connects a child's standard stream to a new pipe.
 *
 * @example
 * ```ts no-eval
 * import { createSubprocessExec, PIPE } from "@proactor/io";
 *
 * await using child = await createSubprocessExec("date", [], { stdout: PIPE });
 * console.log(await child.stdout!.readLine());
 * ```
 */
export const PIPE = "piped";

/**
 * Sends a child's standard error where its standard output goes, in the order written.
 *
 * @example
 * ```ts no-eval
 * import { createSubprocessExec, PIPE, STDOUT } from "@proactor/io";
 *
 * const child = await createSubprocessExec("make", [], { stdout: PIPE, stderr: STDOUT });
 * const { stdout: log } = await child.communicate();
 * ```
 */
export const STDOUT = "stdout";

/**
 * Connects a child's standard stream to the null device.
 *
 * @example
 * ```ts no-eval
 * import { createSubprocessExec, DEVNULL } from "@proactor/io";
 *
 * const child = await createSubprocessExec("make", [], { stdout: DEVNULL });
 * console.log(await child.wait());
 * ```
 */
export const DEVNULL = "null";

/** A standard stream as Deno takes it. */
export type Target = "piped" | "null" | "inherit" | number;

/** Options that have been checked. */
export interface SpawnOptions extends SubprocessOptions {
  stdin: Target;
  stdout: Target;
  stderr: Target | typeof STDOUT;
  passFds: readonly number[];
}

export const SPAWN_KEYS: readonly string[] = [
  "stdin",
  "stdout",
  "stderr",
  "cwd",
  "env",
  "clearEnv",
  "detached",
  "uid",
  "gid",
  "passFds",
];
const ALIASES = { startnewsession: "detached", user: "uid", group: "gid" };
const LARGEST_ID = 2 ** 32 - 1;
/** The first descriptor after the standard streams. */
export const FIRST_EXTRA_FD = 3;
/** Deno takes a list with a place for every lower number too. */
const LAST_EXTRA_FD = 2 ** 20;

function checkTarget(name: string, value: unknown, fallback: Target): Target {
  if (value === undefined) return fallback;
  if (value === null) return "inherit";
  if (value === PIPE || value === DEVNULL || value === "inherit") return value;
  if (typeof value === "number") return checkInteger(name, value, 0, 2 ** 31 - 1);
  const choices = `PIPE, DEVNULL, ${name === "stderr" ? "STDOUT, " : ""}"inherit" or a descriptor`;
  throw new TypeError(`${name} must be ${choices}: got ${show(value)}`);
}

/** Like `checkText`, but it may be empty. */
export function checkArgument(name: string, value: unknown): string {
  if (typeof value !== "string") {
    throw new TypeError(`${name} must be a string: got ${show(value)}`);
  }
  return value && checkText(name, value);
}

function checkEnv(env: unknown): Record<string, string> {
  if (typeof env !== "object" || env === null || Symbol.iterator in env) {
    throw new TypeError(`env must be an object of strings: got ${show(env)}`);
  }
  for (const [name, value] of Object.entries(env)) {
    // Windows has names that begin with one, such as "=C:".
    if (checkText("A name in env", name).includes("=", 1)) {
      throw new TypeError(`A name in env must not contain "=": got ${show(name)}`);
    }
    checkArgument(`env[${show(name)}]`, value);
  }
  return { ...env };
}

function checkPassFds(fds: unknown = []): number[] {
  if (!Array.isArray(fds)) {
    throw new TypeError(`passFds must be an array of descriptors: got ${show(fds)}`);
  }
  if (fds.length > 0 && (Deno.build.os === "windows" || !EXTRA_STDIO)) {
    throw notSupported("use the option passFds", "it needs Linux or macOS, and a recent Deno");
  }
  return Array.from(
    fds,
    (fd) => checkInteger("Each of passFds", fd, FIRST_EXTRA_FD, LAST_EXTRA_FD),
  );
}

/** Checks options whose keys are `known`. A stream that is left out goes to `fallback`. */
export function checkSpawnOptions(
  options: SubprocessOptions,
  fallback: Target,
  known: readonly string[] = SPAWN_KEYS,
): SpawnOptions {
  checkKeys(options, known, ALIASES);
  const { stdin, stdout, stderr, cwd, env = {}, clearEnv = false, detached = false } = options;
  const id = (name: "uid" | "gid"): number | undefined =>
    options[name] === undefined ? undefined : checkInteger(name, options[name], 0, LARGEST_ID);
  return {
    stdin: checkTarget("stdin", stdin, fallback),
    stdout: checkTarget("stdout", stdout, fallback),
    stderr: stderr === STDOUT ? STDOUT : checkTarget("stderr", stderr, fallback),
    cwd: cwd === undefined || cwd instanceof URL ? cwd : checkText("cwd", cwd),
    env: checkEnv(env),
    clearEnv: checkBoolean("clearEnv", clearEnv),
    detached: checkBoolean("detached", detached),
    uid: id("uid"),
    gid: id("gid"),
    passFds: checkPassFds(options.passFds),
  };
}
