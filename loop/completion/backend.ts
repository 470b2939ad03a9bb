import type { Channel } from "./channel.ts";

/** What a back end needs to know of a handle. */
export interface AttachOptions {
  /** What messages call it. */
  name: string;
  /** A stream can end. A device can only vanish, which is a DisconnectedError. */
  kind: "device" | "stream";
  /** Closes the OS handle, once its last completion is in. It never rejects. */
  dispose(): Promise<void>;
  /** Told of each write that the OS takes, where the driver hides how much it still holds. */
  wrote?(count: number): void;
}

/**
 * Operations in, completions out: the one contract behind epoll, kqueue and IOCP.
 *
 * The driver collects a batch of events with `poll` or `wait`, never both at once, and hands it to
 * `deliver` before it collects again.
 */
export interface Backend<Native, Attached extends Channel = Channel> {
  /** Gives the channel of an OS handle. If it throws, the handle is still the caller's. */
  attach(native: Native, options: AttachOptions): Attached;

  /** Collects on this thread for up to a whole `timeoutMs`, and gives the size of the batch. */
  poll(timeoutMs: number): number;

  /** Collects on a helper thread, for as long as it takes, and gives the size of the batch. */
  wait(): Promise<number>;

  /** Runs the completions of the batch just collected. */
  deliver(count: number): void;

  /** Ends the pending `wait`, and is called at most once for each. */
  wake(): void;

  /** Frees the back end. Nothing is attached and no `wait` is pending. */
  close(): void;
}
