import { NO_BYTES } from "../../loop/base/byte_queue.ts";
import { netError } from "../../loop/base/net_errors.ts";
import type { Channel, ReadDone } from "../../loop/completion/channel.ts";

/** Where a child's output comes from. */
export interface Source {
  /** Gives a chunk that is the caller's to keep, or null at the end. */
  read(): Promise<Uint8Array<ArrayBuffer> | null>;
  /** Settles a pending read, and never rejects. */
  close(): Promise<void>;
}

const LONGEST_READ = 64 * 1024;

/** The source of one of Deno's byte streams. */
export function sourceOf(stream: ReadableStream<Uint8Array>): Source {
  const reader = stream.getReader({ mode: "byob" });
  let buffer = new ArrayBuffer(LONGEST_READ);
  return {
    async read(): Promise<Uint8Array<ArrayBuffer> | null> {
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (done) return null;
      buffer = value.buffer;
      return value.slice();
    },
    close: () => reader.cancel().catch(() => {}),
  };
}

/** A child's output. Deno cannot cancel a read, so that carries on and is kept for the next. */
export class OutputChannel implements Channel {
  readonly name: string;
  readonly #source: Source;
  #done: ReadDone | undefined;
  #next: Promise<Uint8Array<ArrayBuffer> | null | Error> | undefined;
  #closed: Promise<void> | undefined;

  constructor(source: Source, name: string) {
    this.#source = source;
    this.name = name;
  }

  read(max: number, done: ReadDone): void {
    const mine: ReadDone = this.#done = (chunk, error) => done(chunk, error);
    this.#next ??= this.#source.read().catch((error) => netError(`read from ${this.name}`, error));
    this.#next.then((result) => {
      if (this.#done !== mine) return;
      this.#done = this.#next = undefined;
      if (result instanceof Error) return done(NO_BYTES, result);
      if (result === null || result.length <= max) return done(result, null);
      this.#next = Promise.resolve(result.slice(max));
      done(result.slice(0, max), null);
    });
  }

  cancelRead(): void {
    const done = this.#done;
    this.#done = undefined;
    if (done) queueMicrotask(() => done(NO_BYTES, null));
  }

  tryWrite(): never {
    throw new TypeError(`${this.name} cannot be written to`);
  }

  write(): never {
    return this.tryWrite();
  }

  cancelWrite(): void {}

  close(): Promise<void> {
    this.cancelRead();
    return this.#closed ??= this.#source.close();
  }
}
