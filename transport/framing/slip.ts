import { DamagePolicy, type FramingOptions } from "./damage.ts";
import { FrameStream } from "./frame_stream.ts";
import { stuff, stuffer, type Stuffing, unstuffer } from "./stuffing.ts";

const END = 0xc0;
const ESC = 0xdb;
const ESC_END = 0xdc;
const ESC_ESC = 0xdd;

const SLIP: Stuffing = {
  delimiter: END,
  maxEncodedSize: (size) => 2 * size,

  encode(frame): Uint8Array<ArrayBuffer> | string {
    if (frame.length === 0) return "SLIP cannot carry an empty frame";
    const encoded = new Uint8Array(SLIP.maxEncodedSize(frame.length) + 2);
    let size = 0;
    // A leading END parts the frame from any noise that the receiver has gathered.
    encoded[size++] = END;
    for (let at = 0; at < frame.length; at++) {
      const byte = frame[at];
      if (byte === END || byte === ESC) encoded[size++] = ESC;
      encoded[size++] = byte === END ? ESC_END : byte === ESC ? ESC_ESC : byte;
    }
    encoded[size++] = END;
    return encoded.slice(0, size);
  },

  decode(encoded): Uint8Array<ArrayBuffer> | string {
    const frame = new Uint8Array(encoded.length);
    let size = 0;
    for (let at = 0; at < encoded.length; at++) {
      let byte = encoded[at];
      if (byte === ESC) {
        const escaped = encoded[++at];
        if (escaped !== ESC_END && escaped !== ESC_ESC) return "a SLIP frame has a bad escape";
        byte = escaped === ESC_END ? END : ESC;
      }
      frame[size++] = byte;
    }
    return size === frame.length ? frame : frame.slice(0, size);
  },
};

/**
 * Encodes each chunk as a SLIP frame (RFC 1055), with an END byte before it and after it.
 *
 * @example
 * ```ts
 * import { SlipEncoderStream } from "@proactor/io/framing";
 *
 * const frames = ReadableStream.from([Uint8Array.of(1, 0xc0)]);
 * for await (const bytes of frames.pipeThrough(new SlipEncoderStream())) {
 *   console.log(bytes.toHex()); // c001dbdcc0
 * }
 * ```
 */
export class SlipEncoderStream extends FrameStream {
  readonly #policy: DamagePolicy;

  /** Makes an encoder. A chunk that is too long or empty is reported, and not sent. */
  constructor(options: FramingOptions = {}) {
    const policy = new DamagePolicy(options);
    super(policy, (policy, emit) => stuffer(SLIP, policy, emit));
    this.#policy = policy;
  }

  /** Encodes one frame for `write`, without the streams. A frame that it cannot send is a RangeError. */
  encode(frame: Uint8Array): Uint8Array<ArrayBuffer> {
    return stuff(SLIP, this.#policy, frame);
  }
}

/**
 * Decodes SLIP frames (RFC 1055), whether or not an END byte leads each one.
 *
 * @example
 * ```ts
 * import { SlipDecoderStream } from "@proactor/io/framing";
 *
 * const input = ReadableStream.from([Uint8Array.fromHex("c001dbdcc0")]);
 * for await (const frame of input.pipeThrough(new SlipDecoderStream())) {
 *   console.log(frame.toHex()); // 01c0
 * }
 * ```
 */
export class SlipDecoderStream extends FrameStream {
  /** Makes a decoder. After damage it starts afresh at the next END byte. */
  constructor(options: FramingOptions = {}) {
    super(new DamagePolicy(options), (policy, emit) => unstuffer(SLIP, policy, emit));
  }
}
