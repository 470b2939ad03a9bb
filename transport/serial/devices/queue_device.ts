import { show } from "../../../loop/base/checks.ts";
import type { EventSink, StopWatching } from "../../../loop/base/event_queue.ts";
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
import type { SerialDevice } from "./device.ts";
import { QueueChannel } from "./queue_channel.ts";
import { INPUT_LINES } from "./sampling.ts";

function subscribe<T>(sinks: Set<EventSink<T>>, sink: EventSink<T>): Promise<StopWatching> {
  sinks.add(sink);
  return Promise.resolve(() => void sinks.delete(sink));
}

/** What virtual and remote ports share: queues in memory, and lines that are told of each change. */
export abstract class QueueDevice implements SerialDevice {
  readonly channel: QueueChannel;

  #levels: InputSignals = { cts: false, dsr: false, dcd: false, ri: false };
  readonly #errors: ErrorCounts = { parity: 0, framing: 0, overrun: 0, break: 0 };
  readonly #signalSinks = new Set<EventSink<SignalChange>>();
  readonly #errorSinks = new Set<EventSink<LineError>>();

  constructor(readonly path: string, public settings: SerialSettings) {
    this.channel = new QueueChannel(show(path), {
      changed: () => this.pump(),
      fetchInput: () => this.fetchInput(),
    });
  }

  abstract configure(settings: SerialSettings): Promise<void>;
  abstract setSignals(signals: OutputSignals): Promise<void>;
  abstract close(output: "drained" | "abandoned"): Promise<number>;

  /** Moves whatever can move between the channel's queues and the far end. */
  protected abstract pump(): void;

  /** Adds to the channel's input whatever has arrived already, and waits for no more. */
  protected fetchInput(): void | Promise<void> {
    this.pump();
  }

  getSignals(): Promise<InputSignals> {
    return this.attempt("read the signals of", () => ({ ...this.#levels }));
  }

  watchSignals(sink: EventSink<SignalChange>): Promise<StopWatching> {
    return subscribe(this.#signalSinks, sink);
  }

  watchLineErrors(sink: EventSink<LineError>): Promise<StopWatching> {
    return subscribe(this.#errorSinks, sink);
  }

  getErrorCounts(): Promise<ErrorCounts> {
    return this.attempt("count the line errors of", () => ({ ...this.#errors }));
  }

  getQueueSizes(): Promise<QueueSizes> {
    return this.attempt(
      "read the queue sizes of",
      async () => ({ input: this.channel.input.length, output: await this.unsent() }),
    );
  }

  unsent(): Promise<number> {
    return this.attempt("drain", () => this.channel.output.length);
  }

  discard(direction: DiscardDirection): Promise<number> {
    return this.attempt("discard the bytes of", () => {
      const count = this.clearQueues(direction);
      this.pump();
      return count;
    });
  }

  /** Runs `job` if the port is still there. */
  protected attempt<T>(action: string, job: () => T | Promise<T>): Promise<T> {
    return Promise.try(() => {
      this.channel.check(action);
      return job();
    });
  }

  /** Empties the channel's queues, and gives the count of output bytes thrown away. */
  protected clearQueues(direction: DiscardDirection): number {
    const { input, output } = this.channel;
    const count = direction === "input" ? 0 : output.length;
    output.skip(count);
    if (direction !== "output") input.skip();
    return count;
  }

  /** Records the input lines. A line in `pulsed` has changed even if it is back as it was. */
  protected noteLevels(levels: InputSignals, pulsed: readonly (keyof InputSignals)[] = []): void {
    const changed = INPUT_LINES.filter((line) =>
      levels[line] !== this.#levels[line] || pulsed.includes(line)
    );
    this.#levels = levels;
    if (changed.length === 0) return;
    for (const sink of this.#signalSinks) sink.emit({ ...levels, changed: [...changed] });
  }

  protected noteError(type: keyof ErrorCounts): void {
    this.#errors[type]++;
    for (const sink of this.#errorSinks) sink.emit({ type, count: 1 });
  }
}
