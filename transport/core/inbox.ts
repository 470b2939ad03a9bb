import { setImmediate } from "node:timers";
import type { Channel } from "../../loop/completion/channel.ts";

const LONGEST_READ = 64 * 1024;

/** What an Inbox tells its transport. `ended` and `failed` come at most once, and last. */
export interface InboxEvents {
  received(chunk: Uint8Array<ArrayBuffer>): void;
  ended(): void;
  failed(error: Error): void;
}

/** The receiving half of a transport: keeps one read in flight for as long as it is not paused. */
export class Inbox {
  readonly #channel: Channel;
  readonly #events: InboxEvents;
  #state: "idle" | "reading" | "delivering" | "stopped" = "idle";
  #paused = false;
  /** The result of a read that was in flight when the pause came. Null is the end. */
  #held: Uint8Array<ArrayBuffer> | null | undefined;
  #ignoring = 0;
  readonly #afterRead: (() => void)[] = [];

  constructor(channel: Channel, events: InboxEvents) {
    this.#channel = channel;
    this.#events = events;
  }

  get stopped(): boolean {
    return this.#state === "stopped";
  }

  /** A read in flight is left alone: cancelling it could lose bytes on some systems. */
  pause(): void {
    this.#paused = true;
  }

  /** Starts or resumes reading. Nothing is delivered from inside this call. */
  resume(): void {
    this.#paused = false;
    if (this.#held === undefined) this.#read();
    else queueMicrotask(() => this.#deliverHeld());
  }

  /** Delivers what the OS has already, unless reading is paused, and waits for no more. */
  catchUp(): void | Promise<void> {
    this.#deliverHeld();
    if (this.#state !== "reading") return;
    if (this.#channel.catchUp) return this.#channel.catchUp();
    return new Promise((resolve) => setImmediate(resolve));
  }

  /** Throws away a held chunk, and whatever comes until the result is disposed. */
  ignoreInput(): Disposable {
    this.#ignoring++;
    if (this.#held) this.#held = undefined;
    this.#read();
    return { [Symbol.dispose]: () => void this.#ignoring-- };
  }

  /** Resolves when the read now in flight, which may already hold old bytes, has completed. */
  abandonRead(): Promise<void> {
    if (this.#state !== "reading") return Promise.resolve();
    this.#channel.cancelRead();
    return new Promise((resolve) => this.#afterRead.push(resolve));
  }

  stop(): void {
    this.#state = "stopped";
    this.#held = undefined;
  }

  #read(): void {
    if (this.#state !== "idle" || this.#paused || this.#held !== undefined) return;
    this.#state = "reading";
    this.#channel.read(this.#channel.longestRead ?? LONGEST_READ, this.#completed);
  }

  readonly #completed = (chunk: Uint8Array<ArrayBuffer> | null, error: Error | null): void => {
    while (this.#afterRead.length > 0) this.#afterRead.pop()!();
    const ignoring = this.#ignoring > 0;
    if (this.#state === "stopped") return;
    this.#state = "idle";
    if (error) {
      // There will be no resume to wait for, and bytes go before the error that followed them.
      this.stop();
      if (chunk?.length && !ignoring) this.#events.received(chunk);
      this.#events.failed(error);
    } else if (chunk !== null && (chunk.length === 0 || ignoring)) this.#read();
    else if (this.#paused) this.#held = chunk;
    else this.#deliver(chunk);
  };

  #deliverHeld(): void {
    const held = this.#held;
    if (held === undefined || this.#paused) return;
    this.#held = undefined;
    this.#deliver(held);
  }

  #deliver(chunk: Uint8Array<ArrayBuffer> | null): void {
    if (chunk === null) {
      this.stop();
      return this.#events.ended();
    }
    this.#state = "delivering";
    this.#events.received(chunk);
    if (this.stopped) return;
    this.#state = "idle";
    this.#read();
  }
}
