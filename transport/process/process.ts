import { abortable } from "../../loop/base/abortable.ts";
import { type AbortOptions, show } from "../../loop/base/checks.ts";
import { withTimeout } from "../../loop/base/timeout.ts";
import { StreamConnection } from "../streams/connection.ts";
import { MORE, type Request } from "../streams/read_buffer.ts";
import { STREAM_KEYS, streamSettingsOf } from "../streams/settings.ts";
import type { StreamOptions } from "../streams/types.ts";
import { checkSpawnOptions, SPAWN_KEYS, type SpawnOptions } from "./options.ts";
import { type Child, execLaunch, shellLaunch, spawn } from "./spawn.ts";
import { ChildTransport } from "./transport.ts";
import type { Process, ProcessOutput, SubprocessOptions } from "./types.ts";

/** Options of a new Process. */
export interface ProcessOptions extends SubprocessOptions, StreamOptions {}

/** Waits for the end of a stream, however long it is, and consumes nothing. */
const THE_END: Request<void> = {
  take({ end }) {
    if (end instanceof Error) throw end;
    return end ? undefined : MORE;
  },
  wanted: () => "all the output",
};

async function feed(stdin: StreamConnection, input: Uint8Array | string): Promise<void> {
  if (stdin.transport.isClosing()) return;
  // A failure is the connection's too, and is looked at below.
  stdin.write(input).catch(() => {});
  stdin.transport.close();
  const error = await stdin.closed;
  if (error && !(error instanceof Deno.errors.BrokenPipe)) throw error;
}

class StreamProcess implements Process {
  readonly stdin: StreamConnection | null;
  readonly stdout: StreamConnection | null;
  readonly stderr: StreamConnection | null;
  readonly #transport: ChildTransport;
  /** Present once `communicate` has closed the input. */
  #finished: Promise<unknown> | undefined;
  #output: ProcessOutput | undefined;

  constructor(child: Child, settings: StreamOptions) {
    const transport = this.#transport = new ChildTransport(child, {});
    [this.stdin, this.stdout, this.stderr] = child.channels.map((channel, fd) => {
      const stream = channel && new StreamConnection(settings);
      if (stream) transport.getPipeTransport(fd)!.setProtocol(stream.protocol);
      return stream;
    });
    transport.start();
  }

  get pid(): number {
    return this.#transport.getPid();
  }

  get returncode(): number | null {
    return this.#transport.getReturncode();
  }

  wait(options?: AbortOptions): Promise<number> {
    const { exited } = this.#transport;
    return withTimeout(
      options,
      `wait for process ${this.pid}`,
      (signal) => abortable(exited, signal),
    );
  }

  communicate(
    input: Uint8Array | string | null = null,
    options?: AbortOptions,
  ): Promise<ProcessOutput> {
    return withTimeout(options, `communicate with process ${this.pid}`, async (signal) => {
      const { stdin, stdout, stderr } = this;
      if (input !== null) this.#checkInput(input);
      signal?.throwIfAborted();
      this.#finished ??= Promise.all([stdin && feed(stdin, input ?? ""), this.#transport.closed]);
      const waits = [
        abortable(this.#finished, signal),
        ...[stdout, stderr].map((stream) => stream?.buffer.submit(THE_END, undefined, signal)),
      ];
      await Promise.all(waits).catch(async (error) => {
        // After a timeout the reads take a last look, which must not outlive this call.
        if (signal?.aborted) await Promise.allSettled(waits);
        throw error;
      });
      return this.#output ??= {
        stdout: stdout && stdout.buffer.bytes.take(),
        stderr: stderr && stderr.buffer.bytes.take(),
      };
    });
  }

  sendSignal(signal: Deno.Signal | number): void {
    this.#transport.sendSignal(signal);
  }

  terminate(): void {
    this.#transport.terminate();
  }

  kill(): void {
    this.#transport.kill();
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.#transport.close();
    return this.#transport.closed;
  }

  #checkInput(input: unknown): void {
    if (typeof input !== "string" && !(input instanceof Uint8Array)) {
      throw new TypeError(`input must be a Uint8Array, a string or null: got ${show(input)}`);
    }
    if (this.stdin === null) throw new TypeError("Cannot send input: start it with stdin: PIPE");
    if (this.#finished) throw new TypeError("Cannot send input: communicate has closed stdin");
    // Closed by us, and not by the child, whose refusal of input is no error.
    const { transport } = this.stdin;
    if (transport.isClosing() && !transport.failure && this.returncode === null) {
      throw new TypeError("Cannot send input: stdin is closed");
    }
  }
}

function checkOptions(options: ProcessOptions): [SpawnOptions, settings: StreamOptions] {
  return [
    checkSpawnOptions(options, "inherit", [...SPAWN_KEYS, ...STREAM_KEYS]),
    streamSettingsOf(options),
  ];
}

/**
 * Starts a program. No shell sees `args`. Only the streams that are set to `PIPE` are connected.
 *
 * @example
 * ```ts no-eval
 * import { createSubprocessExec, PIPE } from "@proactor/io";
 *
 * const child = await createSubprocessExec("sort", [], { stdin: PIPE, stdout: PIPE });
 * const { stdout } = await child.communicate("pear\napple\n");
 * console.log(child.returncode, new TextDecoder().decode(stdout!));
 * ```
 */
export async function createSubprocessExec(
  program: string | URL,
  args: readonly string[] = [],
  options: ProcessOptions = {},
): Promise<Process> {
  const [checked, settings] = checkOptions(options);
  return new StreamProcess(await spawn(execLaunch(program, args, checked)), settings);
}

/**
 * Runs `command` in /bin/sh or cmd.exe. Pass any text that is not your own through `shellQuote`.
 *
 * @example
 * ```ts no-eval
 * import { createSubprocessShell } from "@proactor/io";
 *
 * const child = await createSubprocessShell("make && make test");
 * console.log(await child.wait());
 * ```
 */
export async function createSubprocessShell(
  command: string,
  options: ProcessOptions = {},
): Promise<Process> {
  const [checked, settings] = checkOptions(options);
  return new StreamProcess(await spawn(shellLaunch(command, checked)), settings);
}
