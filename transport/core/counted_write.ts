// A write that can be given up or paced, and that says exactly how far it got.

import { onAbort, sleepUntil } from "../../loop/base/abortable.ts";
import { type Outbox, Segment } from "./outbox.ts";

const LF = 0x0a;
const CR = 0x0d;

/** Pauses on the wire, in milliseconds. */
export interface Pacing {
  byteDelay: number;
  lineDelay: number;
}

/** Where each pause comes, and how long it is. A line ends with LF, CR LF or a lone CR. */
function* pausesIn(
  bytes: Uint8Array,
  { byteDelay, lineDelay }: Pacing,
): Generator<[count: number, pauseMs: number]> {
  for (let at = 0; at < bytes.length; at++) {
    const endsLine = bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF);
    const pauseMs = endsLine ? Math.max(lineDelay, byteDelay) : byteDelay;
    if (pauseMs > 0 || at + 1 === bytes.length) yield [at + 1, pauseMs];
  }
}

/** One write's bytes in an Outbox. Later writes, drains and `close` queue behind it as usual. */
export class CountedWrite {
  readonly #outbox: Outbox;
  readonly #segment = new Segment(() => this.#changed());
  /** Aborts when a paced write has left the queue, or never will. */
  #ending: AbortController | undefined;
  #wake: (() => void) | undefined;

  /** The channel has `taken` of the write's bytes already. */
  constructor(outbox: Outbox, taken: number) {
    this.#outbox = outbox;
    this.#segment.taken = taken;
  }

  get bytesWritten(): number {
    return this.#segment.taken;
  }

  get bytesUncertain(): number | undefined {
    return this.#segment.uncertain;
  }

  /** Queues the rest of `bytes`, and resolves when they are all taken or no more of them will be. */
  async send(bytes: Uint8Array, signal: AbortSignal | undefined): Promise<void> {
    using _listening = this.#enqueue(bytes, signal);
    await this.#untilTaken(Infinity);
  }

  /** Like `send`, with pauses. `untilLeft` waits for what the OS holds to leave the port. */
  async pace(
    bytes: Uint8Array,
    signal: AbortSignal | undefined,
    pacing: Pacing,
    untilLeft: (stop: AbortSignal) => Promise<void>,
  ): Promise<void> {
    const stop = (this.#ending = new AbortController()).signal;
    const pauses = pausesIn(new Uint8Array(bytes), pacing);
    this.#segment.allowed = 0;
    using _listening = this.#enqueue(bytes, signal);
    try {
      for (const [count, pauseMs] of pauses) {
        this.#outbox.allow(this.#segment, count);
        await this.#untilTaken(count);
        if (pauseMs > 0) await untilLeft(stop);
        if (stop.aborted) break;
        this.#segment.pausing = true;
        await sleepUntil(performance.now() + pauseMs, stop);
        this.#segment.pausing = false;
      }
    } finally {
      this.#outbox.withdraw(this.#segment);
      await this.#untilTaken(Infinity);
    }
  }

  #enqueue(bytes: Uint8Array, signal: AbortSignal | undefined): Disposable | undefined {
    this.#outbox.enqueue(this.#segment, bytes.subarray(this.#segment.taken));
    return onAbort(signal, () => this.#outbox.withdraw(this.#segment));
  }

  get #isOver(): boolean {
    return !this.#segment.place!.queued || this.#outbox.stopped;
  }

  #changed(): void {
    if (this.#isOver) this.#ending?.abort();
    this.#wake?.();
  }

  async #untilTaken(count: number): Promise<void> {
    while (!this.#isOver && this.#segment.taken < count) {
      await new Promise<void>((resolve) => this.#wake = resolve);
    }
  }
}
