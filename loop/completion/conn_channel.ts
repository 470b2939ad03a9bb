import { NO_BYTES } from "../base/byte_queue.ts";
import { show } from "../base/checks.ts";
import { usedAfterClose } from "../base/errors.ts";
import { netError } from "../base/net_errors.ts";
import type { Channel, ReadDone, WriteDone } from "./channel.ts";
import { inTurn, polled, portion } from "../fairness.ts";

/** A pending read pins its buffer, so a quiet connection reads into a small one. */
const SMALLEST_READ = 2 * 1024;
/** Fewer, larger reads and writes make up for the array that each received chunk needs. */
const LARGEST_READ = 256 * 1024;
/** The most that a cancelled write can still send. */
const LARGEST_SLICE = 256 * 1024;
const LONG_WRITE = 4 * 1024;

/** What a channel needs of a `Deno.Conn`. */
export interface ByteConn
  extends
    Pick<Deno.Conn, "read" | "write" | "closeWrite">,
    Partial<Pick<Deno.Conn, "ref" | "unref">>,
    Disposable {
  /** Resolves when the handle is closed, where that comes some time after it is disposed. */
  readonly closed?: Promise<void>;
}

/** The buffer of a finished slice, kept for the next one: allocating costs more than copying. */
let spare = NO_BYTES;

/**
 * A Deno connection as a Channel.
 *
 * Deno cannot cancel a read or write short of closing. So a cancelled read carries on, and its
 * result is kept for the next. A write sends a copied slice, which a cancel counts as taken: the
 * rest of it is still sent, ahead of any later write.
 */
export class ConnChannel implements Channel {
  readonly name: string;
  readonly longestRead = LARGEST_READ;
  readonly #conn: ByteConn;
  #closed: Promise<void> | undefined;

  #reader: ReadDone | undefined;
  #readMax = 0;
  #readBuffer = NO_BYTES;
  #readSize = SMALLEST_READ;
  /** How much of the buffer the last read could fill. */
  #asked = 0;
  /** Deno's read in flight. */
  #receiving: Promise<void> | undefined;
  /** Bytes that came and were not yet asked for. Null is the end. */
  #input: Uint8Array<ArrayBuffer> | null = NO_BYTES;
  #readError: Error | null = null;
  /** Whether the read in flight was cancelled, and so must not keep the program alive. */
  #abandoned = false;

  #writer: WriteDone | undefined;
  /** The bytes of a write that waits behind the slice of a cancelled one. */
  #waiting: Uint8Array | undefined;
  #sliceLength = 0;
  #sliceSent = 0;
  /** The sending of the slice in flight. */
  #sending: Promise<void> | undefined;
  #flushed: Promise<void> | undefined;
  #writeError: Error | null = null;
  #onAheadFailed: ((error: Error) => void) | undefined;

  constructor(conn: ByteConn, name: string) {
    this.#conn = conn;
    this.name = name;
  }

  /** Whether a cancelled operation goes on, or has left bytes for the next read. */
  get inUse(): boolean {
    return this.#receiving !== undefined || this.#sending !== undefined || !!this.#input?.length;
  }

  /** How many bytes were counted as taken that the OS does not have. */
  get unsent(): number {
    return this.#sliceLength - this.#sliceSent;
  }

  /** Lets `tryWrite` take a slice too, for an owner that calls `flush` before it closes. */
  writeAhead(onFailed: (error: Error) => void): void {
    this.#onAheadFailed = onFailed;
  }

