import { isError, isSuccess, STATUS } from "../../../ffi/windows/status.ts";
import { NO_BYTES } from "../../base/byte_queue.ts";
import { notSupported, usedAfterClose } from "../../base/errors.ts";
import type { AttachOptions } from "../backend.ts";
import type { Channel, ReadDone, WriteDone } from "../channel.ts";
import type { CompletionPort } from "./completion_port.ts";
import { statusError } from "./errors.ts";
import type { Handle } from "./kernel.ts";
import { Operation, type OperationDone } from "./operation.ts";

const LONGEST_TRANSFER = 64 * 1024;
/** How long `close` waits for cancelled operations. Some end only when the handle is closed. */
const CANCEL_TIMEOUT_MS = 1000;

/** A device control request, and where to make it. */
export interface Control {
  code: number;
  input?: Uint8Array;
  /** Receives the answer. */
  output?: Uint8Array;
  /** Whether the driver may hold the calling thread. */
  slow?: boolean;
}

function isEnd(status: number): boolean {
  return status === STATUS.PIPE_BROKEN || status === STATUS.PIPE_DISCONNECTED ||
    status === STATUS.END_OF_FILE;
}

/**
 * An overlapped handle. The kernel is only ever given memory of the channel's own. `read` and
 * `write` suit a pipe, and a serial port makes its own from `operation` and `control`.
 *
 * Windows tells only a pending operation that the far end has gone, so `onHangUp` is never called.
 */
export class OverlappedChannel implements Channel {
  readonly name: string;
  readonly handle: Handle;
  onHangUp: ((error: Error) => void) | undefined;
  /** The driver adds this. */
  setKeepAlive?: (keep: boolean) => void;

  readonly #port: CompletionPort;
  readonly #options: AttachOptions;
  readonly #guard: Disposable;
  readonly #operations = new Set<Operation>();
  readonly #idleWaiters: (() => void)[] = [];
  readonly #catchingUp = new Set<() => void>();
  #state: "open" | "closing" | "closed" = "open";
  #reader: Operation | undefined;
  #writer: Operation | undefined;
  #readMax = 0;
  #readDone: ReadDone | undefined;
  #writeDone: WriteDone | undefined;
  #closing: Promise<void> | undefined;

  constructor(port: CompletionPort, file: Handle, options: AttachOptions) {
    this.name = options.name;
    this.handle = file;
    this.#port = port;
    this.#options = options;
    if (!port.kernel.associate(file, port.handle)) {
      throw notSupported(`use ${this.name}`, "it is not open for overlapped I/O of its own");
    }
    this.#guard = port.kernel.closeAtThreadExit(file);
  }

  read(max: number, done: ReadDone): void {
    if (this.#state !== "open") {
      return queueMicrotask(() => done(NO_BYTES, usedAfterClose(`read from ${this.name}`)));
    }
    this.#readDone = done;
    this.#readMax = Math.min(max, LONGEST_TRANSFER);
    this.#reader ??= this.operation(LONGEST_TRANSFER, this.#wasRead);
    this.#reader.read(this.#reader.buffer, this.#readMax);
  }

  /** A write cannot be tried: once issued, it is under way. */
  tryWrite(): number {
    return 0;
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    if (this.#state !== "open") {
      return queueMicrotask(() => done(0, usedAfterClose(`write to ${this.name}`)));
    }
    this.#writeDone = done;
    this.#writer ??= this.operation(LONGEST_TRANSFER, this.#written);
    this.#writer.write(bytes.subarray(0, LONGEST_TRANSFER));
  }

  /** Resolves once every completion that Windows has queued so far has been delivered. */
  catchUp(): Promise<void> {
    if (this.#state === "closed") return Promise.resolve();
    return new Promise((resolve) => {
      this.#catchingUp.add(resolve);
      this.#port.post(() => this.#catchingUp.delete(resolve) && resolve());
    });
  }

  /** Calls `callback` as the completion of an operation that needed no wait would be. */
  soon(callback: () => void): void {
    this.#port.soon(callback);
  }

  cancelRead(): void {
    this.#reader?.cancel();
  }

  cancelWrite(): void {
    this.#writer?.cancel();
  }

  /** An operation with a buffer of `size` bytes, which `close` cancels, waits for and frees. */
  operation(size: number, done: OperationDone): Operation {
    const operation = new Operation(this.#port, this.handle, size, (status, count) => {
      done(status, count);
      this.#noteIdle();
    });
    this.#operations.add(operation);
    return operation;
  }

