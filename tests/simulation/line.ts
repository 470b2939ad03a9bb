import type { Channel } from "../../loop/completion/channel.ts";
import type { SerialDevice } from "../../transport/serial/devices/device.ts";
import type { Random } from "./random.ts";

export const PORT_OPTIONS = { baudRate: 115200, closeTimeout: 2000 };

/** The byte at an offset of the input. */
export const inputAt = (offset: number) => Math.imul(offset + 1, 0x9e3779b1) >>> 24;

/** One handle as the kernel sees it, and the far end behind it. */
export class Line {
  /** How many bytes the far end has sent, and how many of them the kernel has handed on. */
  sent = 0;
  handedOut = 0;
  /** Output that the kernel has taken. The far end has received the first `delivered` bytes. */
  accepted: number[] = [];
  delivered = 0;
  /** "eof" ends the input alone. "gone" is an unplug or a reset. */
  end: "eof" | "gone" | undefined;
  closed = false;
  /** All the output that the kernel ever took, thrown away or not. */
  taken = 0;
  /** How much more output may have been accepted than was counted, by the library's own word. */
  doubt = 0;
  /** Whether the output queue is in a chip, where it can be neither seen nor thrown away. */
  hidesQueue = false;
  longestRead = Infinity;
  /** The library's own device on this line, where the kernel has a whole serial driver. */
  device: SerialDevice | undefined;
  capacity: number;

  constructor(readonly kind: "stream" | "device", readonly random: Random) {
    this.capacity = random.pick([1, 16, 300, 1024, 4096]);
  }

  get unread() {
    return this.sent - this.handedOut;
  }

  get queued() {
    return this.accepted.length - this.delivered;
  }

  get room() {
    return this.capacity - this.queued;
  }

  /** How much output is out of the library's sight: it has left, as far as anyone can tell. */
  get left() {
    return this.kind === "device" && !this.hidesQueue ? this.delivered : this.accepted.length;
  }

  /** Moves up to `max` bytes of input to `buffer`. */
  read(buffer: Uint8Array, max: number) {
    const count = this.#maybeShort(Math.min(max, this.unread, this.longestRead));
    for (let at = 0; at < count; at++) buffer[at] = inputAt(this.handedOut++);
    return count;
  }

  /** Takes as much of `bytes` as there is room for. */
  write(bytes: Uint8Array) {
    const count = this.#maybeShort(Math.min(bytes.length, this.room));
    for (let at = 0; at < count; at++) this.accepted.push(bytes[at]);
    this.taken += count;
    return count;
  }

  /** Throws the output queue away, and gives its size. */
  purge() {
    return this.accepted.splice(this.delivered).length;
  }

  farEndSends() {
    if (!this.end && this.unread < 8192) this.sent += this.random.size();
  }

  farEndReceives(count: number) {
    if (this.end !== "gone") this.delivered += Math.min(count, this.queued);
  }

  unplug() {
    // A device takes its unread input with it. A stream's can still be read.
    if (this.kind === "device") this.sent = this.handedOut;
    this.end = "gone";
  }

  #maybeShort(count: number) {
    return count > 1 && this.random.fault(0.3) ? this.random.between(1, count) : count;
  }
}

/** A fake kernel with the real back end, driver and waiter on top. */
export interface FakeKernel {
  open(line: Line): Channel | Promise<Channel>;
  /** Makes some progress, such as ending a wait. */
  step(): void;
  /** What is still open or allocated. */
  leaks(): string[];
}

/** Notes a broken promise. It does not throw, since the code under test might swallow that. */
export type Check = (holds: unknown, what: string) => void;