  read(max: number, done: ReadDone): void {
    this.#reader = done;
    this.#readMax = max;
    this.#setAbandoned(false);
    if (this.#hasResult) queueMicrotask(() => inTurn(this.#deliver));
    else this.#receiving ??= this.#receive();
  }

  async catchUp(): Promise<void> {
    if (this.#reader && !this.#hasResult) await polled();
    this.#deliver();
  }

  cancelRead(): void {
    const done = this.#reader;
    this.#reader = undefined;
    this.#setAbandoned(this.#receiving !== undefined && !this.#closed);
    if (done) queueMicrotask(() => done(NO_BYTES, null));
  }

  tryWrite(bytes: Uint8Array): number {
    if (!this.#onAheadFailed || this.#sending || this.#writeError || bytes.length === 0) return 0;
    this.#sending = this.#send(bytes);
    return this.#sliceLength;
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    if (this.#writeError) return queueMicrotask(() => done(0, this.#writeError));
    if (bytes.length === 0) return queueMicrotask(() => done(0, null));
    this.#writer = done;
    if (this.#sending) this.#waiting = bytes;
    else this.#sending = this.#send(bytes);
  }

  cancelWrite(): void {
    // Once closed, Deno's own completion is on its way, with the true count.
    if (this.#closed) return;
    const done = this.#writer;
    const count = this.#waiting ? 0 : this.#sliceLength;
    this.#writer = this.#waiting = undefined;
    if (done) queueMicrotask(() => done(count, null));
  }

  /** Resolves when the OS has every byte that was counted as taken. */
  flush(): Promise<void> {
    // Shared, so that a wait for it that is given up leaves nothing behind.
    return this.#flushed ??= Promise.resolve(this.#sending).then(() => {
      if (this.#writeError) throw this.#writeError;
    });
  }

  async writeEof(): Promise<void> {
    await this.flush();
    try {
      await this.#conn.closeWrite();
    } catch (error) {
      throw failure(`half-close ${this.name}`, error);
    }
  }

  close(): Promise<void> {
    return this.#closed ??= this.#close();
  }

  async #close(): Promise<void> {
    this.cancelRead();
    this.#setAbandoned(false);
    if (this.#waiting) this.cancelWrite();
    // Unlike `close`, this accepts a connection that its owner has closed already.
    this.#conn[Symbol.dispose]();
    await Promise.all([this.#receiving, this.#sending, this.#conn.closed]);
  }

  get #hasResult(): boolean {
    return this.#input !== NO_BYTES || this.#readError !== null;
  }

  #setAbandoned(abandoned: boolean): void {
    if (abandoned === this.#abandoned) return;
    this.#abandoned = abandoned;
    this.#conn[abandoned ? "unref" : "ref"]?.();
  }

  #receive(): Promise<void> {
    const size = Math.min(this.#readSize, Math.max(this.#readMax, SMALLEST_READ));
    if (this.#readBuffer.length !== size) this.#readBuffer = new Uint8Array(size);
    this.#asked = Math.min(size, portion());
    const buffer = this.#asked < size
      ? this.#readBuffer.subarray(0, this.#asked)
      : this.#readBuffer;
    return this.#conn.read(buffer).then(this.#received, this.#receiveFailed);
  }

  readonly #received = (count: number | null): void => {
    const buffer = this.#readBuffer;
    this.#input = count === null ? null : buffer.slice(0, count);
    this.#readSize = nextReadSize(
      buffer.length,
      count === this.#asked ? buffer.length : count ?? 0,
    );
    this.#receiving = undefined;
    this.#setAbandoned(false);
    if (this.#reader) inTurn(this.#deliver);
  };

  readonly #receiveFailed = (error: unknown): void => {
    this.#readError = failure(`read from ${this.name}`, error);
    this.#receiving = undefined;
    this.#deliver();
  };

  readonly #deliver = (): void => {
    const done = this.#reader;
    if (!done || !this.#hasResult) return;
    this.#reader = undefined;
    const input = this.#input;
    if (input === null) return done(null, null);
    const max = this.#readMax;
    this.#input = input.length > max ? input.subarray(max) : NO_BYTES;
    const whole = input.length <= max && input.byteOffset === 0;
    done(whole ? input : input.slice(0, max), this.#readError);
  };

  async #send(bytes: Uint8Array): Promise<void> {
    const length = this.#sliceLength = Math.min(bytes.length, LARGEST_SLICE);
    const buffer = spare.length >= length ? spare : new Uint8Array(length);
    spare = NO_BYTES;
    this.#flushed = undefined;
    buffer.set(length === bytes.length ? bytes : bytes.subarray(0, length));
    let sent = this.#sliceSent = 0;
    try {
      while (sent < length) {
        sent = this.#sliceSent += await this.#conn.write(buffer.subarray(sent, length));
      }
    } catch (error) {
      this.#writeError = failure(`write to ${this.name}`, error);
    }
    if (buffer.length > spare.length) spare = buffer;
    // A short write costs too little to hold anything up, and may be what a reply waits for.
    if (length >= LONG_WRITE) await new Promise<void>(inTurn);
    const done = this.#writer;
    const waiting = this.#waiting;
    const error = this.#closed ? null : this.#writeError;
    this.#sending = this.#writer = this.#waiting = undefined;
    if (waiting) this.write(waiting, done!);
    else if (done) {
      this.#sliceLength = sent;
      done(sent, error);
    } else if (error) this.#onAheadFailed?.(error);
  }
}

/** Follows the size of what comes, loosely enough that the buffer is seldom replaced. */
function nextReadSize(size: number, count: number): number {
  if (count === size) return Math.min(4 * size, LARGEST_READ);
  return 8 * count < size ? Math.max(2 * count, SMALLEST_READ) : size;
}

/** Deno calls an operation "interrupted" when its connection is closed under it. */
function failure(action: string, error: unknown): Error {
  const closed = error instanceof Deno.errors.Interrupted ||
    error instanceof Deno.errors.BadResource;
  return closed ? usedAfterClose(action) : netError(action, error);
}

/** What messages call an address: `"127.0.0.1:80"`, `"[::1]:80"` or a quoted path. */
export function showAddress(
  address: { hostname: string; port: number } | { path: string },
): string {
  if ("path" in address) return address.path ? show(address.path) : "a Unix socket";
  const { hostname, port } = address;
  return show(`${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`);
}

const channels = new WeakMap<Deno.Conn, ConnChannel>();

/** The one channel of a connection, so that what a cancelled call left behind is never lost. */
export function channelOf(conn: Deno.Conn): ConnChannel {
  let channel = channels.get(conn);
  if (channel === undefined) {
    const address = conn.remoteAddr;
    channel = new ConnChannel(conn, "cid" in address ? "a VM socket" : showAddress(address));
    channels.set(conn, channel);
  }
  return channel;
}
