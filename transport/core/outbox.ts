import { ByteQueue } from "../../loop/base/byte_queue.ts";
import type { Channel } from "../../loop/completion/channel.ts";

/** What an Outbox tells its transport. */
export interface OutboxEvents {
  shrank(): void;
  failed(error: Error): void;
}

/**
 * The sending half of a transport: bytes go to the channel in order, each once.
 *
 * A position counts the bytes written before it, whether they were then sent or discarded.
 */
export class Outbox {
  /** How many bytes the channel has taken. */
  bytesWritten = 0;

  readonly #channel: Channel;
  readonly #events: OutboxEvents;
  /** Includes the bytes of the write in flight. */
  readonly #queue = new ByteQueue();
  #state: "idle" | "writing" | "stopped" = "idle";
  /** The position of the first queued byte. */
  #head = 0;
  #discardUpTo = 0;
  /** Positions that nothing may be sent beyond, lowest first. */
  readonly #holds: number[] = [];
  readonly #waiters: { position: number; resolve(emptied: boolean): void }[] = [];

  constructor(channel: Channel, events: OutboxEvents) {
    this.#channel = channel;
    this.#events = events;
  }

  get size(): number {
    return this.#queue.length;
  }

  write(bytes: Uint8Array): void {
    if (this.#queue.length === 0 && this.#holds.length === 0) {
      const count = this.#channel.tryWrite(bytes);
      this.bytesWritten += count;
      this.#head += count;
      if (count === bytes.length) return;
      bytes = bytes.subarray(count);
    }
    this.#queue.push(bytes);
    this.#send();
  }

  /** Keeps later writes back until the result is disposed. */
  hold(): Disposable {
    const position = this.#head + this.size;
    this.#holds.push(position);
    return {
      [Symbol.dispose]: (): void => {
        this.#holds.splice(this.#holds.indexOf(position), 1);
        this.#send();
      },
    };
  }

  /** Gives true when everything written so far is sent or discarded, or false if it never will be. */
  emptied(): Promise<boolean> {
    if (this.size === 0 || this.#state === "stopped") return Promise.resolve(this.size === 0);
    const position = this.#head + this.size;
    return new Promise((resolve) => this.#waiters.push({ position, resolve }));
  }

  /** Throws away everything written so far that the channel has not taken. */
  discard(): Promise<boolean> {
    this.#discardUpTo = this.#head + this.size;
    const emptied = this.emptied();
    if (this.#state === "writing") this.#channel.cancelWrite();
    else if (this.#state === "idle") this.#advance(0);
    return emptied;
  }

  /** Uncounts bytes that the OS took and then threw away. Some drivers overstate them. */
  takeBack(count: number): number {
    const taken = Math.min(count, this.bytesWritten);
    this.bytesWritten -= taken;
    return taken;
  }

  /** Sends no more. A write in flight is still counted when it completes. */
  stop(): void {
    this.#state = "stopped";
    for (const { resolve } of this.#waiters.splice(0)) resolve(false);
  }

  /** Frees the buffer, once stopped and with nothing in flight. */
  clear(): void {
    this.#queue.skip();
  }

  #send(): void {
    if (this.#state !== "idle") return;
    const sendable = this.#holds.length === 0 ? this.size : this.#holds[0] - this.#head;
    if (sendable <= 0) return;
    this.#state = "writing";
    this.#channel.write(this.#queue.peek(sendable), this.#sent);
  }

  readonly #sent = (count: number, error: Error | null): void => {
    this.bytesWritten += count;
    if (this.#state === "stopped") return this.#queue.skip(count);
    if (error) {
      this.#queue.skip(count);
      this.stop();
      return this.#events.failed(error);
    }
    this.#state = "idle";
    this.#advance(count);
  };

  #advance(sent: number): void {
    const count = Math.max(sent, this.#discardUpTo - this.#head);
    this.#queue.skip(count);
    this.#head += count;
    while (this.#waiters[0]?.position <= this.#head) this.#waiters.shift()!.resolve(true);
    this.#send();
    this.#events.shrank();
  }
}
