import { clearImmediate, setImmediate } from "node:timers";
import { checkMilliseconds } from "../../loop/base/checks.ts";
import { DamagePolicy, type FramingOptions } from "./damage.ts";
import { type Emit, type Framer, FrameStream } from "./frame_stream.ts";
import { PartialFrame } from "./partial_frame.ts";

/** A timer that is later than this was held up by a busy thread, which held up the input too. */
const TIMER_SLACK_MS = 2;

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

class IdleGapFramer implements Framer {
  readonly #partial: PartialFrame;
  readonly #gapMs: number;
  readonly #emit: Emit;
  #quietSinceMs = 0;
  #cancelWait?: () => void;

  constructor(options: IdleGapOptions, emit: Emit) {
    const policy = new DamagePolicy(options, ["gapMs"]);
    this.#partial = new PartialFrame(policy, policy.maxFrameSize);
    this.#gapMs = checkMilliseconds("gapMs", options.gapMs);
    if (this.#gapMs === 0) throw new RangeError("gapMs must be more than 0: got 0");
    this.#emit = emit;
  }

  push(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    // First, so that if onDamage cancels the stream, the timer is there to be stopped.
    this.#listen();
    this.#partial.add(chunk);
  }

  /** Silence proves nothing while the rest of the frame may be waiting upstream. */
  setHeldBack(heldBack: boolean): void {
    if (heldBack) this.stop();
    else this.#listen();
  }

  end(): void {
    const frame = this.#partial.finish();
    if (frame) this.#emit(frame);
  }

  stop(): void {
    this.#cancelWait?.();
    this.#cancelWait = undefined;
  }

  #listen(): void {
    this.#quietSinceMs = performance.now();
    this.#wait(this.#gapMs, () => this.#expire());
  }

  #expire(): void {
    const lateMs = performance.now() - this.#quietSinceMs - this.#gapMs;
    // Timers count in whole milliseconds, so one can be early.
    if (lateMs < 0) return this.#wait(-lateMs, () => this.#expire());
    // Bytes may have come and not been read yet. They get a turn of the event loop, or after a
    // hold-up as long again, up to one more gap.
    this.#wait(lateMs > TIMER_SLACK_MS ? Math.min(lateMs, this.#gapMs) : 0, () => this.end());
  }

  #wait(delayMs: number, then: () => void): void {
    this.stop();
    if (delayMs > 0) {
      const timer = setTimeout(then, Math.ceil(delayMs));
      this.#cancelWait = () => clearTimeout(timer);
    } else {
      const turn = setImmediate(then);
      this.#cancelWait = () => clearImmediate(turn);
    }
  }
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
    super((emit) => new IdleGapFramer(options, emit));
  }
}
