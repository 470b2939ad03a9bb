import type { StructOf } from "../../../ffi/struct.ts";
import { OverlappedEntry } from "../../../ffi/windows/kernel32.ts";
import type { Batch, Handle, Kernel } from "./kernel.ts";

const BATCH_SIZE = 128;
/** Tokens stay small integers, which V8 does not allocate. */
const LAST_TOKEN = 2 ** 30 - 1;
/** No operation has this token. */
const WAKE = 0;
/** How long results that needed no wait may follow one another before other work gets a turn. */
const LONGEST_STREAK_MS = 1;

const settled = Promise.resolve();

/** An I/O completion port, and who waits for each token that is to come out of it. */
export class CompletionPort {
  readonly kernel: Kernel;
  readonly handle: Handle;

  readonly #owned: DisposableStack;
  readonly #batch: Batch;
  readonly #entries: StructOf<typeof OverlappedEntry>[];
  // Each issue gets a new token, so that one which is queued needlessly names nothing.
  readonly #expected = new Map<number, () => void>();
  #lastToken = WAKE;
  /** The size of the batch that the last wait collected, until that is delivered. */
  #undelivered = 0;
  #streakEnd: number | undefined;

  constructor(kernel: Kernel) {
    this.kernel = kernel;
    using owned = new DisposableStack();
    owned.use(kernel.hold());
    const handle = kernel.createPort();
    if (handle === undefined) {
      throw new Error("Cannot wait for I/O: the system has no more handles");
    }
    this.handle = owned.adopt(handle, (port) => kernel.closePort(port));
    // Closing the port also ends the helper thread's wait.
    owned.use(kernel.closeAtThreadExit(handle));
    const take = (size: number): Uint8Array<ArrayBuffer> =>
      owned.adopt(kernel.allocate(size), (memory) => kernel.free(memory));
    const entries = take(BATCH_SIZE * OverlappedEntry.size);
    const count = new Uint32Array(take(Uint32Array.BYTES_PER_ELEMENT).buffer);
    this.#batch = { entries, capacity: BATCH_SIZE, count };
    this.#entries = Array.from({ length: BATCH_SIZE }, (_, i) => OverlappedEntry.view(entries, i));
    this.#owned = owned.move();
  }

  get closed(): boolean {
    return this.#owned.disposed;
  }

  /** Gives a new token, and calls `dequeued` when it is. */
  expect(dequeued: () => void): number {
    do {
      this.#lastToken = this.#lastToken % LAST_TOKEN + 1;
    } while (this.#expected.has(this.#lastToken));
    this.#expected.set(this.#lastToken, dequeued);
    return this.#lastToken;
  }

  forget(token: number): void {
    this.#expected.delete(token);
  }

  /** Calls `callback` in its turn among the completions. */
  post(callback: () => void): void {
    this.kernel.post(this.handle, this.expect(callback));
  }

  /** Calls `callback` with a result that is ready, as soon as is fair to timers and other handles. */
  soon(callback: () => void): void {
    const now = performance.now();
    this.#streakEnd ??= now + LONGEST_STREAK_MS;
    if (now < this.#streakEnd || this.closed) settled.then(callback);
    else this.post(callback);
  }

  poll(timeoutMs: number): number {
    return this.kernel.dequeue(this.handle, this.#batch, timeoutMs);
  }

  async wait(): Promise<number> {
    const count = await this.kernel.dequeueOffThread(this.handle, this.#batch);
    if (count === 0) throw new Error("Cannot wait for I/O: the completion port was closed");
    return this.#undelivered = count;
  }

  deliver(count: number): void {
    this.#undelivered = 0;
    this.#streakEnd = undefined;
    for (let index = 0; index < count; index++) {
      const token = this.#entries[index].lpOverlapped;
      const dequeued = this.#expected.get(token);
      this.#expected.delete(token);
      dequeued?.();
    }
  }

  wake(): void {
    this.kernel.post(this.handle, WAKE);
  }

  close(): void {
    // Closing a handle may have ended operations that nothing else could, whose memory is now free.
    for (let count = this.#undelivered; this.#expected.size > 0; count = 0) {
      if ((count ||= this.poll(0)) === 0) break;
      this.deliver(count);
    }
    this.#owned.dispose();
  }
}
