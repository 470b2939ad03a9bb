import { onAbort } from "../base/abortable.ts";
import { NO_BYTES } from "../base/byte_queue.ts";
import { copyOf, noteUncertain, usedAfterClose, writeAborted } from "../base/errors.ts";
import { isTimeout } from "../base/timeout.ts";
import type { Channel } from "../completion/channel.ts";
import { JobQueue } from "./job_queue.ts";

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

  /** What messages call it. */
  get name(): string {
    return this.#channel.name;
  }

  /** Whether a read or write is pending. */
  get busy(): boolean {
    return this.#reads.busy || this.#writes.busy;
  }

  /** Gives from 1 to `max` bytes, or none at the end of the stream. */
  recv(max: number, signal?: AbortSignal): Promise<Uint8Array<ArrayBuffer>> {
    const channel = this.#channel;
    return this.#reads.take(signal, async () => {
      using job = new DisposableStack();
      job.use(onAbort(signal, async () => {
        // Input may have come in time while the thread was busy.
        if (isTimeout(signal!.reason)) await channel.catchUp?.();
        if (!job.disposed) channel.cancelRead();
      }));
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

  /** Writes all of `bytes`. A rejection has `bytesWritten`, and may have `bytesUncertain`. */
  async sendall(bytes: Uint8Array, signal?: AbortSignal): Promise<void> {
    const channel = this.#channel;
    let bytesWritten = 0;
    let bytesUncertain: number | undefined;
    try {
      await this.#writes.take(signal, async () => {
        using _listening = onAbort(signal, () => channel.cancelWrite());
        do {
          if (this.#released) throw usedAfterClose(`write to ${channel.name}`);
          signal?.throwIfAborted();
          bytesWritten += channel.tryWrite(bytes.subarray(bytesWritten));
          if (bytesWritten === bytes.length) return;
          await new Promise<void>((resolve, reject) =>
            channel.write(bytes.subarray(bytesWritten), (count, error) => {
              bytesWritten += count;
              bytesUncertain = channel.bytesUncertain;
              error ? reject(error) : resolve();
            })
          );
        } while (bytesWritten < bytes.length);
      });
    } catch (error) {
      const aborted = signal?.aborted && error === signal.reason;
      const own = aborted ? writeAborted(error) : copyOf(error as Error);
      noteUncertain(own, bytesUncertain);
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
