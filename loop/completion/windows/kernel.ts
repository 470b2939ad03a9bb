/** A Windows HANDLE. */
export type Handle = bigint;

/** Memory from `Kernel.allocate`, or a part of it. */
export type Memory = Uint8Array<ArrayBuffer>;

/**
 * What the back end and the serial device ask of Windows.
 *
 * `read`, `write` and the controls give an NTSTATUS. After STATUS_PENDING the kernel owns `block`
 * (an IO_STATUS_BLOCK) and the buffers until `token` is dequeued, and `block` then has the result.
 * After any other status the operation is over, though a warning may still queue its token.
 */
export interface Kernel {
  /** Makes the other calls usable until the result is disposed. */
  hold(): Disposable;

  /** Memory that neither garbage collection nor the end of a Worker frees. It is not zeroed. */
  allocate(size: number): Memory;
  free(memory: Memory): void;

  /** Opens an NT path, such as `\??\COM3`, unshared, for overlapped reading and writing. */
  open(path: string): Promise<{ status: number; handle: Handle }>;
  /** Closes a file on a helper thread, since a driver may take its time. */
  close(file: Handle): Promise<void>;
  /** Has `handle` closed if this thread ends before the result is disposed. */
  closeAtThreadExit(handle: Handle): Disposable;

  read(file: Handle, token: number, block: Memory, buffer: Memory, size: number): number;
  write(file: Handle, token: number, block: Memory, buffer: Memory, size: number): number;
  control(file: Handle, token: number, block: Memory, request: Request): number;
  controlOffThread(file: Handle, token: number, block: Memory, request: Request): Promise<number>;
  /** Asks the operation that has `block` to complete soon, if it has not. */
  cancel(file: Handle, block: Memory): void;

  /** A completion port, or undefined if there can be no more. */
  createPort(): Handle | undefined;
  closePort(port: Handle): void;
  /** Sends the tokens of `file`'s pending operations to `port`. Gives false if it cannot. */
  associate(file: Handle, port: Handle): boolean;
  post(port: Handle, token: number): void;
  /** Fills `batch` and gives its size, which is 0 after `timeoutMs`. */
  dequeue(port: Handle, batch: Batch, timeoutMs: number): number;
  /** Fills `batch` and gives its size, which is 0 only if the port is broken. */
  dequeueOffThread(port: Handle, batch: Batch): Promise<number>;
}

/** A device control request. */
export interface Request {
  readonly code: number;
  readonly input: Memory | null;
  readonly output: Memory | null;
}

/** Room for an array of OVERLAPPED_ENTRY, and for how many of them were filled. */
export interface Batch {
  readonly entries: Memory;
  readonly capacity: number;
  readonly count: Uint32Array<ArrayBuffer>;
}
