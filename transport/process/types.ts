import type { AbortOptions } from "../../loop/base/checks.ts";
import type { BaseProtocol, BaseTransport, Transport } from "../core/types.ts";
import type { StreamReader, StreamWriter } from "../streams/types.ts";

/**
 * Where a child's standard stream goes: `PIPE`, `DEVNULL`, this process's own stream ("inherit" or
 * null), or a descriptor from `node:fs`, which stays the caller's.
 */
export type Stdio = "piped" | "null" | "inherit" | null | number;

/** Options of a new subprocess. */
export interface SubprocessOptions {
  /** Its standard input. The default is `PIPE` for a protocol, and "inherit" for a Process. */
  stdin?: Stdio;
  /** Its standard output, with the same default. */
  stdout?: Stdio;
  /** Its standard error, with the same default. `STDOUT` sends it where `stdout` goes. */
  stderr?: Stdio | "stdout";
  /** The directory that it starts in. */
  cwd?: string | URL;
  /** Variables to set, on top of this process's own. */
  env?: Readonly<Record<string, string>>;
  /** Gives it only the variables in `env`. */
  clearEnv?: boolean;
  /** Starts it in a session of its own, which Ctrl+C does not reach and which may outlive this process. */
  detached?: boolean;
  /** The user to run it as. POSIX only. */
  uid?: number;
  /** The group to run it as. POSIX only. */
  gid?: number;
  /** Descriptors from `node:fs` that stay open in the child, with the same numbers. POSIX only. */
  passFds?: readonly number[];
}

/** Ways to signal a child. Each does nothing once it has exited. */
export interface ProcessSignals {
  /** Sends a signal, by name or number. */
  sendSignal(signal: Deno.Signal | number): void;
  /** Sends SIGTERM. On Windows it ends the child outright. */
  terminate(): void;
  /** Sends SIGKILL. On Windows it is the same as `terminate`. */
  kill(): void;
}

/** A child process and its pipes. */
export interface SubprocessTransport extends BaseTransport<SubprocessProtocol>, ProcessSignals {
  /** The child's process id. */
  getPid(): number;
  /** Null while it runs, then its exit code, or minus the number of the signal that ended it. */
  getReturncode(): number | null;
  /** The transport of the child's descriptor 0, 1 or 2, or null if that is not a `PIPE`. */
  getPipeTransport(fd: number): Transport | null;
  /** Closes the pipes and terminates the child, which is killed if it is still there 1 s later. */
  close(): void;
}

/** The callbacks of a child. `connectionLost` comes once it has exited and its pipes are closed. */
export interface SubprocessProtocol extends BaseProtocol<SubprocessTransport> {
  /** The child wrote to its standard output (1) or error (2). */
  pipeDataReceived?(fd: number, bytes: Uint8Array<ArrayBuffer>): void;
  /** One of the pipes closed. A normal end gives null. */
  pipeConnectionLost?(fd: number, error: Error | null): void;
  /** The child exited. Its output comes first, unless reading is paused or a grandchild holds the pipe. */
  processExited?(): void;
}

/** What a child wrote. A stream that is not a `PIPE` gives null. */
export interface ProcessOutput {
  /** Its standard output. */
  stdout: Uint8Array<ArrayBuffer> | null;
  /** Its standard error. */
  stderr: Uint8Array<ArrayBuffer> | null;
}

/** A child process with streams. Disposing it closes the pipes, ends the child and waits for it. */
export interface Process extends ProcessSignals, AsyncDisposable {
  /** Its standard input, if that is a `PIPE`. */
  readonly stdin: StreamWriter | null;
  /** Its standard output, if that is a `PIPE`. */
  readonly stdout: StreamReader | null;
  /** Its standard error, if that is a `PIPE`. */
  readonly stderr: StreamReader | null;
  /** Its process id. For a shell command, the shell's. */
  readonly pid: number;
  /** Null while it runs, then its exit code, or minus the number of the signal that ended it. */
  readonly returncode: number | null;
  /** Waits for the exit and gives `returncode`. A child whose output nobody reads may never exit. */
  wait(options?: AbortOptions): Promise<number>;
  /**
   * Sends `input` and closes `stdin`, reads both outputs into memory, and waits for the exit. Input
   * that the child does not take is dropped. A call that is given up consumes no output, and goes on
   * sending the input: read the streams, or call it again with no input.
   */
  communicate(input?: Uint8Array | string | null, options?: AbortOptions): Promise<ProcessOutput>;
}
