import { DamagePolicy, type FramingOptions } from "./damage.ts";
import { FrameStream } from "./frame_stream.ts";
import { stuff, stuffer, type Stuffing, unstuffer } from "./stuffing.ts";

/**
 * A block is a code, which is the block's own length, and then bytes that are not zero. A zero is
 * understood after each block but the last, unless the block is of this length.
 */
const FULL_BLOCK = 0xff;

const COBS: Stuffing = {
  delimiter: 0,
  maxEncodedSize: (size) => size + 1 + Math.floor(size / (FULL_BLOCK - 1)),

  encode(frame): Uint8Array<ArrayBuffer> {
    const encoded = new Uint8Array(COBS.maxEncodedSize(frame.length) + 1);
    let block = 0;
    let size = 1;
    for (let at = 0; at < frame.length; at++) {
      if (frame[at] !== 0) encoded[size++] = frame[at];
      if (frame[at] === 0 || (size - block === FULL_BLOCK && at + 1 < frame.length)) {
        encoded[block] = size - block;
        block = size++;
      }
    }
    encoded[block] = size - block;
    encoded[size++] = COBS.delimiter;
    return size === encoded.length ? encoded : encoded.slice(0, size);
  },

  decode(encoded): Uint8Array<ArrayBuffer> | string {
    const frame = new Uint8Array(encoded.length - 1);
    let size = 0;
    for (let at = 0; at < encoded.length;) {
      const code = encoded[at];
      const end = at + code;
      if (end > encoded.length) return "a COBS block runs past the end of its frame";
      while (++at < end) frame[size++] = encoded[at];
      if (code !== FULL_BLOCK && end < encoded.length) frame[size++] = 0;
    }
    return size === frame.length ? frame : frame.slice(0, size);
  },
};

/**
 * Encodes each chunk by Consistent Overhead Byte Stuffing, and ends it with a zero byte.
 *
 * @example
 * ```ts
 * import { CobsEncoderStream } from "@proactor/io/framing";
 *
 * const frames = ReadableStream.from([Uint8Array.of(0x11, 0x22, 0, 0x33)]);
 * for await (const bytes of frames.pipeThrough(new CobsEncoderStream())) {
 *   console.log(bytes.toHex()); // 031122023300
 * }
 * ```
 */
export class CobsEncoderStream extends FrameStream {
  readonly #policy: DamagePolicy;

  /** Makes an encoder. A chunk that is too long is reported, and not sent. */
  constructor(options: FramingOptions = {}) {
    const policy = new DamagePolicy(options);
    super(policy, (policy, emit) => stuffer(COBS, policy, emit));
    this.#policy = policy;
  }

  /** Encodes one frame for `write`, without the streams. A frame that it cannot send is a RangeError. */
  encode(frame: Uint8Array): Uint8Array<ArrayBuffer> {
    return stuff(COBS, this.#policy, frame);
  }
}

/**
 * Decodes frames of Consistent Overhead Byte Stuffing that each end with a zero byte.
 *
 * @example
 * ```ts
 * import { CobsDecoderStream } from "@proactor/io/framing";
 *
 * const input = ReadableStream.from([Uint8Array.fromHex("031122023300")]);
 * for await (const frame of input.pipeThrough(new CobsDecoderStream())) {
 *   console.log(frame.toHex()); // 11220033
 * }
 * ```
 */
export class CobsDecoderStream extends FrameStream {
  /** Makes a decoder. After damage it starts afresh at the next zero byte. */
  constructor(options: FramingOptions = {}) {
    super(new DamagePolicy(options), (policy, emit) => unstuffer(COBS, policy, emit));
  }
}
