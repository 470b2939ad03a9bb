import { byteTimeMs } from "../../options.ts";
import type { SerialSettings } from "../../types.ts";

/** A write is about this long on the wire, so that one which a driver cannot count is short. */
const WRITE_MS = 100;
/** The wire can fall idle between two writes, so a frame of up to this size is kept in one. */
const WHOLE_FRAME = 520;
export const LONGEST_WRITE = 4096;
/** Some drivers show progress only by completing a write, so each must fit in `closeTimeout`. */
const WRITES_PER_CLOSE_TIMEOUT = 4;
const SHORTEST_WRITE_MS = 25;
/** The most that an adapter holds when a write completes. An FT2232H holds this much. */
const LARGEST_CHIP_BUFFER = 4096;
/** The allowance on a link that ignores its rate, such as a board's own USB port. */
const FAST_LINK_BUFFER = 1024;

/** Follows writes to the wire by the clock, since Windows cannot be asked what an adapter holds. */
export class Pacing {
  readonly #port: { readonly settings: SerialSettings };
  /** How many bytes the hardware is thought to have held when the last write completed. */
  #backlog = 0;
  #backlogAt = 0;
  #deepestBacklog = 0;
  /** Bytes taken on end at over twice the rate. Beyond what a chip holds, the rate is ignored. */
  #rushed = 0;
  /** The time per byte of the last write that was as long as was allowed. */
  #seenByteMs = 0;

  constructor(port: { readonly settings: SerialSettings }) {
    this.#port = port;
  }

  /** How many bytes the next write may have. */
  get writeSize(): number {
    const { settings } = this.#port;
    const byteMs = this.#ignoresRate ? this.#seenByteMs : byteTimeMs(settings);
    const longestMs = Math.max(settings.closeTimeout / WRITES_PER_CLOSE_TIMEOUT, SHORTEST_WRITE_MS);
    return Math.ceil(Math.min(
      Math.max(WRITE_MS / byteMs, WHOLE_FRAME),
      longestMs / Math.max(byteMs, this.#seenByteMs),
      LONGEST_WRITE,
    ));
  }

  /** How many bytes the rate says are still in the hardware. */
  get leaving(): number {
    return Math.ceil(this.#backlogBy(performance.now()));
  }

  /** How long `count` bytes take at the port's rate. */
  wireMs(count: number): number {
    return count * byteTimeMs(this.#port.settings);
  }

  /** Notes that a write which began at `start` has just completed with `count` bytes. */
  wrote(count: number, start: number, wasLongest: boolean): void {
    const now = performance.now();
    const rushed = now - start < this.wireMs(count) / 2;
    this.#rushed = rushed ? this.#rushed + count : 0;
    if (wasLongest) this.#seenByteMs = (now - start) / count;
    const byRate = this.#backlogBy(start) + count - (now - start) / this.wireMs(1);
    // A long write that had to wait has left the chip full, however slowly the bytes are going.
    const least = wasLongest && !rushed ? this.#deepestBacklog : 0;
    const most = this.#ignoresRate ? FAST_LINK_BUFFER : LARGEST_CHIP_BUFFER;
    this.#backlog = Math.min(Math.max(byRate, least), most);
    this.#backlogAt = now;
    this.#deepestBacklog = Math.min(Math.max(this.#deepestBacklog, this.#backlog), most);
  }

  get #ignoresRate(): boolean {
    return this.#rushed > 2 * LARGEST_CHIP_BUFFER;
  }

  #backlogBy(time: number): number {
    return Math.max(0, this.#backlog - (time - this.#backlogAt) / this.wireMs(1));
  }
}
