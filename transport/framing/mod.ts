/**
 * Transform streams that cut bytes into frames, and SLIP and COBS encoders. Each has a maximum
 * frame size, reports a damaged frame without erroring the stream, and finds the next good one.
 * A connection's `readFrame` takes any of the decoders, to read one frame with a timeout.
 *
 * @example
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { CobsDecoderStream } from "@proactor/io/framing";
 *
 * await using port = await openSerial("/dev/ttyACM0", { baudRate: 115200 });
 * for await (const frame of port.readable.pipeThrough(new CobsDecoderStream())) {
 *   console.log(frame);
 * }
 * ```
 *
 * @module
 */

export { CobsDecoderStream, CobsEncoderStream } from "./cobs.ts";
export type { FrameDamage, FramingOptions } from "./damage.ts";
export { type FixedLengthOptions, FixedLengthStream } from "./fixed_length.ts";
export { type IdleGapOptions, IdleGapStream } from "./idle_gap.ts";
export { type LengthPrefixedOptions, LengthPrefixedStream } from "./length_prefixed.ts";
export { type MarkerOptions, MarkerStream } from "./marker.ts";
export { type ReadyOptions, ReadyStream } from "./ready.ts";
export { SlipDecoderStream, SlipEncoderStream } from "./slip.ts";
