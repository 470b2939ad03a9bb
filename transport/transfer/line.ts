import { ByteQueue, NO_BYTES } from "../../loop/base/byte_queue.ts";
import { LONGEST_DELAY_MS, show } from "../../loop/base/checks.ts";
import { isTimeout, timedOut } from "../../loop/base/timeout.ts";
import type { StreamTransport } from "../core/stream_transport.ts";
import { byteTimeMs } from "../serial/options.ts";
import type { SerialPort } from "../serial/port.ts";
import { showBytes } from "../streams/errors.ts";
import type { Connection } from "../streams/types.ts";
import { CAN, LONGEST_ON_WIRE } from "./block.ts";
import type { Settings } from "./options.ts";

/** The silence that ends a burst of bytes. It is more than a USB adapter's batching. */
const QUIET_MS = 50;
/** A device that never stops talking must not hold a transfer in one burst. */
const LONGEST_BURST = { bytes: 4 * LONGEST_ON_WIRE, ms: 3000 };
/** How long each of a cancel's two steps may take. */
const CANCEL_STEP_MS = 1000;
/** The backspaces wipe the CANs off a shell's command line, if the other side has gone already. */
const CANCEL = Uint8Array.from([...Array(8).fill(CAN), ...Array(8).fill(0x08)]);

/** Throws `error`, unless it says that the other side has hung up or been unplugged. */
export function ignoreHangUp(error: unknown): undefined {
  const { BrokenPipe, ConnectionReset, NotConnected, UnexpectedEof } = Deno.errors;
  const hangUps = [BrokenPipe, ConnectionReset, NotConnected, UnexpectedEof];
  if (!hangUps.some((Class) => error instanceof Class)) throw error;
}

/** A connection as one transfer uses it. It reads no byte that it was not asked for. */
export class Line {
  readonly #connection: Connection;
  /** Reads on from "Cannot". */
  readonly #action: string;
  readonly #timeoutMs: number;
  #signal: AbortSignal | undefined;
  #deadlineMs = 0;
  /** The last bytes that meant nothing, for the message of a timeout. */
  #noise: Uint8Array = NO_BYTES;
  /** Whether nothing has come since the last write. */
  #answerIsDue = false;
  #wasCancelled = false;

  /** `action` reads on from "Cannot", up to the connection's name. */
  constructor(connection: Connection, action: string, { signal, timeoutMs }: Settings) {
    if (typeof connection?.read !== "function" || !connection.transport) {
      throw new TypeError(`A transfer needs an open port or connection: got ${show(connection)}`);
    }
    signal?.throwIfAborted();
    this.#connection = connection;
    this.#action = `${action} ${(connection.transport as StreamTransport).name}`;
    this.#signal = signal;
    this.#timeoutMs = timeoutMs;
    this.restartTimeout();
  }

  get quietMs(): number {
    return QUIET_MS + this.wireMs(3);
  }

  /** How long `count` bytes take at the port's baud rate, if it has one. */
  wireMs(count: number): number {
    const { settings } = this.#connection as Partial<SerialPort>;
    return settings ? count * byteTimeMs(settings) : 0;
  }

  /** Call when the other side has made sense. The count starts after `graceMs`. */
  restartTimeout(graceMs = 0): void {
    this.#deadlineMs = performance.now() + graceMs + this.#timeoutMs;
    this.#noise = NO_BYTES;
  }

