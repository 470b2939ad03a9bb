import { setImmediate } from "node:timers/promises";
import { show } from "../../../loop/base/checks.ts";
import { usedAfterClose } from "../../../loop/base/errors.ts";
import type { SerialPort } from "../../serial/port.ts";
import type { DeviceTransport } from "../../serial/transport.ts";
import type { LineError } from "../../serial/types.ts";
import { streamError } from "./errors.ts";

const ERROR_NAMES = {
  overrun: "BufferOverrunError",
  break: "BreakError",
  framing: "FramingError",
  parity: "ParityError",
};

/** The `readable` of an open port: one stream after another, until the device is lost. */
export class Input {
  /** The stream that was handed out and has not ended. */
  current: ReadableStream<Uint8Array> | null = null;

  readonly #port: SerialPort;
  readonly #bufferSize: number;
  /** Each kind of error that is yet to be reported, and how many bytes had arrived before it. */
  readonly #lineErrors = new Map<LineError["type"], number>();
  #bytesRead = 0;
  /** Stops the read in flight, which then consumes nothing. */
  #interrupt = new AbortController();
  #fatal = false;
  #closing = false;

  constructor(port: SerialPort, bufferSize: number) {
    this.#port = port;
    this.#bufferSize = bufferSize;
    // It fails on a port that keeps no count, and on a lost one, which a read reports.
    this.#followLineErrors().catch(() => {});
  }

  /** The current stream, or a new one. */
  stream(): ReadableStream<Uint8Array> | null {
    if (this.current || this.#fatal) return this.current;
    let cancelled = false;
    // It reads nothing ahead, since an error throws away what a stream has queued.
    return this.current = new ReadableStream({
      type: "bytes",
      pull: async (controller) => {
        const max = controller.byobRequest?.view?.byteLength ?? this.#bufferSize;
        const result = await this.#read(max);
        if (cancelled) return;
        if (result instanceof Uint8Array) return controller.enqueue(result);
        this.current = null;
        controller.error(result);
      },
      cancel: async () => {
        cancelled = true;
        this.#interrupt.abort();
        if (!this.#closing) await this.#port.discard("input").catch(() => {});
        this.#lineErrors.clear();
        this.current = null;
      },
    });
  }

  /** Ends the stream for the port's close. A discard could wait for ever behind a held control. */
  async end(): Promise<void> {
    this.#closing = true;
    await this.current?.cancel();
  }

  async #read(max: number): Promise<Uint8Array<ArrayBuffer> | DOMException> {
    const { signal } = this.#interrupt = new AbortController();
    const name = show(this.#port.path);
    try {
      const [errorAt = Infinity] = this.#lineErrors.values();
      if (errorAt > this.#bytesRead) {
        const chunk = await this.#port.read({
          max: Math.min(max, errorAt - this.#bytesRead),
          signal,
        });
        if (!chunk) throw usedAfterClose(`read from ${name}`);
        this.#bytesRead += chunk.length;
        return chunk;
      }
    } catch (error) {
      if (error !== signal.reason) {
        this.#fatal = true;
        return streamError(error);
      }
    }
    const [type] = this.#lineErrors.keys();
    this.#lineErrors.delete(type);
    return new DOMException(`${name} had a line error: ${type}`, ERROR_NAMES[type]);
  }

  async #followLineErrors(): Promise<void> {
    for await (const { type } of this.#port.watchLineErrors()) {
      if (this.#lineErrors.has(type)) continue;
      // The report must not overtake bytes that the driver has yet to hand over.
      await (this.#port.transport as DeviceTransport).catchUp();
      await setImmediate();
      this.#lineErrors.set(type, this.#bytesRead + this.#port.bytesAvailable);
      this.#interrupt.abort();
    }
  }
}
