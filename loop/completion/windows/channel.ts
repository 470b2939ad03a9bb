import { isSuccess, STATUS } from "../../../ffi/windows/status.ts";
import { NO_BYTES } from "../../base/byte_queue.ts";
import { notSupported, usedAfterClose } from "../../base/errors.ts";
import type { AttachOptions } from "../backend.ts";
import type { Channel, ReadDone, WriteDone } from "../channel.ts";
import type { CompletionPort } from "./completion_port.ts";
import { deviceStatusError, statusError } from "./errors.ts";
import type { Handle } from "./kernel.ts";
import { Operation } from "./operation.ts";
import { Reader } from "./reader.ts";

const LONGEST_WRITE = 64 * 1024;

/** A device control request, and where to make it. */
export interface Control {
  code: number;
  input?: Uint8Array;
  /** Receives the answer. */
  output?: Uint8Array;
  /** Whether the driver may hold the calling thread. */
  slow?: boolean;
}

/**
 * The channel of an overlapped handle. The kernel is only ever given memory of the channel's own.
 * Windows tells only a pending operation that the far end has gone, so `onHangUp` is never called.
 */
export class OverlappedChannel implements Channel {
  readonly name: string;
  readonly reader: Reader;
  onHangUp: ((error: Error) => void) | undefined;

  readonly #port: CompletionPort;
  readonly #file: Handle;
  readonly #options: AttachOptions;
  readonly #owned: DisposableStack;
  readonly #writer: Operation;
  readonly #controls = new Set<Operation>();
  readonly #idleWaiters: (() => void)[] = [];
  #state: "open" | "stopped" | "closed" = "open";
  #writeDone: WriteDone | undefined;
  #closing: Promise<void> | undefined;

  constructor(port: CompletionPort, file: Handle, options: AttachOptions) {
    this.name = options.name;
    this.#port = port;
    this.#file = file;
    this.#options = options;
    if (!port.kernel.associate(file, port.handle)) {
      throw notSupported(`use ${this.name}`, "it is not open for overlapped I/O of its own");
    }
    using owned = new DisposableStack();
    const free = (part: { free(): void }): void => part.free();
    this.reader = owned.adopt(new Reader(port, file, options, this.#noteIdle), free);
    this.#writer = owned.adopt(new Operation(port, file, LONGEST_WRITE, this.#written), free);
    owned.use(port.kernel.closeAtThreadExit(file));
    this.#owned = owned.move();
  }

  read(max: number, done: ReadDone): void {
    if (this.#state === "open") this.reader.read(max, done);
    else queueMicrotask(() => done(NO_BYTES, usedAfterClose(`read from ${this.name}`)));
  }

  /** A write cannot be tried: once issued, it is under way. */
  tryWrite(): number {
    return 0;
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    if (this.#state !== "open") {
      return queueMicrotask(() => done(0, usedAfterClose(`write to ${this.name}`)));
    }
    const taken = bytes.length > LONGEST_WRITE ? bytes.subarray(0, LONGEST_WRITE) : bytes;
    this.#writeDone = done;
    this.#writer.buffer.set(taken);
    this.#writer.write(taken.length);
  }

  cancelRead(): void {
    this.reader.cancel();
  }

  cancelWrite(): void {
    if (this.#writeDone) this.#writer.cancel();
  }

  /** Makes a request of the driver, and gives its NTSTATUS. Any number may be pending. */
  control({ code, input = NO_BYTES, output = NO_BYTES, slow }: Control): Promise<number> {
    if (this.#state === "closed") return Promise.resolve(STATUS.INVALID_HANDLE);
    return new Promise((resolve) => {
      const size = output.length + input.length;
      const operation = new Operation(this.#port, this.#file, size, (status) => {
        if (isSuccess(status)) output.set(operation.buffer.subarray(0, output.length));
        operation.free();
        this.#controls.delete(operation);
        resolve(status);
        this.#noteIdle();
      });
      operation.buffer.fill(0).set(input, output.length);
      const request = {
        code,
        output: output.length > 0 ? operation.buffer.subarray(0, output.length) : null,
        input: input.length > 0 ? operation.buffer.subarray(output.length) : null,
      };
      this.#controls.add(operation);
      if (slow) operation.controlOffThread(request);
      else operation.control(request);
    });
  }

  /** Cancels everything, and resolves when it has all completed. Only controls may follow. */
  stop(): Promise<void> {
    if (this.#state === "open") this.#state = "stopped";
    this.cancelRead();
    this.cancelWrite();
    for (const control of this.#controls) control.cancel();
    const idle = new Promise<void>((resolve) => this.#idleWaiters.push(resolve));
    this.#noteIdle();
    return idle;
  }

  close(): Promise<void> {
    this.#state = "closed";
    return this.#closing ??= this.stop().then(() => {
      this.#owned.dispose();
      return this.#options.dispose();
    });
  }

  readonly #written = (status: number, count: number): void => {
    const done = this.#writeDone!;
    this.#writeDone = undefined;
    // An abort that nobody asked for is not retried: its count may be short, and bytes would repeat.
    const failed = status === STATUS.CANCELLED ? !this.#writer.cancelled : !isSuccess(status);
    const make = this.#options.kind === "device" ? deviceStatusError : statusError;
    done(count, failed ? make(`write to ${this.name}`, status) : null);
    this.#noteIdle();
  };

  readonly #noteIdle = (): void => {
    if (this.#idleWaiters.length === 0) return;
    if (this.reader.busy || this.#writeDone || this.#controls.size > 0) return;
    for (const resolve of this.#idleWaiters.splice(0)) resolve();
  };
}
