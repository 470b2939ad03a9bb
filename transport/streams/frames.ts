// Reading frames from the buffer itself, so that bytes stay unread until their frame is given.

import { show } from "../../loop/base/checks.ts";
import type { FrameDamage } from "../framing/damage.ts";
import { type Decoding, decodingOf, type Framer } from "../framing/frame_stream.ts";
import { MORE, type ReadBuffer, type Request } from "./read_buffer.ts";

type Bytes = Uint8Array<ArrayBuffer>;

/** A framer copies what it is shown, so it is shown little at first and twice as much each time. */
const FIRST_SLICE = 64;

/** One decoder's progress through a buffer. It lasts until something else consumes or discards. */
class Scan {
  readonly #buffer: ReadBuffer;
  readonly #decoding: Decoding;
  readonly #framer: Framer;
  readonly #generation: number;
  readonly #damage: FrameDamage[] = [];
  /** Where the buffer's unread bytes began when this last looked. */
  #position: number;
  /** The position after the last byte that the framer has been shown. */
  #shown: number;
  /** A frame that ends at `#shown`. */
  #frame: Bytes | undefined;
  #ended = false;

  constructor(buffer: ReadBuffer, decoding: Decoding) {
    this.#buffer = buffer;
    this.#decoding = decoding;
    this.#generation = buffer.generation;
    this.#position = this.#shown = buffer.position;
    const policy = decoding.policy.reportingTo((damage) => this.#damage.push(damage));
    this.#framer = decoding.makeFramer(policy, (frame, rest) => {
      this.#frame = frame;
      this.#shown -= rest;
      return false;
    });
    buffer.timeGaps(this.#framer.gapMs);
  }

  isFor(decoding: Decoding): boolean {
    const { generation, position } = this.#buffer;
    return decoding === this.#decoding && generation === this.#generation &&
      position === this.#position;
  }

  /** The next frame, if it is all there. */
  next(): Bytes | undefined {
    const buffer = this.#buffer;
    try {
      for (let most = FIRST_SLICE; !this.#frame && this.#step(most);) most *= 2;
    } catch (error) {
      // A `check` that threw would only throw again at the same bytes.
      this.#consumeTo(this.#shown);
      scans.delete(buffer);
      throw error;
    }
    if (!this.#frame) this.#consumeTo(this.#shown - this.#framer.held!);
    // Reported last, so that a callback that throws or discards finds everything in order.
    for (const damage of this.#damage.splice(0)) this.#decoding.policy.deliver(damage);
    const frame = this.#frame;
    if (!frame || !this.isFor(this.#decoding)) return undefined;
    this.#frame = undefined;
    this.#consumeTo(this.#shown);
    return frame;
  }

  /** Shows the framer up to `most` bytes, a silence or the end. Says whether there was any. */
  #step(most: number): boolean {
    const { bytes, gaps, position, received, end } = this.#buffer;
    while (gaps.first! < this.#shown) gaps.shift();
    const stop = Math.min(gaps.first ?? received, this.#shown + most);
    if (stop > this.#shown) {
      const slice = bytes.peek().subarray(this.#shown - position, stop - position);
      this.#shown = stop;
      this.#framer.push(slice);
    } else if (gaps.size > 0) {
      this.#framer.silence!();
      // It may have handed bytes back, which the same silence follows.
      if (this.#shown === stop) gaps.shift();
    } else if (end && !this.#ended) {
      this.#framer.end?.();
      this.#ended = this.#shown === stop;
    } else return false;
    return true;
  }

  #consumeTo(position: number): void {
    const buffer = this.#buffer;
    if (this.#ended) position = buffer.received;
    if (position <= buffer.position) return;
    buffer.bytes.skip(position - buffer.position);
    buffer.skipOverlong = undefined;
    this.#position = position;
  }
}

const scans = new WeakMap<ReadBuffer, Scan>();

/** The next frame of a decoder, or null at the end. */
export class Frame implements Request<Bytes | null> {
  readonly #decoding: Decoding;

  constructor(decoder: unknown) {
    const decoding = decodingOf(decoder);
    if (decoding === undefined) {
      throw new TypeError(
        `decoder must come from @proactor/io/framing, as new SlipDecoderStream() does: got ${
          show(decoder)
        }`,
      );
    }
    this.#decoding = decoding;
  }

  take(buffer: ReadBuffer): Bytes | null | typeof MORE {
    let scan = scans.get(buffer);
    if (!scan?.isFor(this.#decoding)) scans.set(buffer, scan = new Scan(buffer, this.#decoding));
    const frame = scan.next();
    if (frame) return frame;
    if (buffer.end instanceof Error) throw buffer.end;
    return buffer.end ? null : MORE;
  }

  wanted(): string {
    return "a frame";
  }
}
