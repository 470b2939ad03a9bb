import { NO_BYTES } from "../base/byte_queue.ts";
import { usedAfterClose } from "../base/errors.ts";
import type { Channel } from "../completion/channel.ts";

/** Runs jobs one at a time, in call order. A job that is given up while it waits never runs. */
class JobQueue {
  #last: Promise<unknown> = Promise.resolve();
  pending = 0;

  async take<T>(
    signal: AbortSignal | undefined,
    cancel: () => void,
    job: () => Promise<T>,
  ): Promise<T> {
    signal?.throwIfAborted();
    const before = this.#last;
    const mine = Promise.withResolvers<void>();
    this.#last = before.then(() => mine.promise);
    const aborted = Promise.withResolvers<void>();
    let onAbort = aborted.resolve;
    const listener = (): void => onAbort();
    signal?.addEventListener("abort", listener, { once: true });
    try {
      if (this.pending++ > 0) await Promise.race([before, aborted.promise]);
      signal?.throwIfAborted();
      onAbort = cancel;
      return await job();
    } finally {
      signal?.removeEventListener("abort", listener);
      this.pending--;
      mine.resolve();
    }
  }

  idle(): Promise<unknown> {
    return this.#last;
  }
}

/** A signal's reason may be shared between calls, so the count goes on a copy of it. */
function abortError(reason: unknown): Error {
  const error = reason instanceof Error
    ? new DOMException(reason.message, reason.name)
    : new DOMException("The write was aborted", "AbortError");
  return Object.assign(error, { cause: reason });
}

/** Awaitable reads and writes on a channel that has no transport: `sockRecv` and `sockSendall`. */
export class DirectIo {
  readonly #channel: Channel;
  readonly #reads = new JobQueue();
  readonly #writes = new JobQueue();
  /** An error that came together with bytes, which go first. */
  #readError: Error | null = null;
  #released = false;

  constructor(channel: Channel) {
    this.#channel = channel;
  }

  /** Whether a read or write is pending. */
  get busy(): boolean {
    return this.#reads.pending + this.#writes.pending > 0;
  }

  /** Gives from 1 to `max` bytes, or none at the end of the stream. */
  recv(max: number, signal?: AbortSignal): Promise<Uint8Array<ArrayBuffer>> {
    const channel = this.#channel;
    return this.#reads.take(signal, () => channel.cancelRead(), async () => {
      while (true) {
        if (this.#released) throw usedAfterClose(`read from ${channel.name}`);
        if (this.#readError) throw this.#readError;
        signal?.throwIfAborted();
        const chunk = await new Promise<Uint8Array<ArrayBuffer> | null>((resolve) =>
          channel.read(max, (chunk, error) => {
            this.#readError = error;
            resolve(chunk);
          })
        );
        // Bytes that beat a cancel are a result, not a loss.
        if (chunk === null || chunk.length > 0) return chunk ?? NO_BYTES.slice();
      }
    });
  }

  /** Writes all of `bytes`. A rejection carries the exact `bytesWritten`. */
  async sendall(bytes: Uint8Array, signal?: AbortSignal): Promise<void> {
    const channel = this.#channel;
    let bytesWritten = 0;
    try {
      await this.#writes.take(signal, () => channel.cancelWrite(), async () => {
        do {
          if (this.#released) throw usedAfterClose(`write to ${channel.name}`);
          signal?.throwIfAborted();
          bytesWritten += channel.tryWrite(bytes.subarray(bytesWritten));
          if (bytesWritten === bytes.length) return;
          await new Promise<void>((resolve, reject) =>
            channel.write(bytes.subarray(bytesWritten), (count, error) => {
              bytesWritten += count;
              error ? reject(error) : resolve();
            })
          );
        } while (bytesWritten < bytes.length);
      });
    } catch (error) {
      const own = signal?.aborted && error === signal.reason ? abortError(error) : error as Error;
      throw Object.assign(own, { bytesWritten });
    }
  }

  /** Gives the channel up. Pending calls reject, and the promise resolves when they have. */
  async release(): Promise<void> {
    if (!this.#released) {
      this.#released = true;
      this.#channel.cancelRead();
      this.#channel.cancelWrite();
    }
    await Promise.all([this.#reads.idle(), this.#writes.idle()]);
  }
}

/** The DirectIo behind each public handle, kept out of the handle's own interface. */
export const directIos: WeakMap<object, DirectIo> = new WeakMap();
