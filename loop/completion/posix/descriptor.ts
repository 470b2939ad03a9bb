import { ERRNO } from "../../../ffi/posix/system.ts";
import { NO_BYTES } from "../../base/byte_queue.ts";
import { deviceError, disconnected, osError } from "../../base/errors.ts";
import type { AttachOptions } from "../backend.ts";
import type { Channel, ReadDone, WriteDone } from "../channel.ts";
import {
  type Borrower,
  HUNG_UP,
  type Poller,
  READABLE,
  type Syscalls,
  WRITABLE,
} from "./kernel.ts";

/** Shared by every descriptor, so that an idle one holds no buffer. */
const scratch = new Uint8Array(64 * 1024);
/** A terminal gives under 4 KiB a read. After one this long, more is likely to be waiting. */
const LONG_READ = 2048;
/** This many short reads with no write between them are a steady stream, and repay a loan. */
const STEADY_READS = 256;
/** Keeps a count within the 32 bits that the bindings pass. */
const LONGEST_WRITE = 2 ** 30;

function isTransient(result: number): boolean {
  return result === -ERRNO.EAGAIN || result === -ERRNO.EINTR;
}

/**
 * The channel of a non-blocking descriptor. A read or write of zero bytes moves nothing, and
 * completes when the descriptor is ready for one that would.
 */
export class Descriptor implements Channel {
  readonly name: string;
  onHangUp: ((error: Error) => void) | undefined;

  readonly #fd: number;
  readonly #token: number;
  readonly #poller: Poller;
  readonly #syscalls: Syscalls;
  readonly #options: AttachOptions;
  readonly #borrower: Borrower | undefined;
  #watched = 0;
  #readDone: ReadDone | undefined;
  #readMax = 0;
  #writeDone: WriteDone | undefined;
  #writeBytes: Uint8Array = NO_BYTES;
  #closing: Promise<void> | undefined;
  #steadyReads = 0;
  /** Present while another reader serves the reads. One is then always pending. */
  #loan: Disposable | undefined;

  constructor(
    fd: number,
    token: number,
    poller: Poller,
    syscalls: Syscalls,
    options: AttachOptions,
  ) {
    this.name = options.name;
    this.#fd = fd;
    this.#token = token;
    this.#poller = poller;
    this.#syscalls = syscalls;
    this.#options = options;
    this.#borrower = options.kind === "device" ? syscalls.findBorrower?.() : undefined;
    const error = this.#watch(HUNG_UP);
    if (error) throw error;
  }

