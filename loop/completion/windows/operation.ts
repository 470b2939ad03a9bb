import type { StructOf } from "../../../ffi/struct.ts";
import { IoStatusBlock } from "../../../ffi/windows/ntdll.ts";
import { isError, STATUS } from "../../../ffi/windows/status.ts";
import type { CompletionPort } from "./completion_port.ts";
import type { Handle, Memory, Request } from "./kernel.ts";

/** Ends an operation, with its NTSTATUS and the count of bytes that it moved. */
export type OperationDone = (status: number, count: number) => void;

type State =
  | "idle"
  /** A helper thread is making the call. */
  | "issuing"
  /** The kernel owns the memory. */
  | "pending"
  /** The result is known, and `done` is about to be called. */
  | "over";

/**
 * One overlapped operation at a time, with the memory that the kernel uses for it. `done` is called
 * once for each, never from inside the call that starts it.
 */
export class Operation {
  /** For the operation's data. It is the kernel's until `done`. */
  readonly buffer: Memory;
  /** Whether `cancel` was called since the start. */
  cancelled = false;

  readonly #port: CompletionPort;
  readonly #file: Handle;
  readonly #memory: Memory;
  readonly #block: StructOf<typeof IoStatusBlock>;
  readonly #done: OperationDone;
  #state: State = "idle";
  #released = false;
  #token = 0;
  #status = 0;
  #count = 0;

  constructor(port: CompletionPort, file: Handle, bufferSize: number, done: OperationDone) {
    this.#port = port;
    this.#file = file;
    this.#done = done;
    this.#memory = port.kernel.allocate(IoStatusBlock.size + bufferSize);
    this.#block = IoStatusBlock.view(this.#memory);
    this.buffer = this.#memory.subarray(IoStatusBlock.size);
  }

  /** Whether `done` is still to come. */
  get busy(): boolean {
    return this.#state !== "idle";
  }

  /** Reads into `into`, which is `buffer` or a part of it. */
  read(into: Memory, size: number): void {
    this.#issued(this.#port.kernel.read(this.#file, this.#begin(), this.#block.bytes, into, size));
  }

  /** Writes a copy of `bytes`, which fit in `buffer`. */
  write(bytes: Uint8Array): void {
    const token = this.#begin();
    this.buffer.set(bytes);
    const { kernel } = this.#port;
    this.#issued(kernel.write(this.#file, token, this.#block.bytes, this.buffer, bytes.length));
  }

  /** Makes a request that the driver answers from memory, or queues. Its data is in `buffer`. */
  control(request: Request): void {
    this.#issued(this.#port.kernel.control(this.#file, this.#begin(), this.#block.bytes, request));
  }

  /** Makes a request for which the driver may hold the calling thread while it talks over USB. */
  controlOffThread(request: Request): void {
    // The completion can overtake the helper thread's return.
    let dequeued = false;
    const token = this.#begin(() => this.#state === "issuing" ? dequeued = true : this.#dequeued());
    this.#port.kernel.controlOffThread(this.#file, token, this.#block.bytes, request).then(
      (status) => {
        if (status === STATUS.PENDING && dequeued) return this.#dequeued();
        this.#issued(status);
        if (this.cancelled) this.cancel();
      },
    );
  }

  /** Asks for `done` to come soon. */
  cancel(): void {
    if (!this.busy || this.#released) return;
    this.cancelled = true;
    if (this.#state === "pending") this.#port.kernel.cancel(this.#file, this.#block.bytes);
  }

  /**
   * Frees the memory. If the kernel still has it, `done` is told at once of a cancel, and the memory
   * is kept until the completion comes: for ever, if it never does.
   */
  release(): void {
    this.#released = true;
    if (!this.busy) return this.#port.kernel.free(this.#memory);
    this.cancelled = true;
    this.#done(STATUS.CANCELLED, 0);
  }

  #begin(dequeued: () => void = this.#dequeued): number {
    if (this.busy) throw new Error(`An operation was reused while ${this.#state}`);
    this.#state = "issuing";
    this.cancelled = false;
    this.#block.Status = STATUS.PENDING;
    this.#block.Information = 0;
    return this.#token = this.#port.expect(dequeued);
  }

  #issued(status: number): void {
    if (status === STATUS.PENDING) {
      this.#state = "pending";
      return;
    }
    const port = this.#port;
    port.forget(this.#token);
    this.#state = "over";
    this.#status = status;
    // A call that fails at once leaves the block alone.
    this.#count = isError(status) ? 0 : this.#block.Information;
    port.soon(this.#finish);
  }

  readonly #dequeued = (): void => {
    this.#status = this.#block.Status;
    this.#count = this.#block.Information;
    this.#finish();
  };

  readonly #finish = (): void => {
    this.#state = "idle";
    if (!this.#released) this.#done(this.#status, this.#count);
    else if (!this.#port.closed) this.#port.kernel.free(this.#memory);
  };
}
