import { sleep } from "../../loop/base/abortable.ts";
import { show } from "../../loop/base/checks.ts";
import { netError } from "../../loop/base/net_errors.ts";
import { Notifier } from "../../loop/base/notifier.ts";
import { checkProtocol, ProtocolLink } from "../core/protocol_link.ts";
import { StreamTransport } from "../core/stream_transport.ts";
import type { Protocol } from "../core/types.ts";
import type { Child } from "./spawn.ts";
import type { SubprocessProtocol, SubprocessTransport } from "./types.ts";

/** How long a child is given between `close` and SIGKILL. */
const GRACE_MS = 1000;
/** How long an abandoned write is given to fail. A grandchild could hold the pipe for ever. */
const LAST_WRITE_MS = 250;
/**
 * How long the outputs are given to end after the exit, since a grandchild could hold them too. It is
 * counted in ticks, as nothing can be read while other code holds the thread.
 */
const LAST_OUTPUT = { ticks: 20, tickMs: 5 };

/** A child process. Each of its pipes is a stream transport. */
export class ChildTransport implements SubprocessTransport {
  /** Resolves just after `processExited`, to the return code. */
  readonly exited: Promise<number>;
  /** Resolves just after `connectionLost`. */
  readonly closed: Promise<void>;

  readonly #child: Child;
  readonly #link: ProtocolLink<SubprocessProtocol>;
  readonly #pipes: (StreamTransport | null)[];
  readonly #pipeClosed = new Notifier();
  #returncode: number | null = null;
  #closing = false;
  #failure: Error | null = null;
  #killTimer: ReturnType<typeof setTimeout> | undefined;

  /** `protocol` has been checked. `start` must follow at once. */
  constructor(child: Child, protocol: SubprocessProtocol) {
    this.#child = child;
    this.#link = new ProtocolLink(this, protocol, (error) => {
      this.#failure ??= error;
      this.close();
    });
    const pipesClosed: Promise<void>[] = [];
    this.#pipes = child.channels.map((channel, fd) => {
      if (channel === null) return null;
      const { promise, resolve: onClosed } = Promise.withResolvers<void>();
      pipesClosed.push(promise.then(this.#pipeClosed.notify));
      const direction = fd === 0 ? "write" : "read";
      return new StreamTransport(channel, this.#forwarder(fd), { direction, onClosed });
    });
    this.exited = child.exited.then((returncode) => this.#noteExit(returncode));
    this.closed = Promise.all([this.exited, ...pipesClosed]).then(() => this.#finish());
  }

  /** Calls `connectionMade` and begins to read. */
  start(): this {
    this.#link.call("connectionMade", this);
    for (const pipe of this.#pipes) pipe?.start();
    return this;
  }

  getPid(): number {
    return this.#child.process.pid;
  }

  getReturncode(): number | null {
    return this.#returncode;
  }

  getPipeTransport(fd: number): StreamTransport | null {
    return this.#pipes[fd] ?? null;
  }

  getExtraInfo(name: string, fallback?: unknown): unknown {
    return name === "subprocess" ? this.#child.process : fallback;
  }

  setProtocol(protocol: SubprocessProtocol): void {
    this.#link.protocol = checkProtocol(protocol);
  }

  getProtocol(): SubprocessProtocol {
    return this.#link.protocol;
  }

  sendSignal(signal: Deno.Signal | number): void {
    if (typeof signal !== "string" && !Number.isInteger(signal)) {
      throw new TypeError(
        `signal must be a name such as "SIGINT", or a number: got ${show(signal)}`,
      );
    }
    if (this.#returncode !== null) return;
    try {
      this.#child.process.kill(signal);
    } catch (error) {
      // It has exited, and the news is on its way.
      if (error instanceof Deno.errors.NotFound || /already terminated/.test(String(error))) return;
      const action = `send ${show(signal)} to process ${this.getPid()}`;
      throw error instanceof TypeError
        ? new RangeError(`Cannot ${action}: Deno knows no such signal here`, { cause: error })
        : netError(action, error);
    }
  }

  terminate(): void {
    this.sendSignal("SIGTERM");
  }

  kill(): void {
    this.sendSignal("SIGKILL");
  }

  isClosing(): boolean {
    return this.#closing;
  }

  close(): void {
    if (this.#closing) return;
    this.#closing = true;
    if (this.#returncode === null) {
      this.#stop("SIGTERM");
      this.#killTimer = setTimeout(() => this.#stop("SIGKILL"), GRACE_MS);
    }
    for (const pipe of this.#pipes) pipe?.abort();
  }

  /** A child that has become another user's cannot be signalled. `connectionLost` says so. */
  #stop(signal: Deno.Signal): void {
    try {
      this.sendSignal(signal);
    } catch (error) {
      this.#failure ??= error as Error;
    }
  }

  #forwarder(fd: number): Protocol {
    const link = this.#link;
    return {
      dataReceived: (bytes) => void link.call("pipeDataReceived", fd, bytes),
      pauseWriting: () => void link.call("pauseWriting"),
      resumeWriting: () => void link.call("resumeWriting"),
      connectionLost: (error) => void link.call("pipeConnectionLost", fd, error),
    };
  }

  async #noteExit(returncode: number): Promise<number> {
    this.#returncode = returncode;
    clearTimeout(this.#killTimer);
    this.#child.channels[0]?.childExited();
    await this.#lastOutput();
    this.#link.call("processExited");
    return returncode;
  }

  /** Waits for the outputs to end, so that closing in `processExited` loses nothing. */
  async #lastOutput(): Promise<void> {
    const outputs = this.#pipes.slice(1);
    const isReading = (): boolean => outputs.some((pipe) => pipe?.isReading());
    for (let tick = 0; tick < LAST_OUTPUT.ticks && isReading(); tick++) {
      await Promise.all(outputs.map((pipe) => pipe?.catchUp()));
      if (isReading()) {
        await this.#pipeClosed.wait(LAST_OUTPUT.tickMs, new AbortController().signal);
      }
    }
  }

  async #finish(): Promise<void> {
    this.#closing = true;
    const released = this.#child.channels[0]?.released;
    if (released) {
      const done = new AbortController();
      released.then(() => done.abort());
      await sleep(LAST_WRITE_MS, done.signal);
    }
    this.#link.call("connectionLost", this.#failure);
  }
}
