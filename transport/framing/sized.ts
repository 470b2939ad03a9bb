// Framing by size, whether that is fixed or read from a header.

import { ByteQueue } from "../../loop/base/byte_queue.ts";
import { checkBoolean, checkFunction } from "../../loop/base/checks.ts";
import { checkGap, type DamagePolicy } from "./damage.ts";
import type { Emit, Framer } from "./frame_stream.ts";
import { findMarker } from "./search.ts";

/** How to know a frame when it lies at the head of the input. */
export interface Layout {
  /** How many bytes `sizeOf` needs. They include `start`. */
  headerSize: number;
  sizeOf(header: Uint8Array): number;
  start: Uint8Array | undefined;
  check: ((frame: Uint8Array) => boolean) | undefined;
  gapMs: number | undefined;
}

/**
 * Nothing marks the end of a damaged frame here, so each later byte is tried as a frame's first.
 * Those tries are not frames, so only the first failure since the last good frame is reported.
 */
export class SizedFramer implements Framer {
  readonly gapMs: number | undefined;
  readonly #queue = new ByteQueue();
  readonly #layout: Layout;
  readonly #policy: DamagePolicy;
  readonly #emit: Emit;
  #inStep = true;

  constructor(layout: Layout, policy: DamagePolicy, emit: Emit) {
    if (layout.check !== undefined) checkFunction("check", layout.check);
    this.gapMs = layout.gapMs === undefined ? undefined : checkGap(layout.gapMs);
    this.#layout = layout;
    this.#policy = policy;
    this.#emit = emit;
  }

  get held(): number {
    return this.#queue.length;
  }

  push(chunk: Uint8Array): void {
    this.#queue.push(chunk);
    while (this.#advance());
  }

  end(): void {
    this.#dropUnfinished((policy) => policy.endedEarly(this.#queue.peek()));
  }

  silence(): void {
    this.#dropUnfinished((policy) => {
      policy.report("truncated", "a silence came inside a frame", this.#queue.peek());
    });
    this.#inStep = true;
  }

  #dropUnfinished(report: (policy: DamagePolicy) => void): void {
    const { start, check } = this.#layout;
    while (this.#queue.length > 0) {
      // A false length may hide good frames, but with no way to know one they would be invented.
      this.#slip(start || check ? 1 : this.#queue.length, report);
      while (this.#advance());
    }
  }

  /** Takes a frame or some damage off the queue, and says whether there was enough to do so. */
  #advance(): boolean {
    const { headerSize, sizeOf, start, check } = this.#layout;
    const bytes = this.#queue.peek();
    const stray = start ? findMarker(bytes, start) : 0;
    if (stray > 0) return this.#slip(stray, (policy) => policy.noise(bytes));
    if (bytes.length < headerSize) return false;

    const size = sizeOf(bytes);
    if (size > this.#policy.maxFrameSize) {
      return this.#slip(1, (policy) => policy.tooLong(bytes.subarray(0, headerSize)));
    }
    if (size < headerSize) return this.#malformed("is shorter than its header", headerSize);
    if (bytes.length < size) return false;
    if (check && !checkBoolean("The result of check", check(bytes.subarray(0, size)))) {
      return this.#malformed("failed its check", size);
    }
    this.#inStep = true;
    if (!this.#emit(this.#queue.take(size), this.#queue.length)) this.#queue.skip();
    return true;
  }

  #malformed(fault: string, size: number): true {
    return this.#slip(1, (policy) => {
      policy.report("malformed", `a frame ${fault}`, this.#queue.peek(size));
    });
  }

  #slip(count: number, report: (policy: DamagePolicy) => void): true {
    if (this.#inStep) report(this.#policy);
    this.#inStep = false;
    this.#queue.skip(count);
    return true;
  }
}
