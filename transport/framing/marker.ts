import { ByteQueue } from "../../loop/base/byte_queue.ts";
import { DamagePolicy, type FramingOptions } from "./damage.ts";
import { type Emit, type Framer, FrameStream } from "./frame_stream.ts";
import { checkMarker, findMarker } from "./search.ts";

/**
 * Options for {@linkcode MarkerStream}. Text stands for its UTF-8 bytes.
 *
 * @example
 * ```ts
 * import type { MarkerOptions } from "@proactor/io/framing";
 *
 * const stxEtx: MarkerOptions = { start: Uint8Array.of(2), end: Uint8Array.of(3) };
 * ```
 */
export interface MarkerOptions extends FramingOptions {
  /** What comes before each frame. */
  start: Uint8Array | string;
  /** What comes after each frame. If it equals `start`, one marker may serve two frames. */
  end: Uint8Array | string;
}

class MarkerFramer implements Framer {
  readonly #queue = new ByteQueue();
  readonly #policy: DamagePolicy;
  readonly #start: Uint8Array;
  readonly #end: Uint8Array;
  readonly #markersAlike: boolean;
  readonly #emit: Emit;
  /** "skipping" is "between", in damage that has been reported. */
  #state: "between" | "skipping" | "inside" = "between";
  /** How much of the frame is known to hold no marker. */
  #searched = 0;

  constructor(start: Uint8Array, end: Uint8Array, policy: DamagePolicy, emit: Emit) {
    this.#policy = policy;
    this.#start = start;
    this.#end = end;
    this.#markersAlike = start.length === end.length && findMarker(start, end) === 0;
    this.#emit = emit;
  }

  get held(): number {
    return this.#queue.length + (this.#state === "inside" ? this.#start.length : 0);
  }

  push(chunk: Uint8Array): void {
    this.#queue.push(chunk);
    while (this.#state === "inside" ? this.#leaveFrame() : this.#enterFrame());
  }

  end(): void {
    if (this.#state === "skipping") return;
    const opened = this.#state === "inside" && !this.#markersAlike;
    if (opened || this.#queue.length > 0) this.#policy.endedEarly(this.#queue.peek());
  }

  #enterFrame(): boolean {
    const stray = findMarker(this.#queue.peek(), this.#start);
    if (stray > 0 && this.#state === "between") {
      this.#policy.noise(this.#queue.peek());
      this.#state = "skipping";
    }
    this.#queue.skip(stray);
    if (this.#queue.length < this.#start.length) return false;
    this.#queue.skip(this.#start.length);
    this.#state = "inside";
    this.#searched = 0;
    return true;
  }

  #leaveFrame(): boolean {
    const bytes = this.#queue.peek();
    const restart = findMarker(bytes, this.#start, this.#searched);
    // Looking no further than the next start keeps a chunk full of starts linear in cost.
    const end = findMarker(
      bytes.subarray(0, restart + this.#end.length),
      this.#end,
      this.#searched,
    );
    const size = this.#searched = Math.min(restart, end);
    if (size > this.#policy.maxFrameSize) {
      this.#policy.tooLong(bytes);
      this.#state = "skipping";
      return true;
    }
    if (size + (size === end ? this.#end : this.#start).length > bytes.length) return false;

    this.#state = "between";
    const frame = this.#queue.take(size);
    if (size !== end) {
      this.#policy.report("truncated", "a start marker came inside a frame", frame);
    } else if (size > 0 || !this.#markersAlike) {
      // If they are alike, the marker stays to start the next frame, and two in a row are padding.
      if (!this.#markersAlike) this.#queue.skip(this.#end.length);
      if (!this.#emit(frame, this.#queue.length)) this.#queue.skip();
    }
    return true;
  }
}

/**
 * Gives what lies between each start marker and the next end marker, without the markers.
 *
 * @example
 * ```ts
 * import { MarkerStream } from "@proactor/io/framing";
 *
 * const input = new Blob(["<21.5><22.0>"]).stream();
 * for await (const frame of input.pipeThrough(new MarkerStream({ start: "<", end: ">" }))) {
 *   console.log(new TextDecoder().decode(frame)); // 21.5, then 22.0
 * }
 * ```
 */
export class MarkerStream extends FrameStream {
  /** Makes a framer. It starts afresh at every start marker, so data must not hold either marker. */
  constructor(options: MarkerOptions) {
    const policy = new DamagePolicy(options, ["start", "end"]);
    const [start, end] = [checkMarker("start", options.start), checkMarker("end", options.end)];
    super(policy, (policy, emit) => new MarkerFramer(start, end, policy, emit));
  }
}