  /** Makes a request of the driver, and gives its NTSTATUS. Any number may be pending. */
  control({ code, input = NO_BYTES, output = NO_BYTES, slow }: Control): Promise<number> {
    if (this.#state !== "open") return Promise.resolve(STATUS.INVALID_HANDLE);
    return new Promise((resolve) => {
      const operation = this.operation(output.length + input.length, (status) => {
        if (isSuccess(status)) output.set(operation.buffer.subarray(0, output.length));
        if (this.#operations.delete(operation)) operation.release();
        resolve(status);
      });
      operation.buffer.fill(0).set(input, output.length);
      const request = {
        code,
        output: output.length > 0 ? operation.buffer.subarray(0, output.length) : null,
        input: input.length > 0 ? operation.buffer.subarray(output.length) : null,
      };
      if (slow) operation.controlOffThread(request);
      else operation.control(request);
    });
  }

  /**
   * Whether `work`, which completions bring to an end and which never rejects, ends within `ms`.
   * A completion that came in time counts, even if other code held the thread.
   */
  endsWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      let timer = setTimeout(async () => {
        await this.catchUp();
        // This lets the promises between a completion and `work` settle.
        if (!ended) timer = setTimeout(() => resolve(false));
      }, ms);
      let ended = false;
      work.then(() => {
        ended = true;
        clearTimeout(timer);
        resolve(true);
      });
    });
  }

  /** Cancels everything, and resolves when nothing is pending. */
  cancelAll(): Promise<void> {
    for (const operation of this.#operations) operation.cancel();
    const idle = new Promise<void>((resolve) => this.#idleWaiters.push(resolve));
    this.#noteIdle();
    return idle;
  }

  close(): Promise<void> {
    return this.#closing ??= this.#close();
  }

  async #close(): Promise<void> {
    this.#state = "closing";
    await this.endsWithin(this.cancelAll(), CANCEL_TIMEOUT_MS);
    this.#state = "closed";
    for (const resolve of this.#catchingUp) resolve();
    const operations = [...this.#operations];
    this.#operations.clear();
    for (const operation of operations) operation.release();
    this.#guard[Symbol.dispose]();
    await this.#options.dispose();
  }

  readonly #wasRead = (status: number, count: number): void => {
    const reader = this.#reader!;
    const done = this.#readDone!;
    if (isEnd(status)) return done(null, null);
    // A message that is longer than the buffer gives a warning, and the rest at the next read.
    const failed = status === STATUS.CANCELLED
      ? !reader.cancelled
      : !isSuccess(status) && status !== STATUS.BUFFER_OVERFLOW;
    // Nothing at all is an empty message, never the end.
    if (count === 0 && !failed && !reader.cancelled) return this.read(this.#readMax, done);
    // After an error Windows does not copy the driver's buffer to ours, whatever the count says.
    const chunk = reader.buffer.slice(0, isError(status) ? 0 : count);
    done(chunk, failed ? statusError(`read from ${this.name}`, status) : null);
  };

  readonly #written = (status: number, count: number): void => {
    // An abort that nobody asked for is not retried: its count may be short, and bytes would repeat.
    const failed = status === STATUS.CANCELLED ? !this.#writer!.cancelled : !isSuccess(status);
    this.#writeDone!(count, failed ? statusError(`write to ${this.name}`, status) : null);
  };

  #noteIdle(): void {
    if (this.#idleWaiters.length === 0) return;
    for (const operation of this.#operations) if (operation.busy) return;
    for (const resolve of this.#idleWaiters.splice(0)) resolve();
  }
}