  read(max: number, done: ReadDone): void {
    max = Math.min(max, scratch.length);
    if (max < this.#readMax) this.#endLoan();
    this.#readMax = max;
    this.#readDone = done;
    if (this.#loan) return;
    // Not at once: if `catchUp` completes the read first, the helper thread is spared a wake-up.
    if (!(this.#watched & READABLE)) queueMicrotask(() => this.#watchForInput());
  }

  tryWrite(bytes: Uint8Array): number {
    return Math.max(this.#writeNow(bytes), 0);
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    this.#writeBytes = bytes;
    this.#writeDone = done;
    const error = this.#watch(this.#watched | WRITABLE | HUNG_UP);
    if (error) this.cancelWrite(error);
  }

  catchUp(): void {
    if (this.#readDone && this.#readMax > 0) this.#runRead(false);
  }

  cancelRead(error: Error | null = null): void {
    const done = this.#readDone;
    this.#readDone = undefined;
    this.#endLoan();
    if (done) queueMicrotask(() => done(NO_BYTES, error));
  }

  cancelWrite(error: Error | null = null): void {
    const done = this.#writeDone;
    this.#writeDone = undefined;
    this.#writeBytes = NO_BYTES;
    if (done) queueMicrotask(() => done(0, error));
  }

  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    this.cancelRead();
    this.cancelWrite();
    this.#watch(0);
    return this.#closing = Promise.resolve().then(this.#options.dispose);
  }

  /** Runs the operations that the descriptor is ready for. */
  ready(readiness: number): void {
    if (this.#closing) return;
    const hungUp = (readiness & HUNG_UP) !== 0;
    const reading = this.#readDone !== undefined;
    const writing = this.#writeDone !== undefined;
    // Interest is dropped only once it proves unwanted, so that steady traffic never changes it. A
    // hang-up cannot be masked, and is reported again and again until the descriptor is unwatched.
    const unwanted = readiness & ((reading ? 0 : READABLE) | (writing ? 0 : WRITABLE));
    if (hungUp && !reading && !writing) this.#watch(0);
    else if (this.#watched & unwanted) this.#watch(this.#watched & ~unwanted);

    if (reading && (hungUp || readiness & READABLE)) this.#runRead(hungUp);
    if (this.#steadyReads >= STEADY_READS) this.#lend();
    if (this.#writeDone && (hungUp || readiness & WRITABLE)) this.#runWrite(hungUp);
    if (hungUp && !reading && !this.#closing) this.onHangUp?.(this.#hangUpError("use"));
  }

  #lend(): void {
    this.#steadyReads = 0;
    if (!this.#readDone || this.#loan) return;
    const received = (chunk: Uint8Array<ArrayBuffer>): void => this.#completeRead(chunk, null);
    this.#loan = this.#borrower?.(this.#fd, this.#readMax, received, () => this.#endLoan());
    if (this.#loan) this.#watch(this.#watched & ~READABLE);
  }

  #endLoan(): void {
    this.#steadyReads = 0;
    if (!this.#loan) return;
    this.#loan[Symbol.dispose]();
    this.#loan = undefined;
    this.#watchForInput();
  }

  #watchForInput(): void {
    if (!this.#readDone || this.#loan) return;
    const error = this.#watch(this.#watched | READABLE | HUNG_UP);
    if (error) this.cancelRead(error);
  }

  #runRead(hungUp: boolean): void {
    const max = this.#readMax;
    if (max === 0) return this.#completeRead(NO_BYTES, null);
    let result = this.#syscalls.read(this.#fd, scratch, max);
    let count = Math.max(result, 0);
    while (result >= LONG_READ && count < max) {
      // Only after two long reads in a row, so that a slow device pays nothing.
      if (count > result && this.#options.kind === "device") {
        this.#syscalls.awaitRefill?.(this.#fd, LONG_READ);
      }
      result = this.#syscalls.read(this.#fd, scratch.subarray(count), max - count);
      count += Math.max(result, 0);
    }
    const error = result < 0 && !isTransient(result) ? this.#error("read from", result) : null;
    if (count > 0 || error) this.#completeRead(scratch.slice(0, count), error);
    else if (result === -ERRNO.EINTR) return;
    else if (this.#options.kind === "stream") {
      if (hungUp || result === 0) this.#completeRead(null, null);
    } else if (hungUp) {
      // A read of 0 proves nothing: another program may have set VMIN to 0 and taken the input.
      this.#completeRead(NO_BYTES, this.#hangUpError("read from"));
    }
  }

  #runWrite(hungUp: boolean): void {
    const bytes = this.#writeBytes;
    if (bytes.length === 0) return this.#completeWrite(0, null);
    const result = this.#writeNow(bytes);
    if (result > 0) this.#completeWrite(result, null);
    else if (result < 0 && !isTransient(result)) {
      this.#completeWrite(0, this.#error("write to", result));
    } else if (hungUp) this.#completeWrite(0, this.#hangUpError("write to"));
  }

  #writeNow(bytes: Uint8Array): number {
    const result = this.#syscalls.write(this.#fd, bytes, Math.min(bytes.length, LONGEST_WRITE));
    if (result > 0) this.#options.wrote?.(result);
    // A reply comes sooner by the waiter's polling.
    this.#endLoan();
    return result;
  }

  #completeRead(chunk: Uint8Array<ArrayBuffer> | null, error: Error | null): void {
    const done = this.#readDone!;
    this.#readDone = undefined;
    if (chunk && chunk.length < LONG_READ) this.#steadyReads++;
    else this.#endLoan();
    done(chunk, error);
    if (!this.#readDone) this.#endLoan();
  }

  #completeWrite(count: number, error: Error | null): void {
    const done = this.#writeDone!;
    this.#writeDone = undefined;
    this.#writeBytes = NO_BYTES;
    done(count, error);
  }

  #watch(interest: number): Error | null {
    if (interest === this.#watched) return null;
    const result = this.#poller.watch(this.#fd, this.#token, this.#watched, interest);
    if (result < 0) return this.#error("watch", result);
    this.#watched = interest;
    return null;
  }

  #error(verb: string, result: number): Error {
    const make = this.#options.kind === "device" ? deviceError : osError;
    return make(`${verb} ${this.name}`, this.#syscalls.failureOf(result));
  }

  #hangUpError(verb: string): Error {
    return this.#options.kind === "device"
      ? disconnected(`${verb} ${this.name}`)
      : this.#error(verb, -ERRNO.EPIPE);
  }
}
