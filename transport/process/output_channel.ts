import { NO_BYTES } from "../../loop/base/byte_queue.ts";
import { netError } from "../../loop/base/net_errors.ts";
import type { Channel, ReadDone } from "../../loop/completion/channel.ts";
import { inTurn, polled, portion } from "../../loop/fairness.ts";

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
  #max = 0;
  #receiving = false;
  /** What came and was not yet asked for. Null is the end. */
  #result: Uint8Array<ArrayBuffer> | null | Error | undefined;
  #closed: Promise<void> | undefined;

  constructor(source: Source, name: string) {
    this.#source = source;
    this.name = name;
  }

  read(max: number, done: ReadDone): void {
    this.#done = done;
    this.#max = max;
    if (this.#result !== undefined) queueMicrotask(() => inTurn(this.#deliver));
    else if (!this.#receiving) this.#receive();
  }

  async catchUp(): Promise<void> {
    if (this.#done && this.#result === undefined) await polled();
    this.#deliver(Infinity);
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

  async #receive(): Promise<void> {
    this.#receiving = true;
    this.#result = await this.#source.read()
      .catch((error) => netError(`read from ${this.name}`, error));
    this.#receiving = false;
    if (this.#done) inTurn(this.#deliver);
  }

  readonly #deliver = (most = portion()): void => {
    const [done, result, max] = [this.#done, this.#result, Math.min(this.#max, most)];
    if (!done || result === undefined) return;
    this.#done = this.#result = undefined;
    if (result instanceof Error) return done(NO_BYTES, result);
    if (result === null || (result.length <= max && result.byteOffset === 0)) {
      return done(result, null);
    }
    if (result.length > max) this.#result = result.subarray(max);
    done(result.slice(0, max), null);
  };
}
