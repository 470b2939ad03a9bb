// Joins a framer to a pair of Web Streams.

import { checkBytes } from "../../loop/base/checks.ts";
import { SilenceTimer } from "../../loop/base/silence_timer.ts";
import { polled } from "../../loop/fairness.ts";
import type { DamagePolicy } from "./damage.ts";

/** How many bytes of frames may wait for the reader before writes wait too. */
const READ_AHEAD_BYTES = 64 * 1024;

/**
 * Passes on a frame, which becomes the reader's to keep. `rest` counts the bytes pushed that come after
 * it. If the result is false, the framer forgets those and returns: they will be pushed again.
 */
export type Emit = (frame: Uint8Array<ArrayBuffer>, rest: number) => boolean;

/** Turns chunks into frames, with no knowledge of streams. */
export interface Framer {
  /** How many of the last bytes pushed may yet be part of a frame. An encoder has no such count. */
  readonly held?: number;
  /** How long a silence must be for `silence` to be called. */
  readonly gapMs?: number;
  /** Takes a chunk, which is valid only during the call. */
  push(chunk: Uint8Array): void;
  /** The input has ended or failed: emit or report what is left. */
  end?(): void;
  /** The input has fallen silent: emit or report what is left, and start afresh. */
  silence?(): void;
  /** The last call, however the stream ends. */
  stop?(): void;
}

/** What it takes to run a stream's framer on other input. */
export interface Decoding {
  policy: DamagePolicy;
  makeFramer(policy: DamagePolicy, emit: Emit): Framer;
}

const decodings = new WeakMap<object, Decoding>();

/** The Decoding of a stream from this package, unless it is an encoder. */
export function decodingOf(stream: unknown): Decoding | undefined {
  return decodings.get(stream as object);
}

/**
 * A TransformStream with two sides of its own. The inherited ones would lose frames: when their
 * input fails, they throw away those that have not been read yet.
 *
 * @internal
 */
export class FrameStream extends TransformStream<Uint8Array, Uint8Array<ArrayBuffer>> {
  /** The output. Frames that came before a failure of the input are read before the error. */
  override readonly readable: ReadableStream<Uint8Array<ArrayBuffer>>;
  /** The input. A write waits while 64 KiB of frames are unread. */
  override readonly writable: WritableStream<Uint8Array>;

  readonly #framer: Framer;
  readonly #silence: SilenceTimer | undefined;
  #output!: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>;
  #input!: WritableStreamDefaultController;
  #stopped = false;
  #failure?: { reason: unknown };
  #releaseWrite?: () => void;

  constructor(policy: DamagePolicy, makeFramer: Decoding["makeFramer"]) {
    super();
    const { gapMs, held } = this.#framer = makeFramer(policy, (frame) => {
      if (!this.#stopped) this.#output.enqueue(frame);
      return true;
    });
    if (held !== undefined) decodings.set(this, { policy, makeFramer });
    if (gapMs !== undefined) {
      this.#silence = new SilenceTimer(gapMs, polled, () => this.#fellSilent());
    }
    this.readable = new ReadableStream({
      start: (controller) => void (this.#output = controller),
      pull: () => {
        this.#releaseWrite?.();
        this.#failOnceRead();
      },
      cancel: (reason) => {
        this.#stop();
        this.#input.error(reason);
      },
      // An empty frame must count for something, or there could be any number of them.
    }, { highWaterMark: READ_AHEAD_BYTES, size: (frame) => frame.length || 1 });
    this.writable = new WritableStream({
      start: (controller) => {
        this.#input = controller;
        // An abort waits for the write in flight, which may be waiting for a reader.
        controller.signal.addEventListener("abort", () => this.#releaseWrite?.());
      },
      write: (chunk) => this.#write(chunk),
      close: () => this.#end(() => this.#output.close()),
      abort: (reason) => this.#end(() => this.#fail(reason)),
    });
  }

  #write(chunk: Uint8Array): Promise<void> | undefined {
    this.#guard(() => {
      // First, so that if onDamage cancels the stream, the timer is there to be stopped.
      if (checkBytes("A chunk", chunk).length > 0) this.#silence?.restart();
      this.#framer.push(chunk);
    });
    if (this.#stopped || this.#input.signal.aborted || this.#output.desiredSize! > 0) return;
    // Silence proves nothing while the rest of the frame may be waiting upstream.
    this.#silence?.stop();
    return new Promise((resolve) => {
      this.#releaseWrite = () => {
        this.#releaseWrite = undefined;
        this.#silence?.restart();
        resolve();
      };
    });
  }

  #fellSilent(): void {
    try {
      this.#guard(() => this.#framer.silence!());
    } catch (error) {
      this.#input.error(error);
    }
  }

  #end(endOutput: () => void): void {
    if (!this.#stopped) this.#guard(() => this.#framer.end?.());
    if (this.#stopped) return;
    this.#stop();
    endOutput();
  }

  /** Bad input, or a throw from the user's callback, fails both sides. */
  #guard(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#stop();
      this.#fail(error);
      throw error;
    }
  }

  #stop(): void {
    this.#stopped = true;
    this.#releaseWrite?.();
    this.#silence?.stop();
    this.#framer.stop?.();
  }

  #fail(reason: unknown): void {
    this.#failure = { reason };
    this.#failOnceRead();
  }

  #failOnceRead(): void {
    if (this.#failure && this.#output.desiredSize === READ_AHEAD_BYTES) {
      this.#output.error(this.#failure.reason);
    }
  }
}
