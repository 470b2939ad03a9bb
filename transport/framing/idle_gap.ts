import { checkGap, DamagePolicy, type FramingOptions } from "./damage.ts";
import { type Emit, type Framer, FrameStream } from "./frame_stream.ts";
import { PartialFrame } from "./partial_frame.ts";

/**
 * Options for {@linkcode IdleGapStream}.
 *
 * @example
 * ```ts
 * import type { IdleGapOptions } from "@proactor/io/framing";
 *
 * const modbusRtu: IdleGapOptions = { gapMs: 20, maxFrameSize: 256 };
 * ```
 */
export interface IdleGapOptions extends FramingOptions {
  /** The silence that ends a frame, in milliseconds. It must outlast a USB adapter's batching. */
  gapMs: number;
}

function idleGapFramer(gapMs: number, policy: DamagePolicy, emit: Emit): Framer {
  const partial = new PartialFrame(policy, policy.maxFrameSize);
  const end = (): void => {
    const frame = partial.finish();
    if (frame) emit(frame, 0);
  };
  return {
    gapMs,
    get held(): number {
      return partial.length;
    },
    push: (chunk) => partial.add(chunk),
    silence: end,
    end,
  };
}

/**
 * Ends a frame when the input falls silent, as Modbus RTU does, or when it ends. The silence is
 * timed as chunks reach this stream, so pipe the port straight into it.
 *
 * @example
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 * import { IdleGapStream } from "@proactor/io/framing";
 *
 * await using port = await openSerial("/dev/ttyUSB0", { baudRate: 9600 });
 * for await (const frame of port.readable.pipeThrough(new IdleGapStream({ gapMs: 20 }))) {
 *   console.log(frame.toHex());
 * }
 * ```
 */
export class IdleGapStream extends FrameStream {
  /** Makes a framer. After a frame that is too long it starts afresh at the next silence. */
  constructor(options: IdleGapOptions) {
    const policy = new DamagePolicy(options, ["gapMs"]);
    const gapMs = checkGap(options.gapMs);
    super(policy, (policy, emit) => idleGapFramer(gapMs, policy, emit));
  }
}
