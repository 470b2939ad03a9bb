import { onAbort } from "../../loop/base/abortable.ts";
import { ByteQueue } from "../../loop/base/byte_queue.ts";
import { LinkedQueue, type Place } from "../../loop/base/linked_queue.ts";
import type { Channel } from "../../loop/completion/channel.ts";

/** What an Outbox tells its transport. */
export interface OutboxEvents {
  shrank(): void;
  failed(error: Error): void;
}

/** Queued bytes: any number of ordinary writes, or one that is counted and can be withdrawn. */
export class Segment {
  /** Includes the bytes of the write in flight. */
  readonly bytes = new ByteQueue();
  /** The position after its last byte. */
  end = 0;
  /** How many of its bytes the channel has taken. */
  taken = 0;
  /** How many more it may have sent, where its driver cannot count a write that is cut short. */
  uncertain: number | undefined;
  /** How many of them the channel may have, those it has taken included. */
  allowed = Infinity;
  withdrawn = false;
  /** Whether a paced write is in one of its pauses. */
  pausing = false;
  place: Place<Segment> | undefined;

  /** `onChange` follows a counted write: it is called when that moves, leaves or is stopped. */
  constructor(readonly onChange?: () => void) {}
}

/**
 * The sending half of a transport: bytes go to the channel in order, each once.
 *
 * A position counts the bytes queued before it, whether they were then sent, discarded or withdrawn.
 */
export class Outbox {
  /** How many bytes the channel has taken. */
  bytesWritten = 0;

  readonly #channel: Channel;
  readonly #events: OutboxEvents;
  readonly #segments = new LinkedQueue<Segment>();
  #state: "idle" | "writing" | "stopped" = "idle";
  #size = 0;
  #end = 0;
  #discardUpTo = 0;
  /** The segment whose bytes the channel took last, if they were queued at all. */
  #lastTaken: Segment | undefined;
  /** Positions that nothing may be sent beyond, lowest first. */
  readonly #holds = new LinkedQueue<number>();
  readonly #waiters = new LinkedQueue<{ position: number; settle(emptied: boolean): void }>();

  constructor(channel: Channel, events: OutboxEvents) {
    this.#channel = channel;
    this.#events = events;
  }

  get size(): number {
    return this.#size;
  }

  /** Whether output is held by a pause that will end by itself. */
  get pausing(): boolean {
    return this.#segments.first?.pausing ?? false;
  }

  get stopped(): boolean {
    return this.#state === "stopped";
  }

