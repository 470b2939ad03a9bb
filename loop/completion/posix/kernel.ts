import type { OsFailure } from "../../../ffi/failure.ts";

// What a descriptor is watched for, or is ready for.
export const READABLE = 1;
export const WRITABLE = 2;
/** Reported whether or not it was asked for. Asking for it alone keeps a descriptor watched. */
export const HUNG_UP = 4;

/** epoll or kqueue: level-triggered readiness. Changes take effect during a pending `wait`. */
export interface Poller {
  /**
   * Changes what `fd` is watched for, where 0 is not watched at all. Its events carry `token`, which
   * is positive. Gives 0 or minus errno.
   */
  watch(fd: number, token: number, before: number, after: number): number;
  poll(timeoutMs: number): number;
  wait(): Promise<number>;
  /** The token of an event in the last batch, or 0 if it is the poller's own. */
  tokenAt(index: number): number;
  /** What the descriptor of an event in the last batch is ready for. */
  readinessAt(index: number): number;
  wake(): void;
  close(): void;
}

/**
 * Takes over the reading of `fd` until the result is disposed, or declines. It gives chunks of up to
 * `max` bytes to `received`, and calls `giveBack` when it wants to be disposed.
 */
export type Borrower = (
  fd: number,
  max: number,
  received: (chunk: Uint8Array<ArrayBuffer>) => void,
  giveBack: () => void,
) => Disposable | undefined;

/** The system calls that move bytes. Each gives a count, or minus errno. */
export interface Syscalls {
  read(fd: number, buffer: Uint8Array, size: number): number;
  write(fd: number, bytes: Uint8Array, size: number): number;
  failureOf(result: number): OsFailure;
  /** Polls briefly for a device to hold `wanted` bytes, where that costs less than an early read. */
  awaitRefill?(fd: number, wanted: number): void;
  /** Gives a cheaper way to read a device that sends a steady stream, if there is one. */
  findBorrower?(): Borrower | undefined;
}
