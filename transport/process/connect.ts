import { checkFunction } from "../../loop/base/checks.ts";
import { checkProtocol } from "../core/protocol_link.ts";
import type { Connected } from "../core/types.ts";
import type { Launch } from "./launch.ts";
import { checkSpawnOptions, PIPE } from "./options.ts";
import { execLaunch, shellLaunch, spawn } from "./spawn.ts";
import { ChildTransport } from "./transport.ts";
import type { SubprocessOptions, SubprocessProtocol, SubprocessTransport } from "./types.ts";

async function connect<P extends SubprocessProtocol>(
  factory: () => P,
  launch: Launch,
): Promise<Connected<SubprocessTransport, P>> {
  checkFunction("factory", factory);
  // Made first, since a program that has started cannot be taken back.
  const protocol = checkProtocol(factory());
  return { transport: new ChildTransport(await spawn(launch), protocol).start(), protocol };
}

/**
 * Starts a program and connects it to the protocol that `factory` makes. No shell sees `args`.
 *
 * @example
 * ```ts no-eval
 * import { subprocessExec } from "@proactor/io";
 *
 * await subprocessExec(
 *   () => ({ pipeDataReceived: (fd, bytes) => console.log(fd, bytes) }),
 *   "git",
 *   ["status"],
 * );
 * ```
 */
export async function subprocessExec<P extends SubprocessProtocol>(
  factory: () => P,
  program: string | URL,
  args: readonly string[] = [],
  options: SubprocessOptions = {},
): Promise<Connected<SubprocessTransport, P>> {
  return await connect(factory, execLaunch(program, args, checkSpawnOptions(options, PIPE)));
}

/**
 * Runs `command` in /bin/sh or cmd.exe, and connects the shell to the protocol that `factory` makes.
 * Pass any text that is not your own through `shellQuote`.
 *
 * @example
 * ```ts no-eval
 * import { subprocessShell } from "@proactor/io";
 *
 * await subprocessShell(() => ({ processExited: () => console.log("Done") }), "make && make test");
 * ```
 */
export async function subprocessShell<P extends SubprocessProtocol>(
  factory: () => P,
  command: string,
  options: SubprocessOptions = {},
): Promise<Connected<SubprocessTransport, P>> {
  return await connect(factory, shellLaunch(command, checkSpawnOptions(options, PIPE)));
}
