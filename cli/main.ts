import { show } from "../loop/base/checks.ts";
import { closest, type Command, parseArgs } from "./args.ts";
import { describe, Interrupted, OutputClosed, UsageError } from "./errors.ts";
import { commandHelp, programHelp } from "./help.ts";
import { list } from "./list.ts";
import { monitor } from "./monitor/command.ts";
import { print, tell } from "./output.ts";
import { plot } from "./plot/command.ts";
import { send } from "./send/command.ts";
import { serve } from "./serve/command.ts";
import { watchSignals } from "./signals.ts";
import { receive } from "./transfer/receive.ts";

/** A test holds this equal to deno.json's, which `deno pack` leaves out. */
const VERSION = "0.2.0";
const COMMANDS: Readonly<Record<string, Command>> = { list, monitor, plot, send, receive, serve };
const EXIT = { done: 0, failed: 1, usage: 2 };

function isHelp(arg: string): boolean {
  return arg === "--help" || arg === "-h";
}

function commandNamed(name: string): Command {
  if (Object.hasOwn(COMMANDS, name)) return COMMANDS[name];
  const names = Object.keys(COMMANDS);
  const meant = closest(name, names);
  const cure = meant ? `did you mean "${meant}"?` : `start with one of ${names.join(", ")}`;
  throw new UsageError(`Unknown command ${show(name)}: ${cure}`);
}

async function dispatch([name, ...args]: readonly string[], interrupt: AbortSignal): Promise<void> {
  if (name === "--version") return await print(`proactor ${VERSION}\n`);
  if (name === "help" && args[0]) return await print(commandHelp(args[0], commandNamed(args[0])));
  if (name === "help" || isHelp(name)) return await print(programHelp(COMMANDS));
  const command = commandNamed(name);
  const options = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  if (options.some(isHelp)) return await print(commandHelp(name, command));
  const { operands, values } = parseArgs(args, command);
  await command.run(operands, values, interrupt);
  interrupt.throwIfAborted();
}

/** Says what went wrong in one line, and gives the exit code. */
async function report(error: unknown, commandName: string): Promise<number> {
  if (error instanceof OutputClosed) return EXIT.done;
  if (error instanceof Interrupted) {
    // The terminal has echoed "^C", and the shell's prompt would follow on that line.
    if (Deno.stderr.isTerminal()) await tell("\n");
    return error.exitCode;
  }
  const isUsage = error instanceof UsageError;
  const topic = Object.hasOwn(COMMANDS, commandName) ? `${commandName} ` : "";
  await tell(`proactor: ${describe(error)}${isUsage ? ` (see "proactor ${topic}--help")` : ""}\n`);
  return isUsage ? EXIT.usage : EXIT.failed;
}

/** Runs a command line and gives its exit code. Exit with it: a read of stdin may be pending. */
export async function main(args: readonly string[]): Promise<number> {
  if (args.length === 0) {
    await tell(programHelp(COMMANDS));
    return EXIT.usage;
  }
  const interrupt = watchSignals();
  const exitCode = await dispatch(args, interrupt).then(
    () => EXIT.done,
    (error) => report(error, args[0]),
  );
  return interrupt.aborted ? interrupt.reason.exitCode : exitCode;
}
