import { NO_BYTES } from "../../loop/base/byte_queue.ts";
import { disconnected } from "../../loop/base/errors.ts";
import type { Channel, ReadDone, WriteDone } from "../../loop/completion/channel.ts";
import type { Random } from "../simulation/random.ts";
import type { Timeline } from "./timeline.ts";

const textOf = (bytes: Uint8Array) => String.fromCharCode(...bytes);

export interface FarEnd {
  /** How long the driver holds `text` back, as flow control would. */
  stallFor(text: string): number;
  receive(text: string): void;
}

/** A simulated driver. It may be slow to report input, as when the thread is busy, or to send. */
export class Driver implements Channel {
  name = "the simulated port";
  far!: FarEnd;
  unpluggedAt = Infinity;
  #time: Timeline;
  #random: Random;
  #mostLagMs: number;
  #input = "";
  #read: ReadDone | undefined;
  #write: WriteDone | undefined;
  #stallMs = 0;
  #reportDue = false;

  constructor(time: Timeline, random: Random) {
    this.#time = time;
    this.#random = random;
    this.#mostLagMs = random.pick([0, 0, 2, 60]);
  }

  get #isGone() {
    return this.unpluggedAt <= this.#time.now;
  }

  arrive(text: string) {
    if (this.#isGone) return;
    this.#input += text;
    if (this.#mostLagMs === 0) this.#completeRead();
    else this.#reportSoon();
  }

  unplug() {
    this.unpluggedAt = this.#time.now;
    this.#reportSoon();
  }

  read(_max: number, done: ReadDone) {
    this.#read = done;
    if (this.#input || this.#isGone) this.#reportSoon();
  }

  catchUp() {
    if (this.#input && this.#read) this.#time.needsTurn = true;
    this.#completeRead();
  }

  tryWrite(bytes: Uint8Array) {
    if (this.#isGone) return 0;
    const text = textOf(bytes);
    this.#stallMs = this.far.stallFor(text);
    if (this.#stallMs > 0) return 0;
    this.far.receive(text);
    return bytes.length;
  }

  write(bytes: Uint8Array, done: WriteDone) {
    // A wrapper, so that a cancelled write's event does not complete a later write.
    const mine: WriteDone = this.#write = (count, error) => done(count, error);
    this.#time.at(this.#time.now + this.#stallMs, () => {
      if (this.#write !== mine) return;
      this.#write = undefined;
      if (this.#isGone) return done(0, disconnected(`write to ${this.name}`));
      this.far.receive(textOf(bytes));
      done(bytes.length, null);
    });
    this.#stallMs = 0;
  }

  cancelRead() {
    const done = this.#read;
    this.#read = undefined;
    queueMicrotask(() => done?.(NO_BYTES, null));
  }

  cancelWrite() {
    const done = this.#write;
    this.#write = undefined;
    queueMicrotask(() => done?.(0, null));
  }

  async close() {
    this.cancelRead();
    this.cancelWrite();
    await undefined;
  }

  #reportSoon() {
    if (this.#reportDue) return;
    this.#reportDue = true;
    this.#time.at(this.#time.now + this.#random.next() * this.#mostLagMs, () => {
      this.#reportDue = false;
      this.#completeRead();
    });
  }

  #completeRead() {
    const done = this.#read;
    if (!done || !(this.#input || this.#isGone)) return;
    this.#read = undefined;
    if (!this.#input) return done(NO_BYTES, disconnected(`read from ${this.name}`));
    const chunk = new Uint8Array(
      this.#random.chance(0.7) ? this.#input.length : this.#random.between(1, this.#input.length),
    );
    for (let index = 0; index < chunk.length; index++) chunk[index] = this.#input.charCodeAt(index);
    this.#input = this.#input.slice(chunk.length);
    done(chunk, null);
  }
}
