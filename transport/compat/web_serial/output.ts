import { abortable } from "../../../loop/base/abortable.ts";
import { show } from "../../../loop/base/checks.ts";
import type { SerialPort } from "../../serial/port.ts";
import { toBytes } from "./arguments.ts";
import { stateError, streamError } from "./errors.ts";

type Chunk = ArrayBufferView | ArrayBuffer;

function refuseChunk(chunk: unknown): never {
  throw new TypeError(`A chunk must be an ArrayBuffer or a view of one: got ${show(chunk)}`);
}

/** The `writable` of an open port: one stream after another, until the device is lost. */
export class Output {
  /** The stream that was handed out and has not ended. */
  current: WritableStream<Chunk> | null = null;

  readonly #port: SerialPort;
  readonly #bufferSize: number;
  #fatal = false;
  #closing = false;

  constructor(port: SerialPort, bufferSize: number) {
    this.#port = port;
    this.#bufferSize = bufferSize;
    // A write then resolves when the OS has its bytes, and no sooner.
    port.transport.setWriteBufferLimits({ high: 0, low: 0 });
  }

  /** The current stream, or a new one. */
  stream(): WritableStream<Chunk> | null {
    if (this.current || this.#fatal) return this.current;
    let signal: AbortSignal;
    return this.current = new WritableStream<Chunk>({
      start: (controller) => void (signal = controller.signal),
      write: async (chunk) => {
        try {
          await this.#settle(this.#port.write(toBytes(chunk) ?? refuseChunk(chunk)), signal);
        } catch (error) {
          if (!signal.aborted) this.current = null;
          throw error;
        }
      },
      close: async () => {
        try {
          await this.#settle(this.#port.drain({ signal }), signal);
        } finally {
          // An abort that interrupts a close is not passed to `abort`.
          if (signal.aborted) await this.#discard();
          this.current = null;
        }
      },
      abort: async () => {
        await this.#discard();
        this.current = null;
      },
    }, { highWaterMark: this.#bufferSize, size: (chunk) => toBytes(chunk)?.length ?? 0 });
  }

  /** Ends the stream for the port's close. If every write has finished, their bytes are kept. */
  async end(): Promise<void> {
    this.#closing = true;
    await this.current?.abort(stateError("write to", this.#port.path, "closed")).catch(() => {});
  }

  async #discard(): Promise<void> {
    if (this.#closing && this.#port.transport.getWriteBufferSize() === 0) return;
    await this.#port.discard("output").catch(() => {});
  }

  async #settle(work: Promise<void>, signal: AbortSignal): Promise<void> {
    try {
      await abortable(work, signal);
    } catch (error) {
      signal.throwIfAborted();
      this.#fatal = true;
      throw streamError(error);
    }
  }
}
