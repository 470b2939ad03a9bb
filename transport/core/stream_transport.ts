import { abortable } from "../../loop/base/abortable.ts";
import { type AbortOptions, checkBytes } from "../../loop/base/checks.ts";
import {
  copyOf,
  DisconnectedError,
  noteUncertain,
  notSupported,
  toError,
  usedAfterClose,
  writeAborted,
} from "../../loop/base/errors.ts";
import type { Channel } from "../../loop/completion/channel.ts";
import { withTimeout } from "../../loop/base/timeout.ts";
import { CountedWrite, type Pacing } from "./counted_write.ts";
import { Inbox } from "./inbox.ts";
import { Outbox } from "./outbox.ts";
import { checkProtocol, ProtocolLink } from "./protocol_link.ts";
import type { Protocol, Transport, WriteBufferLimits } from "./types.ts";
import { WaterMarks } from "./water_marks.ts";

/**
 * How long a failed connection is given to yield the bytes that it received before failing. It is
 * counted in ticks, since nothing can be read while other code holds the thread.
 */
const LAST_READS = { ticks: 25, tickMs: 10 };

/** How one stream transport differs from another. */
export interface StreamTransportOptions {
  /** A pipe goes one way only. */
  direction?: "read" | "write" | "both";
  /** What `getExtraInfo` gives. */
  extra?: Readonly<Record<string, unknown>>;
  /** Called just after `connectionLost`. */
  onClosed?(): void;
}

type State =
  | "open"
  /** `close` was called, and the output is being sent. */
  | "closing"
  /** It has failed, and the last input is being delivered. */
  | "failing"
  /** The handle is being closed, or is closed. */
  | "ended";

/** The one transport for every byte stream. What differs between them is in the Channel. */
export class StreamTransport implements Transport {
  readonly direction: "read" | "write" | "both";
  protected readonly inbox: Inbox;
  protected readonly outbox: Outbox;
  /** Settles when the last discard or the closing has uncounted what the OS threw away. */
  protected recounted: Promise<unknown> | undefined;
  readonly #lost = Promise.withResolvers<void>();
  readonly #channel: Channel;
  readonly #options: StreamTransportOptions;
  readonly #link: ProtocolLink<Protocol>;
  readonly #marks = new WaterMarks((callback) => this.#link.call(callback));
  #state: State = "open";
  #paused = false;
  /** Present once `writeEof` was called. Says whether the end was sent. */
  #eofSent: Promise<boolean> | undefined;
  #failure: Error | null = null;
  #lastReadsTimer: ReturnType<typeof setTimeout> | undefined;

