import { osError } from "../../loop/base/errors.ts";
import { netError } from "../../loop/base/net_errors.ts";
import type { Channel, WriteDone } from "../../loop/completion/channel.ts";

/** The most that a cancelled write can still send. */
const LARGEST_SLICE = 64 * 1024;
const BROKEN = { code: "EPIPE", description: "the child has exited" };

/**
 * A child's input. Deno writes all of a slice or fails, and cannot cancel that. So a cancel counts
 * the slice as taken, and the pipe closes once the child has read it or gone.
 */
export class InputChannel implements Channel {
  readonly name: string;
  onHangUp: ((error: Error) => void) | undefined;
  /** Resolves when the pipe is closed, which may be later than `close` does. */
  released: Promise<void> | undefined;

  readonly #writer: WritableStreamDefaultWriter<Uint8Array>;
  #pending: { done: WriteDone; length: number } | undefined;
  #inFlight = 0;
  #exited = false;

  constructor(stream: WritableStream<Uint8Array>, name: string) {
    this.#writer = stream.getWriter();
    this.name = name;
  }

  /** Deno does not say when the reader goes, so the child's exit stands for that. */
  childExited(): void {
    this.#exited = true;
    if (this.#inFlight > 0 || this.released) return;
    this.onHangUp?.(osError(`write to ${this.name}`, BROKEN));
  }

  read(): never {
    throw new TypeError(`${this.name} cannot be read from`);
  }

  cancelRead(): void {}

  tryWrite(): number {
    return 0;
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    const slice = bytes.slice(0, LARGEST_SLICE);
    const pending = this.#pending = { done, length: slice.length };
    const finish = (count: number, error: Error | null): void => {
      this.#inFlight--;
      if (this.#pending !== pending) return;
      this.#pending = undefined;
      done(count, error);
      if (this.#exited) this.childExited();
    };
    this.#inFlight++;
    this.#writer.write(slice).then(
      () => finish(slice.length, null),
      (error) => finish(0, netError(`write to ${this.name}`, error)),
    );
  }

  cancelWrite(): void {
    const pending = this.#pending;
    this.#pending = undefined;
    if (pending) queueMicrotask(() => pending.done(pending.length, null));
  }

  async close(): Promise<void> {
    this.cancelWrite();
    this.released ??= this.#writer.close().catch(() => {});
    await (this.#inFlight === 0 ? this.released : undefined);
  }
}
