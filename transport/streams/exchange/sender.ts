import type { Pacing } from "../../core/counted_write.ts";
import type { StreamTransport } from "../../core/stream_transport.ts";

/** An attempt's output. What is still unsent when the attempt fails is withdrawn. */
export class Sender {
  readonly #transport: StreamTransport;
  /** Made only for output that has to wait, as it costs a tenth of a fast exchange. */
  #failing: AbortController | undefined;
  #waiting = 0;

  constructor(transport: StreamTransport) {
    this.#transport = transport;
  }

  /** Whether a write or drain is waiting. */
  get busy(): boolean {
    return this.#waiting > 0;
  }

  /** Gives what to wait for, unless the channel took everything at once. */
  write(bytes: Uint8Array, signal?: AbortSignal, pacing?: Pacing): Promise<void> | undefined {
    const taken = signal?.aborted || pacing ? 0 : this.#transport.tryWrite(bytes);
    if (taken > 0 && taken === bytes.length) return undefined;
    return this.wait(signal, (signal) => this.#transport.send(bytes, signal, pacing, taken));
  }

  /** Runs `work` with a signal that also aborts when the attempt fails. */
  async wait(
    signal: AbortSignal | undefined,
    work: (signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    const failing = (this.#failing ??= new AbortController()).signal;
    this.#waiting++;
    try {
      await work(signal ? AbortSignal.any([signal, failing]) : failing);
    } finally {
      this.#waiting--;
    }
  }

  fail(error: unknown): void {
    this.#failing?.abort(error);
  }
}