  /** `protocol` has been checked. Nothing happens until `start`. */
  constructor(channel: Channel, protocol: Protocol, options: StreamTransportOptions = {}) {
    this.#channel = channel;
    this.#options = options;
    this.direction = options.direction ?? "both";
    this.#link = new ProtocolLink(this, protocol, (error) => this.end(error));
    this.inbox = new Inbox(channel, {
      received: (chunk) => {
        if (this.#state !== "closing") this.#link.call("dataReceived", chunk);
      },
      ended: () => this.#inputEnded(),
      failed: (error) => this.end(error),
    });
    this.outbox = new Outbox(channel, {
      shrank: () => this.#marks.fell(this.outbox.size),
      failed: (error) => this.fail(error),
    });
    if (this.direction === "write") this.inbox.stop();
    channel.onHangUp = (error) => this.#hungUp(error);
  }

  /** Calls `connectionMade` and begins to read. */
  start(): this {
    this.#link.call("connectionMade", this);
    if (this.isReading()) this.inbox.resume();
    return this;
  }

  /** What messages call it. */
  get name(): string {
    return this.#channel.name;
  }

  /** The error that is ending it, or did. */
  get failure(): Error | null {
    return this.#failure;
  }

  get bytesWritten(): number {
    return this.outbox.bytesWritten;
  }

  write(bytes: Uint8Array): void {
    checkBytes("bytes", bytes);
    if (!this.#canWrite() || bytes.length === 0) return;
    this.outbox.write(bytes);
    this.#marks.rose(this.outbox.size);
  }

  /** Gives the channel what it takes at once, and gives the count. It never fails. */
  tryWrite(bytes: Uint8Array): number {
    const isOpen = this.#state === "open" && !this.#eofSent && this.direction !== "read";
    return isOpen && bytes.length > 0 ? this.outbox.tryWrite(bytes) : 0;
  }

  /**
   * Writes, and resolves when the OS has all of `bytes`. If the signal aborts, the rest is withdrawn.
   * A rejection has `bytesWritten`. `taken` is the result of a `tryWrite` of them just before.
   */
  async send(
    bytes: Uint8Array,
    signal?: AbortSignal,
    pacing?: Pacing,
    taken?: number,
  ): Promise<void> {
    let bytesWritten = taken ?? 0;
    let bytesUncertain: number | undefined;
    try {
      signal?.throwIfAborted();
      if (!this.#canWrite()) throw this.writeError();
      if (!pacing && taken === undefined) bytesWritten = this.tryWrite(bytes);
      if (bytesWritten < bytes.length) {
        const write = new CountedWrite(this.outbox, bytesWritten);
        const sending = pacing
          ? write.pace(bytes, signal, pacing, (stop) => this.untilLeft(stop))
          : write.send(bytes, signal);
        this.#marks.rose(this.outbox.size);
        await sending;
        const wasWithdrawn = signal?.aborted && !this.outbox.stopped;
        if (write.bytesWritten < bytes.length && !wasWithdrawn) {
          await (this.outbox.stopped ? this.#lost.promise : this.recounted);
        }
        ({ bytesWritten, bytesUncertain } = write);
        if (bytesWritten < bytes.length) throw wasWithdrawn ? signal!.reason : this.writeError();
      }
      if (this.#channel.flush) await this.#flush(signal);
    } catch (cause) {
      const error = cause === signal?.reason ? writeAborted(cause) : copyOf(toError(cause));
      noteUncertain(error, bytesUncertain);
      throw Object.assign(error, { bytesWritten });
    }
  }

  /** Why a write did not go through. */
  writeError(): Error {
    const action = `write to ${this.name}`;
    if (this.isClosing()) return this.#failure ?? usedAfterClose(action);
    return new Deno.errors.Interrupted(`Cannot ${action}: its output was discarded`);
  }

  /** Delivers whatever input the OS has already, and waits for no more. */
  catchUp(): void | Promise<void> {
    return this.inbox.catchUp();
  }

  writelines(chunks: Iterable<Uint8Array>): void {
    // Checked first, so that a bad chunk sends none of them.
    const checked = [...chunks].map((chunk) => checkBytes("Each chunk", chunk));
    for (const chunk of checked) this.write(chunk);
  }

  canWriteEof(): boolean {
    const { direction } = this;
    return direction === "both" ? this.#channel.writeEof !== undefined : direction === "write";
  }

  writeEof(): void {
    if (!this.canWriteEof()) {
      throw notSupported(`half-close ${this.name}`, "it can only be closed as a whole");
    }
    if (this.direction === "write") return this.close();
    if (this.#state !== "open" || this.#eofSent) return;
    this.#eofSent = this.outbox.emptied().then(async (sent) => {
      if (sent && this.#state === "open") await this.#channel.writeEof!();
      return sent;
    }).catch((error) => {
      this.fail(toError(error));
      return false;
    });
  }

  /** Resolves when the OS has everything written so far, and rejects if it never will. */
  drain(options?: AbortOptions): Promise<void> {
    return withTimeout(options, `drain ${this.name}`, async (signal) => {
      const sent = this.#state === "open" &&
        await (this.#eofSent ? abortable(this.#eofSent, signal) : this.outbox.emptied(signal));
      signal?.throwIfAborted();
      if (!sent) throw this.#failure ?? usedAfterClose(`drain ${this.name}`);
      await this.#flush(signal);
    });
  }

  pauseReading(): void {
    if (this.#state !== "open") return;
    this.#paused = true;
    this.inbox.pause();
  }

  resumeReading(): void {
    if (this.#state !== "open" || !this.#paused) return;
    this.#paused = false;
    this.inbox.resume();
  }

  isReading(): boolean {
    return this.#state === "open" && !this.#paused && this.direction !== "write";
  }

  setWriteBufferLimits(limits?: Partial<WriteBufferLimits>): void {
    this.#marks.setLimits(limits);
    if (this.#state === "open") this.#marks.rose(this.outbox.size);
  }

  getWriteBufferLimits(): WriteBufferLimits {
    return this.#marks.limits;
  }

  getWriteBufferSize(): number {
    return this.outbox.size;
  }

  getExtraInfo(name: string, fallback?: unknown): unknown {
    const { extra = {} } = this.#options;
    return Object.hasOwn(extra, name) ? extra[name] : fallback;
  }

  /** Whether it keeps the program alive, as it does at first. */
  setKeepAlive(keep: boolean): void {
    this.#channel.setKeepAlive?.(keep);
  }

  setProtocol(protocol: Protocol): void {
    this.#link.protocol = checkProtocol(protocol);
  }

  getProtocol(): Protocol {
    return this.#link.protocol;
  }

  isClosing(): boolean {
    return this.#state !== "open";
  }

  close(): void {
    if (this.#state === "failing") return this.end(null);
    if (this.#state !== "open") return;
    this.#state = "closing";
    // Input is read and dropped meanwhile, or a far end that echoes would stop taking our output.
    if (this.outbox.size > 0) this.inbox.resume();
    else this.inbox.pause();
    this.finishSending().then(() => this.end(null, "drained"), (error) => this.end(toError(error)));
  }

  abort(): void {
    this.end(null);
  }

  /** Resolves when what the channel has taken has left, or when `stop` aborts. */
  protected async untilLeft(stop: AbortSignal): Promise<void> {
    // A failure ends the transport, which is how the writer learns of it.
    await this.#flush(stop).catch(() => {});
  }

  /** What `close` waits for. It must settle once `release` has been called. */
  protected async finishSending(): Promise<void> {
    await this.outbox.emptied();
  }

  /** Closes the handle, and gives the count of bytes that the OS had taken but never sent. */
  protected async release(_output: "drained" | "abandoned"): Promise<number> {
    await this.#channel.close();
    return 0;
  }

  /** Puts the count on the error, now that no write is in flight to change it. */
  protected noteUnsent(error: Error, bytesUnsent: number): void {
    // Reflect, because a callback may have thrown a frozen error.
    Reflect.set(error, "bytesUnsent", bytesUnsent);
  }

  /** Closes the handle and then calls `connectionLost`. The first cause is the one reported. */
  protected end(cause: Error | null, output: "drained" | "abandoned" = "abandoned"): void {
    if (this.#state === "ended") return;
    this.#state = "ended";
    const error = this.#failure ??= cause;
    clearTimeout(this.#lastReadsTimer);
    this.inbox.stop();
    this.outbox.stop();
    this.release(output).then((discarded) => {
      const bytesUnsent = this.outbox.size + this.outbox.takeBack(discarded);
      this.outbox.clear();
      if (error && bytesUnsent > 0) {
        this.noteUnsent(error, bytesUnsent);
        noteUncertain(error, this.#channel.bytesUncertain);
      }
      this.#lost.resolve();
      this.#link.call("connectionLost", error);
      this.#options.onClosed?.();
    });
  }

  /** Whether it is open. It throws if it never could be written to, or its end was sent. */
  #canWrite(): boolean {
    if (this.direction === "read") {
      throw notSupported(`write to ${this.name}`, "it is open for reading only");
    }
    if (this.#state === "open" && this.#eofSent) {
      throw new Deno.errors.BadResource(`Cannot write to ${this.name}: its sending side is closed`);
    }
    return this.#state === "open";
  }

  async #flush(signal: AbortSignal | undefined): Promise<void> {
    if (this.#channel.flush) await abortable(this.#channel.flush(), signal);
  }

  #inputEnded(): void {
    if (this.#state === "failing") return this.end(null);
    if (this.#state !== "open") return;
    const keepOpen = this.#link.call("eofReceived") === true;
    if (!keepOpen || this.direction === "read") this.close();
  }

  #hungUp(error: Error): void {
    // A stream that ends while paused waits to be resumed. A device that vanishes does not.
    if (error instanceof DisconnectedError) this.fail(error);
    else if (this.direction === "write") this.end(this.outbox.size > 0 ? error : null);
  }

  /** Ends with `error`, after delivering what had been received, even if reading is paused. */
  protected fail(error: Error): void {
    if (this.#state === "failing") return;
    if (this.#state !== "open" || this.inbox.stopped) return this.end(error);
    this.#state = "failing";
    this.#failure = error;
    this.#endAfter(LAST_READS.ticks);
    this.outbox.stop();
    this.inbox.resume();
  }

  #endAfter(ticks: number): void {
    if (ticks === 0) return this.end(null);
    this.#lastReadsTimer = setTimeout(() => this.#endAfter(ticks - 1), LAST_READS.tickMs);
  }
}
