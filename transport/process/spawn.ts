import { fileURLToPath } from "node:url";
import { checkText, show } from "../../loop/base/checks.ts";
import { osError } from "../../loop/base/errors.ts";
import { netError } from "../../loop/base/net_errors.ts";
import { EXTRA_STDIO } from "../deno_internals.ts";
import { InputChannel } from "./input_channel.ts";
import type { Launch, Relay } from "./launch.ts";
import {
  checkArgument,
  DEVNULL,
  FIRST_EXTRA_FD,
  PIPE,
  type SpawnOptions,
  STDOUT,
} from "./options.ts";
import { OutputChannel, type Source, sourceOf } from "./output_channel.ts";
import { system } from "./system.ts";

/** A running child and the channels of its descriptors 0, 1 and 2. */
export interface Child {
  process: Deno.ChildProcess;
  channels: [InputChannel | null, OutputChannel | null, OutputChannel | null];
  /** Gives the return code. It never rejects. */
  exited: Promise<number>;
}

/** Deno adds this to the number of the signal that ended a child. */
const SIGNAL_BASE = 128;
/** The return code of a child that something else has reaped, as in asyncio. */
const UNKNOWN_CODE = 255;
const STDOUT_FD = 1;

function pathOf(url: URL): string {
  if (url.protocol === "file:") return fileURLToPath(url);
  throw new TypeError(`program must be a path or a file: URL: got ${show(url.href)}`);
}

/** Checks a program and its arguments. */
export function execLaunch(path: string | URL, args: unknown, options: SpawnOptions): Launch {
  const program = checkText("program", path instanceof URL ? pathOf(path) : path);
  if (!Array.isArray(args)) {
    throw new TypeError(`args must be an array of strings: got ${show(args)}`);
  }
  const checked = Array.from(args, (arg, index) => checkArgument(`args[${index}]`, arg));
  return system.exec(program, checked, options);
}

/** Checks a shell command. */
export function shellLaunch(command: string, options: SpawnOptions): Launch {
  return system.inShell(checkText("command", command), options);
}

async function returncodeOf(process: Deno.ChildProcess): Promise<number> {
  try {
    const { code, signal } = await process.status;
    // Windows's codes are unsigned.
    return signal === null ? code >>> 0 : SIGNAL_BASE - code;
  } catch (error) {
    // Deno fails on a signal that it has no name for, and would kill that pid again as it exits.
    process.unref();
    const signal = /Invalid signal: (\d+)/.exec(String(error))?.[1];
    return signal === undefined ? UNKNOWN_CODE : -Number(signal);
  }
}

function startError({ program, cwd }: Launch, error: unknown): Error {
  const action = `start ${show(program)}`;
  if (!(error instanceof Deno.errors.NotFound)) return netError(action, error);
  const description = /: (No such cwd|cwd is not a directory) '/.test(error.message)
    ? `there is no directory ${show(String(cwd))}`
    : system.notFound;
  return osError(action, { code: "ENOENT", description });
}

/** The option of `Deno.Command` that leaves each of `fds` open in the child, at the same number. */
function extraStdioOf(fds: readonly number[]): object {
  if (fds.length === 0) return {};
  const stdio = new Array<number | string>(Math.max(...fds) + 1).fill(DEVNULL);
  for (const fd of fds) stdio[fd] = fd;
  return { [EXTRA_STDIO!]: stdio.slice(FIRST_EXTRA_FD) };
}

function start(launch: Launch, relay: Relay | undefined): Child {
  const { program, stderr, passFds, ...options } = launch;
  const merged = relay?.fd ?? (launch.stdout === "inherit" ? STDOUT_FD : launch.stdout);
  const outputs = stderr === STDOUT ? { stdout: merged, stderr: merged } : { stderr };
  // Deno takes descriptors too, though its types do not say so.
  const process = new Deno.Command(
    program,
    { ...options, ...outputs, ...extraStdioOf(passFds) } as Deno.CommandOptions,
  )
    .spawn();
  const name = (stream: string): string => `the ${stream} of ${show(program)}`;
  const output = (stream: "stdout" | "stderr", source?: Source): OutputChannel | null =>
    launch[stream] === PIPE
      ? new OutputChannel(source ?? sourceOf(process[stream]), name(stream))
      : null;
  return {
    process,
    channels: [
      launch.stdin === PIPE ? new InputChannel(process, name("stdin")) : null,
      output("stdout", relay?.output),
      output("stderr"),
    ],
    exited: returncodeOf(process),
  };
}

/** Starts a child. If that fails, nothing is left open. */
export async function spawn(launch: Launch): Promise<Child> {
  const relay = launch.stderr === STDOUT && launch.stdout === PIPE
    ? await system.startRelay().catch((error) => {
      throw netError(`merge the outputs of ${show(launch.program)}`, error);
    })
    : undefined;
  try {
    using _input = relay && { [Symbol.dispose]: relay.closeInput };
    return start(launch, relay);
  } catch (error) {
    await relay?.output.close();
    throw startError(launch, error);
  }
}
