import { ByteQueue } from "../../loop/base/byte_queue.ts";
import type { DamagePolicy } from "./damage.ts";

/** Gathers a frame of unknown length. One that passes the limit is reported, and never held. */
export class PartialFrame {
  readonly #queue = new ByteQueue();
  readonly #policy: DamagePolicy;
  readonly #limit: number;
  #overflowed = false;

  constructor(policy: DamagePolicy, limit: number) {
    this.#policy = policy;
    this.#limit = limit;
  }

  get length(): number {
    return this.#queue.length;
  }

  add(bytes: Uint8Array): void {
    if (this.#overflowed) return;
    const room = this.#limit - this.#queue.length;
    this.#overflowed = bytes.length > room;
    this.#queue.push(this.#overflowed ? bytes.subarray(0, room) : bytes);
    if (this.#overflowed) this.#policy.tooLong(this.#queue.take());
  }

  /** Begins the next frame, and gives this one unless it was empty or too long. */
  finish(): Uint8Array<ArrayBuffer> | null {
    this.#overflowed = false;
    return this.#queue.length > 0 ? this.#queue.take() : null;
  }
}
