import { osError } from "../../loop/base/errors.ts";
import { netError } from "../../loop/base/net_errors.ts";
import type { Channel, WriteDone } from "../../loop/completion/channel.ts";
import { stdinWriterOf, unrefWrite } from "../deno_internals.ts";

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
  readonly #write: (bytes: Uint8Array) => Promise<void>;
  #pending: { done: WriteDone; length: number } | undefined;
  readonly #inFlight = new Set<Promise<void>>();
  #exited = false;

  constructor(child: Deno.ChildProcess, name: string) {
    this.#writer = child.stdin.getWriter();
    this.#write = stdinWriterOf(child) ?? ((bytes) => this.#writer.write(bytes));
    this.name = name;
  }

  /** Deno does not say when the reader goes, so the child's exit stands for that. */
  childExited(): void {
    this.#exited = true;
    if (this.#inFlight.size > 0 || this.released) return;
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
      this.#inFlight.delete(writing);
      if (this.#pending !== pending) return;
      this.#pending = undefined;
      done(count, error);
      if (this.#exited) this.childExited();
    };
    const writing = this.#write(slice);
    this.#inFlight.add(writing);
    writing.then(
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
    this.released ??= Promise.allSettled(this.#inFlight).then(() => this.#writer.close()).catch(
      () => {},
    );
    // A grandchild could hold the pipe for ever and never read it.
    this.#inFlight.forEach(unrefWrite);
    if (this.#inFlight.size === 0) await this.released;
  }
}
