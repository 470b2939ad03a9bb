import { checkInteger, checkKeys } from "../../loop/base/checks.ts";
import { DamagePolicy, type FramingOptions, LARGEST_FRAME_SIZE } from "./damage.ts";
import { FrameStream } from "./frame_stream.ts";
import { checkMarker } from "./search.ts";
import { SizedFramer } from "./sized.ts";

/**
 * Options for {@linkcode FixedLengthStream}. Without `start` or `check` a lost byte goes unseen,
 * and shifts every later frame.
 *
 * @example
 * ```ts
 * import type { FixedLengthOptions } from "@proactor/io/framing";
 *
 * const options: FixedLengthOptions = { length: 32, start: "BM" };
 * ```
 */
export interface FixedLengthOptions extends Pick<FramingOptions, "onDamage"> {
  /** The size of every frame, in bytes. */
  length: number;
  /** What every frame begins with. It counts towards `length`, and stays in the frame. */
  start?: Uint8Array | string;
  /** Says whether a frame is sound, as by its checksum. It must not change or keep the bytes. */
  check?: (frame: Uint8Array) => boolean;
  /** Drops an unfinished frame after this many milliseconds of silence. By default it is kept. */
  gapMs?: number;
}

/**
 * Cuts bytes into frames of one size.
 *
 * @example
 * ```ts
 * import { FixedLengthStream } from "@proactor/io/framing";
 *
 * const input = ReadableStream.from([Uint8Array.of(1, 2, 3), Uint8Array.of(4)]);
 * for await (const frame of input.pipeThrough(new FixedLengthStream({ length: 2 }))) {
 *   console.log(frame.toHex()); // 0102, then 0304
 * }
 * ```
 */
export class FixedLengthStream extends FrameStream {
  /** Makes a framer. After damage it moves on a byte at a time until `start` and `check` agree. */
  constructor(options: FixedLengthOptions) {
    checkKeys(options, ["length", "start", "check", "gapMs", "onDamage"]);
    const { check, gapMs, onDamage } = options;
    const start = options.start === undefined ? undefined : checkMarker("start", options.start);
    const length = checkInteger("length", options.length, start?.length ?? 1, LARGEST_FRAME_SIZE);
    const policy = new DamagePolicy({ maxFrameSize: length, onDamage });
    const layout = { headerSize: length, sizeOf: () => length, start, check, gapMs };
    super(policy, (policy, emit) => new SizedFramer(layout, policy, emit));
  }
}
