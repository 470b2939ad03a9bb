import type { EventSink, StopWatching } from "../../../loop/base/event_queue.ts";
import type { Channel } from "../../../loop/completion/channel.ts";
import type {
  DiscardDirection,
  ErrorCounts,
  InputSignals,
  LineError,
  OutputSignals,
  QueueSizes,
  SerialSettings,
  SignalChange,
} from "../types.ts";

/**
 * An open serial port of any kind: what differs between systems, remote ports and virtual ones.
 *
 * Arguments are checked and calls are put in order before they get here. No call blocks the JS
 * thread, or waits on flow control. Only `close` may follow `close`, which settles pending calls.
 */
export interface SerialDevice {
  /** The path or URL. */
  readonly path: string;
  /** Its failures are DisconnectedErrors once the device is gone. It never reports an end. */
  readonly channel: Channel;
  readonly settings: SerialSettings;
  /** What `getExtraInfo` gives besides the path, such as "fd" or "handle". */
  readonly extra?: Readonly<Record<string, unknown>>;
  /** Whether the driver gathers input for `batchMs` itself. */
  readonly batchesInput?: boolean;

  /** Applies all of `settings`, or rejects and leaves the old ones in force. */
  configure(settings: SerialSettings): Promise<void>;
  setSignals(signals: OutputSignals): Promise<void>;
  /** Sends a break of 2 ms or less, more exactly than `setSignals` and a timer can. */
  pulseBreak?(ms: number): Promise<void>;
  getSignals(): Promise<InputSignals>;
  /** Resolves once a change would be noticed. */
  watchSignals(sink: EventSink<SignalChange>): Promise<StopWatching>;
  /** Resolves once a line error would be noticed. */
  watchLineErrors(sink: EventSink<LineError>): Promise<StopWatching>;
  getErrorCounts(): Promise<ErrorCounts>;
  getQueueSizes(): Promise<QueueSizes>;
  /**
   * How many bytes the channel took that have not left the port. At least 1 while any is leaving.
   * `closing` says that no control will follow, so the driver may be asked in a way that blocks them.
   */
  unsent(closing?: boolean): Promise<number>;
  /** Gives the count of output bytes thrown away that the channel had reported as written. */
  discard(direction: DiscardDirection): Promise<number>;
  /**
   * Closes the channel and the device without waiting for output. Abandoned output is thrown away,
   * and counted as for `discard`. It never rejects.
   */
  close(output: "drained" | "abandoned"): Promise<number>;
  /** Stops a `close` from waiting any longer for a server. */
  hurryClose?(): void;
}
