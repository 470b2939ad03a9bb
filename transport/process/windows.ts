import process from "node:process";
import { show } from "../../loop/base/checks.ts";
import { notSupported } from "../../loop/base/errors.ts";
import type { Launch, ProcessSystem, Relay } from "./launch.ts";
import type { SpawnOptions } from "./options.ts";
import { sourceOf } from "./output_channel.ts";

/** The only way to a pipe's descriptors: Deno's C runtime is out of FFI's reach. */
interface PipeBinding {
  createPipe(): [readEnd: number, writeEnd: number];
  Pipe: new (type: 0) => { open(fd: number): void; close(): void };
}

const COPY = "data:text/javascript,await Deno.stdin.readable.pipeTo(Deno.stdout.writable)";

/** Windows has no program that copies bytes unchanged, so Deno does it. */
function startRelay(): Relay {
  if (Deno.build.standalone) {
    throw new Deno.errors.NotSupported("a compiled program has no deno.exe. Use 2>&1 in a shell");
  }
  const { createPipe, Pipe } = (process as unknown as { binding(name: string): PipeBinding })
    .binding("pipe_wrap");
  const close = (fd: number): void => {
    const pipe = new Pipe(0);
    pipe.open(fd);
    pipe.close();
  };
  using owned = new DisposableStack();
  using untilStarted = new DisposableStack();
  const [readEnd, writeEnd] = createPipe();
  untilStarted.adopt(readEnd, close);
  owned.adopt(writeEnd, close);
  const relay = new Deno.Command(Deno.execPath(), {
    args: ["run", "--no-config", "--no-prompt", "--quiet", COPY],
    stdin: readEnd as never,
    stdout: "piped",
    stderr: "null",
    // Ctrl+C must not end it before the child has had its last word.
    detached: true,
  }).spawn();
  const { read, close: closeOutput } = sourceOf(relay.stdout);
  const kept = owned.move();
  return {
    fd: writeEnd,
    closeInput: () => kept.dispose(),
    output: { read, close: () => closeOutput().then(() => relay[Symbol.asyncDispose]()) },
  };
}

function launch(program: string, args: string[], options: SpawnOptions): Launch {
  if (options.uid !== undefined || options.gid !== undefined) {
    throw notSupported(`start ${show(program)}`, "Windows has no uid or gid");
  }
  return { ...options, program, args };
}

function shellPath(): string {
  const { state } = Deno.permissions.querySync({ name: "env", variable: "ComSpec" });
  return (state === "granted" && Deno.env.get("ComSpec")) || "cmd.exe";
}

/** Windows. */
export const windows: ProcessSystem = {
  shell: "cmd",
  exec(program, args, options) {
    // Windows ignores dots and spaces at the end of a name.
    if (/\.(bat|cmd)[. ]*$/i.test(program)) {
      throw notSupported(
        `start ${show(program)}`,
        "cmd would interpret the arguments of a batch file. Run it as a shell command",
      );
    }
    // Left bare, a name could be completed to a batch file's.
    return launch(/\.(exe|com)$/i.test(program) ? program : `${program}.exe`, args, options);
  },
  inShell: (command, options) => ({
    // No AutoRun commands, no expansion of `!`, and only the outer quotes are stripped.
    ...launch(shellPath(), ["/d", "/v:off", "/s", "/c", `"${command}"`], options),
    windowsRawArguments: true,
  }),
  startRelay: () => Promise.try(startRelay),
  notFound: "there is no such program. A .bat or .cmd file runs only as a shell command",
};