  /** Throws if the time is up. `cause` is a sentence on what did not happen. */
  checkTimeout(cause: string): void {
    if (performance.now() < this.#deadlineMs) return;
    const noise = this.#noise.length > 0 ? `. Received ${showBytes(this.#noise)}` : "";
    throw timedOut(this.#action, this.#timeoutMs, cause + noise);
  }

  error(reason: string, Class: new (message: string) => Error = Deno.errors.InvalidData): Error {
    return new Class(`Cannot ${this.#action}: ${reason}`);
  }

  /** The error for a cancel by the other side. */
  cancelledBy(side: "sender" | "receiver"): Error {
    this.#wasCancelled = true;
    return this.error(`the ${side} cancelled the transfer`, Deno.errors.ConnectionAborted);
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.#answerIsDue = true;
    await this.#connection.write(bytes, { signal: this.#signal, timeout: this.#timeoutMs });
  }

  async drain(): Promise<void> {
    const timeout = Math.min(this.#timeoutMs + this.wireMs(LONGEST_ON_WIRE), LONGEST_DELAY_MS);
    await this.#connection.drain({ signal: this.#signal, timeout }).catch(ignoreHangUp);
  }

  /** Gives the next byte, or undefined if none comes in `waitMs` or before the time is up. */
  async nextByte(waitMs: number): Promise<number | undefined> {
    const leftMs = Math.ceil(this.#deadlineMs - performance.now());
    return (await this.#read(1, Math.max(Math.min(waitMs, leftMs), 0)))[0];
  }

  /** Adds to `bytes` until there are `count`, and says whether they came with no gap of `gapMs`. */
  async fill(bytes: ByteQueue, count: number, gapMs: number): Promise<boolean> {
    while (bytes.length < count) {
      const chunk = await this.#read(count - bytes.length, gapMs);
      if (chunk.length === 0) return false;
      bytes.push(chunk);
    }
    return true;
  }

  /** Gives `start` and what follows it, until the line is silent for `gapMs` or `last` has come. */
  async readBurst(
    start: Iterable<number> = [],
    { gapMs = this.quietMs, last }: { gapMs?: number; last?: number } = {},
  ): Promise<Uint8Array> {
    const burst = new ByteQueue();
    burst.push(Uint8Array.from(start));
    const endMs = performance.now() + LONGEST_BURST.ms + this.wireMs(LONGEST_ON_WIRE);
    while (burst.length < LONGEST_BURST.bytes && performance.now() < endMs) {
      // The burst may be a cancel. A hang-up behind it shows at the next read or write.
      const chunk = await this.#read(last === undefined ? LONGEST_BURST.bytes : 1, gapMs)
        .catch((error) => ignoreHangUp(error) ?? NO_BYTES);
      burst.push(chunk);
      if (chunk.length === 0 || chunk[0] === last) break;
    }
    if (burst.length > 0) this.#noise = burst.peek();
    return burst.peek();
  }

  /** Runs a transfer, and tells the other side if it fails. */
  async orCancel<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      // A write gives a copy of the signal's reason.
      const reason = this.#signal?.aborted ? this.#signal.reason : error;
      await this.cancel();
      throw reason;
    }
  }

  /** Tells the other side to stop, unless it said so first. It never rejects. */
  async cancel(): Promise<void> {
    if (this.#wasCancelled) return;
    this.#wasCancelled = true;
    // A receiver throws its input away as it answers a block, so the answer has to come first.
    await this.#briefly(async () => {
      if (this.#answerIsDue) await this.nextByte(CANCEL_STEP_MS);
      await this.readBurst();
    });
    await this.#briefly(() => this.write(CANCEL).then(() => this.drain()));
  }

  async #briefly(step: () => Promise<unknown>): Promise<void> {
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(), CANCEL_STEP_MS);
    this.#signal = late.signal;
    await step().catch(() => {});
    clearTimeout(timer);
  }

  async #read(max: number, timeout: number): Promise<Uint8Array> {
    const signal = this.#signal;
    const chunk = await this.#connection.read({ max, timeout, signal }).catch((error) => {
      if (isTimeout(error) && !signal?.aborted) return NO_BYTES;
      throw error;
    });
    if (chunk === null) throw this.error("the connection was closed", Deno.errors.UnexpectedEof);
    if (chunk.length > 0) this.#answerIsDue = false;
    return chunk;
  }
}