  /** Gives the channel what it takes at once, if nothing has to go first, and gives the count. */
  tryWrite(bytes: Uint8Array): number {
    if (this.#segments.size > 0 || this.#holds.size > 0) return 0;
    const count = this.#channel.tryWrite(bytes);
    this.bytesWritten += count;
    this.#lastTaken = undefined;
    return count;
  }

  write(bytes: Uint8Array): void {
    const count = this.tryWrite(bytes);
    if (count === bytes.length) return;
    const { last } = this.#segments;
    const continues = last && !last.onChange && last.end === this.#end &&
      last.end > this.#discardUpTo;
    this.enqueue(continues ? last : new Segment(), bytes.subarray(count));
  }

  /** Queues a copy of `bytes`, which are not empty, in a new segment or the last one. */
  enqueue(segment: Segment, bytes: Uint8Array): void {
    if (!segment.place && segment.taken > 0) this.#lastTaken = segment;
    segment.place ??= this.#segments.push(segment);
    segment.bytes.push(bytes);
    segment.end = this.#end += bytes.length;
    this.#size += bytes.length;
    this.#send();
  }

  /** Lets the first `count` bytes of a segment go. */
  allow(segment: Segment, count: number): void {
    segment.allowed = count;
    this.#send();
  }

  /** Takes a counted write out of the queue, as soon as none of it is in flight. */
  withdraw(segment: Segment): void {
    if (this.stopped || !segment.place?.queued || segment.withdrawn) return;
    segment.withdrawn = true;
    if (this.#state === "writing" && this.#segments.first === segment) {
      return this.#channel.cancelWrite();
    }
    this.#remove(segment);
    this.#advance();
  }

  /** Keeps later writes back until the result is disposed. */
  hold(): Disposable {
    const place = this.#holds.push(this.#end);
    return {
      [Symbol.dispose]: (): void => {
        this.#holds.remove(place);
        this.#send();
      },
    };
  }

  /**
   * Gives true when everything written so far is sent or discarded, or false if it never will be or
   * the signal aborts.
   */
  emptied(signal?: AbortSignal): Promise<boolean> {
    if (this.#size === 0 || this.stopped || signal?.aborted) {
      return Promise.resolve(this.#size === 0);
    }
    return new Promise((resolve) => {
      const settle = (emptied: boolean): void => {
        this.#waiters.remove(place);
        listening?.[Symbol.dispose]();
        resolve(emptied);
      };
      const place = this.#waiters.push({ position: this.#end, settle });
      const listening = onAbort(signal, () => settle(false));
    });
  }

  /** Throws away everything written so far that the channel has not taken. */
  discard(): Promise<boolean> {
    this.#discardUpTo = this.#end;
    const emptied = this.emptied();
    if (this.#state === "writing") this.#channel.cancelWrite();
    else if (this.#state === "idle") this.#advance();
    return emptied;
  }

  /** Uncounts bytes that the OS took and then threw away. Some drivers overstate them. */
  takeBack(count: number): number {
    const taken = Math.min(count, this.bytesWritten);
    this.bytesWritten -= taken;
    if (this.#lastTaken) this.#lastTaken.taken = Math.max(this.#lastTaken.taken - taken, 0);
    return taken;
  }

  /** Sends no more. A write in flight is still counted when it completes. */
  stop(): void {
    this.#state = "stopped";
    while (this.#waiters.first) this.#waiters.first.settle(false);
    for (const segment of this.#segments.toArray()) segment.onChange?.();
  }

  /** Frees the buffer, once stopped and with nothing in flight. */
  clear(): void {
    while (this.#segments.first) this.#remove(this.#segments.first);
  }

  /** The position of the first queued byte. */
  get #head(): number {
    const { first } = this.#segments;
    return first ? first.end - first.bytes.length : this.#end;
  }

  #send(): void {
    const segment = this.#segments.first;
    if (this.#state !== "idle" || !segment) return;
    const unheld = (this.#holds.first ?? Infinity) - this.#head;
    const count = Math.min(segment.bytes.length, segment.allowed - segment.taken, unheld);
    if (count <= 0) return;
    this.#state = "writing";
    this.#channel.write(segment.bytes.peek(count), this.#sent);
  }

  readonly #sent = (count: number, error: Error | null): void => {
    const segment = this.#segments.first!;
    if (count > 0) this.#lastTaken = segment;
    segment.bytes.skip(count);
    segment.taken += count;
    segment.uncertain = this.#channel.bytesUncertain;
    this.bytesWritten += count;
    this.#size -= count;
    if (this.stopped) return;
    if (error) {
      this.stop();
      return this.#events.failed(error);
    }
    this.#state = "idle";
    // A paced write stays first while it pauses, even with nothing left.
    const isDone = segment.bytes.length === 0 && segment.allowed === Infinity;
    if (isDone || segment.withdrawn) this.#remove(segment);
    else segment.onChange?.();
    this.#advance();
  };

  #remove(segment: Segment): void {
    this.#segments.remove(segment.place!);
    this.#size -= segment.bytes.length;
    segment.bytes.skip();
    segment.onChange?.();
  }

  #advance(): void {
    if (this.#state === "idle") {
      for (let first; (first = this.#segments.first) && first.end <= this.#discardUpTo;) {
        this.#remove(first);
      }
    }
    const head = this.#head;
    for (let first; (first = this.#waiters.first) && first.position <= head;) first.settle(true);
    this.#send();
    this.#events.shrank();
  }
}
