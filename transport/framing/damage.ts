// What all framing streams share: a limit on a frame's size, and one way to report damage.

import {
  checkFunction,
  checkInteger,
  checkKeys,
  checkMilliseconds,
} from "../../loop/base/checks.ts";
import { reportException } from "../../loop/base/exceptions.ts";

const DEFAULT_MAX_FRAME_SIZE = 64 * 1024;
export const LARGEST_FRAME_SIZE = 2 ** 28;

/**
 * A report of input that was dropped.
 *
 * @example
 * ```ts
 * import { type FrameDamage, SlipDecoderStream } from "@proactor/io/framing";
 *
 * const log: FrameDamage[] = [];
 * const decoder = new SlipDecoderStream({ onDamage: (damage) => log.push(damage) });
 * ```
 */
export interface FrameDamage {
  /**
   * The frame passed `maxFrameSize` (`"too-long"`), was cut short (`"truncated"`), or broke its
   * format or failed `check` (`"malformed"`); or bytes lay outside any frame (`"noise"`).
   */
  kind: "too-long" | "truncated" | "malformed" | "noise";
  /** The cause, in a sentence. */
  message: string;
  /** A copy of the input that showed the damage, undecoded and cut to `maxFrameSize`. */
  bytes: Uint8Array;
}

/**
 * The options that framing streams share.
 *
 * @example
 * ```ts
 * import { CobsDecoderStream, type FramingOptions } from "@proactor/io/framing";
 *
 * const options: FramingOptions = { maxFrameSize: 256, onDamage: console.warn };
 * const decoder = new CobsDecoderStream(options);
 * ```
 */
export interface FramingOptions {
  /**
   * The most bytes in a frame, not counting escapes, delimiters or `MarkerStream`'s markers.
   * Default 65536.
   */
  maxFrameSize?: number;
  /**
   * Told of dropped input. The stream carries on, unless this throws. By default the report goes
   * to the event loop's exception handler, which prints one line.
   */
  onDamage?: (damage: FrameDamage) => void;
}

/** Refuses anything but a time that is more than none. */
export function checkGap(gapMs: unknown): number {
  if (gapMs === 0) throw new RangeError("gapMs must be more than 0: got 0");
  return checkMilliseconds("gapMs", gapMs);
}

function reportToLoop(damage: FrameDamage): void {
  reportException({ message: damage.message, damage });
}

/** A stream's checked FramingOptions. */
export class DamagePolicy {
  readonly maxFrameSize: number;
  readonly #onDamage: (damage: FrameDamage) => void;

  /** `ownKeys` are the stream's other options. */
  constructor(options: FramingOptions, ownKeys: readonly string[] = []) {
    checkKeys(options, [...ownKeys, "maxFrameSize", "onDamage"]);
    const { maxFrameSize = DEFAULT_MAX_FRAME_SIZE, onDamage = reportToLoop } = options;
    this.maxFrameSize = checkInteger("maxFrameSize", maxFrameSize, 1, LARGEST_FRAME_SIZE);
    checkFunction("onDamage", onDamage);
    this.#onDamage = onDamage;
  }

  /** The same limit, with reports going to `onDamage`. */
  reportingTo(onDamage: (damage: FrameDamage) => void): DamagePolicy {
    return new DamagePolicy({ maxFrameSize: this.maxFrameSize, onDamage });
  }

  deliver(damage: FrameDamage): void {
    this.#onDamage.call(undefined, damage);
  }

  /** `cause` reads on from "Dropped input:". */
  report(kind: FrameDamage["kind"], cause: string, input: Uint8Array): void {
    const bytes = new Uint8Array(input.subarray(0, this.maxFrameSize));
    this.deliver({ kind, message: `Dropped input: ${cause}`, bytes });
  }

  tooLong(input: Uint8Array): void {
    this.report("too-long", `a frame is over maxFrameSize (${this.maxFrameSize} bytes)`, input);
  }

  endedEarly(input: Uint8Array): void {
    this.report("truncated", "the stream ended inside a frame", input);
  }

  /** Shows only the first stray byte, as how many more have come depends on the chunking. */
  noise(input: Uint8Array): void {
    this.report("noise", "bytes came where a start marker was due", input.subarray(0, 1));
  }
}
