import { type AbortOptions, checkInteger, signalOf } from "../../loop/base/checks.ts";
import { ABORT_KEYS, timeoutOf } from "../../loop/base/timeout.ts";
import { Frame } from "./frames.ts";
import { Match } from "./match.ts";
import type { ReadBuffer, ReadQueue, Request } from "./read_buffer.ts";
import { Exactly, Line, Some, Until } from "./requests.ts";
import { toBytes } from "./settings.ts";
import type { ReadOptions, StreamReader } from "./types.ts";

type Bytes = Uint8Array<ArrayBuffer>;
type Delimiter = Uint8Array | string;

const READ_KEYS = ["max", ...ABORT_KEYS];

/** The read methods, of a connection and of an exchange's turn. */
export abstract class Reader implements Omit<StreamReader, "readable"> {
  readonly #buffer: ReadBuffer;
  readonly #queue: ReadQueue;

  constructor(buffer: ReadBuffer, queue: ReadQueue) {
    this.#buffer = buffer;
    this.#queue = queue;
  }

  get bytesAvailable(): number {
    return this.#buffer.queues.at(-1) === this.#queue ? this.#buffer.bytes.length : 0;
  }

  read(options?: ReadOptions): Promise<Bytes | null> {
    const make = (): Some =>
      new Some(options?.max === undefined ? Infinity : checkInteger("max", options.max, 1));
    return this.#submit(options, make, READ_KEYS);
  }

  readExactly(count: number, options?: AbortOptions): Promise<Bytes> {
    return this.#submit(options, () => new Exactly(checkInteger("count", count, 0)));
  }

  readUntil(delimiter: Delimiter | readonly Delimiter[], options?: AbortOptions): Promise<Bytes> {
    return this.#submit(options, () => {
      const given: unknown[] = Array.isArray(delimiter) ? delimiter : [delimiter];
      const { encoding } = this.#buffer.settings;
      const list = given.map((each) => new Uint8Array(toBytes("delimiter", each, encoding)));
      if (list.length === 0 || list.some(({ length }) => length === 0)) {
        throw new RangeError("delimiter must not be empty");
      }
      return new Until(list);
    });
  }

  readLine(options?: AbortOptions): Promise<string | null> {
    return this.#submit(options, () => new Line());
  }

  readMatch(pattern: RegExp, options?: AbortOptions): Promise<RegExpExecArray> {
    return this.#submit(options, () => new Match(pattern));
  }

  readFrame(decoder: unknown, options?: AbortOptions): Promise<Bytes | null> {
    return this.#submit(options, () => new Frame(decoder));
  }

  async *lines(options?: AbortOptions): AsyncIterableIterator<string> {
    // Closing ends a loop over lines, whether it finds the loop waiting or at work.
    for (let first = true, line; first || !this.wasClosed; first = false) {
      if ((line = await this.readLine(options)) === null) return;
      yield line;
    }
  }

  /** Whether this end has closed the connection. */
  protected abstract get wasClosed(): boolean;

  /** Throws if it may not read. */
  protected abstract checkCanRead(): void;

  #submit<T>(
    options: AbortOptions | undefined,
    make: () => Request<T>,
    keys: readonly string[] = ABORT_KEYS,
  ): Promise<T> {
    try {
      this.checkCanRead();
      const signal = signalOf(options, keys);
      return this.#buffer.submit(make(), this.#queue, signal, timeoutOf(options));
    } catch (error) {
      return Promise.reject(error);
    }
  }
}
