// Framing by byte stuffing: an encoding keeps one byte value out of the data, to end frames with.

import { checkBytes } from "../../loop/base/checks.ts";
import type { DamagePolicy } from "./damage.ts";
import type { Emit, Framer } from "./frame_stream.ts";
import { PartialFrame } from "./partial_frame.ts";

/** What SLIP and COBS differ in. A string in place of bytes says what is wrong with the input. */
export interface Stuffing {
  delimiter: number;
  /** The most that `size` bytes can grow to, without delimiters. */
  maxEncodedSize(size: number): number;
  /** Gives the bytes to send, delimiters included. */
  encode(frame: Uint8Array): Uint8Array<ArrayBuffer> | string;
  /** Decodes what lay between two delimiters. */
  decode(encoded: Uint8Array): Uint8Array<ArrayBuffer> | string;
}

/** Encodes each chunk as one frame. */
export function stuffer(stuffing: Stuffing, policy: DamagePolicy, emit: Emit): Framer {
  return {
    push(frame): void {
      if (frame.length > policy.maxFrameSize) return policy.tooLong(frame);
      const encoded = stuffing.encode(frame);
      if (typeof encoded === "string") policy.report("malformed", encoded, frame);
      else emit(encoded, 0);
    },
  };
}

/** Encodes one frame, and throws where a stream would report damage. */
export function stuff(
  stuffing: Stuffing,
  policy: DamagePolicy,
  frame: Uint8Array,
): Uint8Array<ArrayBuffer> {
  const { maxFrameSize } = policy;
  const encoded = checkBytes("frame", frame).length > maxFrameSize
    ? `it is over maxFrameSize (${maxFrameSize} bytes)`
    : stuffing.encode(frame);
  if (typeof encoded === "string") throw new RangeError(`Cannot encode the frame: ${encoded}`);
  return encoded;
}

/** Decodes what lies before each delimiter. Delimiters in a row are padding. */
export function unstuffer(stuffing: Stuffing, policy: DamagePolicy, emit: Emit): Framer {
  const partial = new PartialFrame(policy, stuffing.maxEncodedSize(policy.maxFrameSize));

  /** Says whether to go on. */
  function decode(encoded: Uint8Array, rest: number): boolean {
    const frame = stuffing.decode(encoded);
    if (typeof frame === "string") policy.report("malformed", frame, encoded);
    else if (frame.length > policy.maxFrameSize) policy.tooLong(encoded);
    else return emit(frame, rest);
    return true;
  }

  return {
    get held(): number {
      return partial.length;
    },
    push(chunk): void {
      let from = 0;
      for (let at; (at = chunk.indexOf(stuffing.delimiter, from)) !== -1; from = at + 1) {
        partial.add(chunk.subarray(from, at));
        const encoded = partial.finish();
        if (encoded && !decode(encoded, chunk.length - at - 1)) return;
      }
      partial.add(chunk.subarray(from));
    },
    end(): void {
      const rest = partial.finish();
      if (rest) policy.endedEarly(rest);
    },
  };
}
