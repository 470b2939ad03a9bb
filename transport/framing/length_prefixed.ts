import { checkChoice, checkInteger } from "../../loop/base/checks.ts";
import { DamagePolicy, type FramingOptions, LARGEST_FRAME_SIZE } from "./damage.ts";
import { FrameStream } from "./frame_stream.ts";
import { checkMarker } from "./search.ts";
import { type Layout, SizedFramer } from "./sized.ts";

/**
 * Options for {@linkcode LengthPrefixedStream}. A frame's size is `offset + width`, plus the value
 * of its length field, plus `adjustment`.
 *
 * @example
 * ```ts
 * import type { LengthPrefixedOptions } from "@proactor/io/framing";
 *
 * // Two sync bytes, a class and an id; the length; the payload; two bytes of checksum.
 * const ubx: LengthPrefixedOptions = {
 *   start: Uint8Array.of(0xb5, 0x62),
 *   offset: 4,
 *   width: 2,
 *   byteOrder: "little",
 *   adjustment: 2,
 * };
 * ```
 */
export interface LengthPrefixedOptions extends FramingOptions {
  /** How many bytes the length field has, from 1 to 4. */
  width: number;
  /** How many bytes come before the length field. The default is the length of `start`, or 0. */
  offset?: number;
  /** The length field's byte order. `"big"` by default. */
  byteOrder?: "big" | "little";
  /**
   * How many bytes to add to the length field's value, as for a checksum that it leaves out. It is
   * negative if the field also counts the header. Default 0.
   */
  adjustment?: number;
  /** What every frame begins with. It stays in the frame. */
  start?: Uint8Array | string;
  /** Says whether a frame is sound, as by its checksum. It must not change or keep the bytes. */
  check?: (frame: Uint8Array) => boolean;
  /** Drops an unfinished frame after this many milliseconds of silence. By default it is kept. */
  gapMs?: number;
}

const KEYS = ["width", "offset", "byteOrder", "adjustment", "start", "check", "gapMs"];

function layoutOf(options: LengthPrefixedOptions, maxFrameSize: number): Layout {
  const start = options.start === undefined ? undefined : checkMarker("start", options.start);
  const startSize = start?.length ?? 0;
  const { width, offset = startSize, byteOrder = "big", adjustment = 0, check } = options;
  const headerSize = checkInteger("offset", offset, startSize) + checkInteger("width", width, 1, 4);
  checkChoice("byteOrder", byteOrder, ["big", "little"]);
  checkInteger("adjustment", adjustment, -LARGEST_FRAME_SIZE, LARGEST_FRAME_SIZE);
  const smallest = headerSize + Math.max(adjustment, 0);
  if (smallest > maxFrameSize) {
    throw new RangeError(
      `maxFrameSize must be at least ${smallest}, the size of an empty frame: got ${maxFrameSize}`,
    );
  }

  function sizeOf(header: Uint8Array): number {
    let value = 0;
    for (let index = 0; index < width; index++) {
      value = value * 256 + header[byteOrder === "big" ? offset + index : headerSize - 1 - index];
    }
    return headerSize + value + adjustment;
  }
  return { headerSize, sizeOf, start, check, gapMs: options.gapMs };
}

/**
 * Cuts bytes into frames that state their own length. A frame comes whole, with its header.
 *
 * @example
 * ```ts
 * import { LengthPrefixedStream } from "@proactor/io/framing";
 *
 * const input = ReadableStream.from([Uint8Array.fromHex("0002aabb0001cc")]);
 * for await (const frame of input.pipeThrough(new LengthPrefixedStream({ width: 2 }))) {
 *   console.log(frame.subarray(2).toHex()); // aabb, then cc
 * }
 * ```
 */
export class LengthPrefixedStream extends FrameStream {
  /**
   * Makes a framer. After damage it moves on a byte at a time until the length is possible and
   * `start` and `check` agree. With neither of those, what it then finds is a guess.
   */
  constructor(options: LengthPrefixedOptions) {
    const policy = new DamagePolicy(options, KEYS);
    const layout = layoutOf(options, policy.maxFrameSize);
    super(policy, (policy, emit) => new SizedFramer(layout, policy, emit));
  }
}
