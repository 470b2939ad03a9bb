import type { ErrorCounts, InputSignals, SerialSettings } from "../../types.ts";
import type { Queues } from "./queues.ts";
import type { Tty } from "./tty.ts";

/** A driver's running totals: line errors, changes of each input line, and bytes sent. */
export type Counters = ErrorCounts & Record<keyof InputSignals | "sent", number>;

/** The little about terminals that POSIX leaves to each system. */
export interface Dialect {
  /** Whether a break starts and ends at once when asked. macOS makes each last 250 ms. */
  readonly hasShortBreaks: boolean;
  /**
   * Makes the port raw with `settings`, and gives them as read back. `before` is what was in force,
   * unless the port has just been opened. If it rejects, the port is as it was.
   */
  apply(tty: Tty, settings: SerialSettings, before?: SerialSettings): Promise<SerialSettings>;
  isPty(tty: Tty): boolean;
  /** Whether another program has set TIOCEXCL, which lets root open the port all the same. */
  isReserved?(tty: Tty): boolean;
  /** The driver's counters, where it keeps them. */
  counters(tty: Tty): Counters | undefined;
  /** Has the driver count changes of the input lines, until the next `apply`. It never rejects. */
  countLineChanges?(tty: Tty): Promise<void>;
  /** Starts to keep track of the bytes in the driver of a port that has just been opened. */
  queuesOf(tty: Tty, settings: () => SerialSettings): Queues;
  /** The live process that has a UUCP lock file for a port, in words. */
  ownerOfLockFile?(path: string): string | undefined;
  /** The processes that can be seen to hold a port, in words. It never rejects. */
  holdersOf?(path: string): Promise<string[]>;
  /** The id of the group that owns a device, where it can be learnt. */
  groupIdOf(path: string): number | undefined;
}
