import { setImmediate } from "node:timers";
import { ByteQueue, NO_BYTES } from "../../../loop/base/byte_queue.ts";
import { usedAfterClose } from "../../../loop/base/errors.ts";
import type { Channel, ReadDone, WriteDone } from "../../../loop/completion/channel.ts";

/** How much output the channel takes ahead of its device, as much as a Linux UART driver does. */
const OUTPUT_CAPACITY = 4096;

/** What a QueueChannel asks of its device. */
export interface QueueOwner {
  /** Called when input was read or output was written. */
  changed(): void;
  /** Adds to `input` whatever has reached this machine already. It never rejects. */
  fetchInput(): void | Promise<void>;
}

/**
 * The channel of a port that no OS driver is behind. Its device fills `input`, empties `output`,
 * and then calls `wake`.
 */
export class QueueChannel implements Channel {
  readonly input: ByteQueue = new ByteQueue();
  readonly output: ByteQueue = new ByteQueue();
  onHangUp?: (error: Error) => void;

  readonly #owner: QueueOwner;
  #read: { max: number; done: ReadDone; cancelled: boolean } | undefined;
  #write: { bytes: Uint8Array; done: WriteDone; cancelled: boolean } | undefined;
  #failure: ((action: string) => Error) | undefined;
  #hangUpDue = false;
  #completing: Promise<void> | undefined;

  constructor(readonly name: string, owner: QueueOwner) {
    this.#owner = owner;
  }

  read(max: number, done: ReadDone): void {
    this.#read = { max, done, cancelled: false };
    this.wake();
  }

  tryWrite(bytes: Uint8Array): number {
    const count = this.#failure ? 0 : Math.min(bytes.length, OUTPUT_CAPACITY - this.output.length);
    if (count === 0) return 0;
    this.output.push(bytes.subarray(0, count));
    this.#owner.changed();
    return count;
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    this.#write = { bytes, done, cancelled: false };
    this.wake();
  }

  catchUp(): void | Promise<void> {
    const deliver = (): void => {
      if (this.#readIsDue()) this.#completeRead();
    };
    const fetching = this.#owner.fetchInput();
    return fetching ? fetching.then(deliver) : deliver();
  }

  cancelRead(): void {
    if (this.#read) this.#read.cancelled = true;
    this.wake();
  }

  cancelWrite(): void {
    if (this.#write) this.#write.cancelled = true;
    this.wake();
  }

  async close(): Promise<void> {
    this.#failure ??= usedAfterClose;
    this.#hangUpDue = false;
    this.cancelRead();
    this.cancelWrite();
    await this.#completing;
  }

  /** Fails writes from now on, and reads once the input has been read, each with its own error. */
  fail(errorFor: (action: string) => Error): void {
    if (this.#failure) return;
    this.#failure = errorFor;
    this.#hangUpDue = true;
    this.wake();
  }

  /** Throws if the channel has failed. `action` reads on from "Cannot", up to the name. */
  check(action: string): void {
    if (this.#failure) throw this.#failure(`${action} ${this.name}`);
  }

  /** Completes what can be completed, soon. */
  wake(): void {
    if (this.#completing || !(this.#readIsDue() || this.#writeIsDue() || this.#hangUpDue)) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#completing = promise;
    // Not a microtask: two ends that answer each other would starve every timer.
    setImmediate(() => {
      this.#completing = undefined;
      this.#complete();
      resolve();
    });
  }

  #readIsDue(): boolean {
    return !!this.#read && (this.#read.cancelled || !!this.#failure || this.input.length > 0);
  }

  #writeIsDue(): boolean {
    const hasRoom = this.output.length < OUTPUT_CAPACITY;
    return !!this.#write && (this.#write.cancelled || !!this.#failure || hasRoom);
  }

  #complete(): void {
    if (this.#readIsDue()) this.#completeRead();
    if (this.#writeIsDue()) this.#completeWrite();
    if (!this.#hangUpDue || this.#read) return;
    this.#hangUpDue = false;
    this.onHangUp?.(this.#failure!(`use ${this.name}`));
  }

  #completeRead(): void {
    const { max, done, cancelled } = this.#read!;
    this.#read = undefined;
    if (cancelled) return done(NO_BYTES, null);
    if (this.input.length === 0) {
      this.#hangUpDue = false;
      return done(NO_BYTES, this.#failure!(`read from ${this.name}`));
    }
    const chunk = this.input.take(max);
    this.#owner.changed();
    done(chunk, null);
  }

  #completeWrite(): void {
    const { bytes, done, cancelled } = this.#write!;
    this.#write = undefined;
    if (cancelled) return done(0, null);
    let count = 0;
    // A device that takes the bytes at once makes room for more.
    for (let more; (more = this.tryWrite(bytes.subarray(count))) > 0;) count += more;
    done(count, count === 0 && this.#failure ? this.#failure(`write to ${this.name}`) : null);
  }
}
