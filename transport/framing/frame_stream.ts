// Joins a framer to a pair of Web Streams.

import { checkBytes } from "../../loop/base/checks.ts";

/** How many bytes of frames may wait for the reader before writes wait too. */
const READ_AHEAD_BYTES = 64 * 1024;

/** Passes on a frame, which becomes the reader's to keep. */
export type Emit = (frame: Uint8Array<ArrayBuffer>) => void;

/** Turns chunks into frames, with no knowledge of streams. */
export interface Framer {
  /** Takes a chunk, which is valid only during the call. */
  push(chunk: Uint8Array): void;
  /** The input has ended or failed: emit or report what is left. */
  end?(): void;
  /** Backpressure has begun or ceased to hold the input back. */
  setHeldBack?(heldBack: boolean): void;
  /** The last call, however the stream ends. */
  stop?(): void;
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
  #output!: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>;
  #input!: WritableStreamDefaultController;
  #stopped = false;
  #failure?: { reason: unknown };
  #releaseWrite?: () => void;

  constructor(makeFramer: (emit: Emit) => Framer) {
    super();
    this.#framer = makeFramer((frame) => {
      if (!this.#stopped) this.#output.enqueue(frame);
    });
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
    this.#guard(() => this.#framer.push(checkBytes("A chunk", chunk)));
    if (this.#stopped || this.#input.signal.aborted || this.#output.desiredSize! > 0) return;
    this.#framer.setHeldBack?.(true);
    return new Promise((resolve) => {
      this.#releaseWrite = () => {
        this.#releaseWrite = undefined;
        this.#framer.setHeldBack?.(false);
        resolve();
      };
    });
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
