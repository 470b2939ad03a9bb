/**
 * Ends a read. `chunk` is null at the end of the stream, and otherwise the receiver's to keep, its
 * buffer included. It is empty only after a cancel or with an error. Bytes may come with an error.
 */
export type ReadDone = (chunk: Uint8Array<ArrayBuffer> | null, error: Error | null) => void;

/** Ends a write. `count` is true even after a cancel or with an error, and may be short. */
export type WriteDone = (count: number, error: Error | null) => void;

/**
 * Bytes in and out of one OS handle, socket or virtual port.
 *
 * One read and one write may be pending at a time. Each completes exactly once, and never from
 * inside a call to the channel. Completion callbacks do not throw.
 */
export interface Channel {
  /** What messages call it, already quoted where it is the user's text. */
  readonly name: string;

  /** The most that one read should ask for, if not 64 KiB. */
  readonly longestRead?: number;

  /**
   * Set where a driver cannot count a write that was cancelled or failed: up to this many bytes more
   * than the last write's count may have been sent. 0 or absent means that the count is exact.
   */
  readonly bytesUncertain?: number;

  /** Reads from 1 to `max` bytes. */
  read(max: number, done: ReadDone): void;

  /**
   * Writes what the OS takes at once and gives the count, 0 where that cannot be known at once.
   * It never fails: the `write` that follows meets the same error.
   */
  tryWrite(bytes: Uint8Array): number;

  /** Writes some of `bytes`, which must stay unchanged until `done`. */
  write(bytes: Uint8Array, done: WriteDone): void;

  /**
   * Completes the pending read with whatever input the OS has already, if it has any, and waits for
   * no more. The read may complete from inside this call. It never rejects.
   */
  catchUp?(): void | Promise<void>;

  /** Whether it keeps the program alive, as it does at first. Operations complete either way. */
  setKeepAlive?(keep: boolean): void;

  /** Asks the pending read, if any, to complete soon. */
  cancelRead(): void;

  /** Asks the pending write, if any, to complete soon. */
  cancelWrite(): void;

  /** Resolves when the OS has every byte that was counted as taken, if it may not have yet. */
  flush?(): Promise<void>;

  /** Ends the sending side, where a channel can do that. No write is pending. */
  writeEof?(): Promise<void>;

  /** Cancels, delivers the last completions, then closes the handle. It never rejects. */
  close(): Promise<void>;

  /**
   * Set by the owner. Called when the far end goes away with no read pending to say so. The error
   * is a DisconnectedError if a device vanished.
   */
  onHangUp?: (error: Error) => void;
}
