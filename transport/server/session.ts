import { abortable, sleep } from "../../loop/base/abortable.ts";
import { failOnStall } from "../../loop/base/stall.ts";
import type { SerialPort } from "../serial/port.ts";
import type { Connection } from "../streams/types.ts";

/**
 * How much output may wait for the port before the client is held back. It is more than our own
 * client sends ahead, so that its purge is never stuck behind its data.
 */
const OUTPUT_CAPACITY = 512 * 1024;
/** How long a new client waits for the old one to leave or answer. pyserial gives up after 3 s. */
const CHALLENGE_MS = 2000;
const LOOKS_PER_TIMEOUT = 8;

const ignore = (): void => {};

/** How many of the bytes written to a port have yet to leave its driver. It errs on the high side. */
export async function backlogOf(port: SerialPort): Promise<number> {
  const buffered = port.transport.getWriteBufferSize();
  return buffered + await port.getQueueSizes().then(({ output }) => output, () => 0);
}

/** One client's use of the port. By itself it passes raw bytes. */
export class Session {
  protected readonly port: SerialPort;
  protected readonly client: Connection;
  readonly #idleTimeoutMs: number;
  readonly #dropped = new AbortController();
  readonly #ended = new AbortController();
  #outcome: "disconnected" | "evicted" = "disconnected";
  #bytesHeard = 0;
  #lastActivity = 0;
  /** Looks are counted, not time: no client can be heard while other code holds the thread. */
  #idleLooks = 0;

  constructor(port: SerialPort, client: Connection, idleTimeoutMs: number) {
    this.port = port;
    this.client = client;
    this.#idleTimeoutMs = idleTimeoutMs;
  }

  /** Serves the client until it leaves or is dropped. `onFree` is called once the port is free. */
  async run(onFree: (outcome: "disconnected" | "evicted") => void): Promise<void> {
    const looking = setInterval(() => this.#look(), this.#idleTimeoutMs / LOOKS_PER_TIMEOUT);
    // Whether the connection failed, the port did or the client spoke nonsense, the end is the same.
    await this.#listen().catch(ignore);
    await this.finish().catch(ignore);
    clearInterval(looking);
    onFree(this.#outcome);
    this.#ended.abort();
  }

  /** Sends the port's input to the client, and resolves when there is room for more. */
  forward(bytes: Uint8Array): Promise<void> {
    return abortable(this.client.write(bytes), this.#ended.signal).catch(ignore);
  }

  /** Makes way for a new client if this one is leaving or unresponsive, and otherwise carries on. */
  async challenge(): Promise<void> {
    const before = this.activity;
    await sleep(CHALLENGE_MS, this.#ended.signal);
    const isIdle = this.activity === before && this.#idleLooks >= LOOKS_PER_TIMEOUT;
    if (this.#ended.signal.aborted || !isIdle) return;
    this.#outcome = "evicted";
    this.drop();
    await sleep(CHALLENGE_MS, this.#ended.signal);
  }

  /** Ends the session, and throws away the output that the port has not sent. */
  drop(): void {
    this.#dropped.abort();
  }

  /** A number that changes while the client is alive. A raw one may only ever listen. */
  protected get activity(): number {
    return this.clientActivity + this.client.transport.bytesWritten;
  }

  /** Changes when the client sends, and while the port works through what it has sent. */
  protected get clientActivity(): number {
    return this.#bytesHeard + this.port.transport.bytesWritten;
  }

  /** Takes in what the client sent, and resolves when there is room for more. */
  protected async receive(chunk: Uint8Array<ArrayBuffer>): Promise<void> {
    await this.writeToPort(chunk);
  }

  /** Queues `bytes` at once. The result is for a caller that must wait for room. */
  protected writeToPort(bytes: Uint8Array): Promise<void> | undefined {
    const written = this.port.write(bytes).catch(ignore);
    return this.port.transport.getWriteBufferSize() > OUTPUT_CAPACITY ? written : undefined;
  }

  /** Sends what the client left behind, as closing a port does, and readies the port for the next. */
  protected async finish(): Promise<void> {
    const { port } = this;
    await failOnStall(
      port.drain({ signal: this.#dropped.signal }),
      () => port.settings.closeTimeout,
      async () => `${await backlogOf(port)}`,
      () => new Deno.errors.TimedOut(),
    ).catch(() => port.discard("output"));
  }

  async #listen(): Promise<void> {
    const { signal } = this.#dropped;
    for (let chunk; (chunk = await this.client.read({ signal })) !== null;) {
      this.#bytesHeard += chunk.length;
      await abortable(this.receive(chunk), signal);
    }
  }

  #look(): void {
    this.#idleLooks = this.activity === this.#lastActivity ? this.#idleLooks + 1 : 0;
    this.#lastActivity = this.activity;
  }
}
