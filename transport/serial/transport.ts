import { abortable, onAbort, sleep } from "../../loop/base/abortable.ts";
import {
  type AbortOptions,
  checkChoice,
  checkMilliseconds,
  signalOf,
} from "../../loop/base/checks.ts";
import { DisconnectedError, usedAfterClose } from "../../loop/base/errors.ts";
import {
  EndedBy,
  EventQueue,
  type EventSink,
  type StopWatching,
} from "../../loop/base/event_queue.ts";
import { failOnStall } from "../../loop/base/stall.ts";
import { StreamTransport } from "../core/stream_transport.ts";
import type { Protocol } from "../core/types.ts";
import { ABORT_KEYS, timeoutOf, withTimeout } from "../../loop/base/timeout.ts";
import { holdBreak } from "./break.ts";
import { ControlOrder } from "./control_order.ts";
import type { SerialDevice } from "./devices/device.ts";
import {
  byteTimeMs,
  changeSettings,
  checkChanges,
  checkLinesAreFree,
  checkSignals,
} from "./options.ts";
import type {
  ConfigureOptions,
  DiscardDirection,
  ErrorCounts,
  InputSignals,
  LineError,
  OutputSignals,
  QueueSizes,
  SerialSettings,
  SerialTransport,
  SignalChange,
} from "./types.ts";

/** The longest pause between two looks at a draining queue. */
const LONGEST_DRAIN_PAUSE_MS = 50;

/** The stream transport of a SerialDevice, with the port's controls. */
export class DeviceTransport extends StreamTransport implements SerialTransport {
  /** Lets the streams adapter drop the input that it holds, and pass on the output to be dropped. */
  onDiscard: ((direction: DiscardDirection) => void) | undefined;

  readonly #device: SerialDevice;
  readonly #order = new ControlOrder();
  /** Aborts, with an `EndedBy`, when the device is about to be closed. */
  readonly #ending = new AbortController();
  /** Aborts when output is discarded, which leaves earlier drains nothing to wait for. */
  #discarding = new AbortController();
  #stalled: Error | undefined;
  /** Whether output is held by a break that will end by itself. */
  #timingBreak = false;
  /** What the driver held when a drain last looked. A device that is gone cannot be asked. */
  #lastUnsent = 0;

  constructor(device: SerialDevice, protocol: Protocol, onClosed?: () => void) {
    super(device.channel, protocol, { extra: { ...device.extra, path: device.path }, onClosed });
    this.#device = device;
  }

  get path(): string {
    return this.#device.path;
  }

  get settings(): SerialSettings {
    return this.#device.settings;
  }

  async configure(changes: ConfigureOptions): Promise<void> {
    const checked = checkChanges(changes);
    await this.#change(
      "configure",
      () => this.#device.configure(changeSettings(this.settings, checked)),
    );
  }

  async setSignals(signals: OutputSignals): Promise<void> {
    const checked = checkSignals(signals);
    const change = checked.break ? this.#changeOnceDrained : this.#change;
    await change.call(this, "set the signals of", () => {
      checkLinesAreFree(this.name, this.settings, checked);
      return this.#device.setSignals(checked);
    });
  }

  getSignals(): Promise<InputSignals> {
    return this.#observe("read the signals of", () => this.#device.getSignals());
  }

  getQueueSizes(): Promise<QueueSizes> {
    return this.#observe("read the queue sizes of", () => this.#device.getQueueSizes());
  }

  getErrorCounts(): Promise<ErrorCounts> {
    return this.#observe("read the error counts of", () => this.#device.getErrorCounts());
  }

  watchSignals(options?: AbortOptions): AsyncIterableIterator<SignalChange> {
    return this.#watch("a signal change", options, (sink) => this.#device.watchSignals(sink));
  }

  watchLineErrors(options?: AbortOptions): AsyncIterableIterator<LineError> {
    return this.#watch("a line error", options, (sink) => this.#device.watchLineErrors(sink));
  }

  async sendBreak(ms = 250): Promise<void> {
    checkMilliseconds("ms", ms);
    const action = "send a break on";
    await this.#changeOnceDrained(action, async () => {
      this.#timingBreak = true;
      await holdBreak(this.#device, ms, this.#ending.signal).finally(() =>
        this.#timingBreak = false
      );
      this.#checkNotEnded(action);
    });
  }

  override drain(options?: AbortOptions): Promise<void> {
    return withTimeout(options, `drain ${this.name}`, async (signal) => {
      signal?.throwIfAborted();
      this.#checkOpen("drain");
      const stop = new AbortController();
      using _discarded = onAbort(this.#discarding.signal, () => stop.abort());
      using _aborted = onAbort(signal, () => stop.abort());
      const drained = this.#drainer("drain", stop.signal);
      // Later writes wait, or the driver's queue might never be seen empty.
      using _hold = this.outbox.hold();
      await abortable(this.#observe("drain", drained), signal);
    });
  }

  async discard(direction: DiscardDirection): Promise<void> {
    checkChoice("direction", direction, ["input", "output", "both"]);
    const action = "discard the bytes of";
    this.#checkOpen(action);
    // Input counts again before later writes go out, so that no reply to them is lost.
    using _hold = this.outbox.hold();
    using _deaf = direction === "output" ? undefined : this.inbox.ignoreInput();
    let outputGone: Promise<boolean> | undefined;
    const discarded = this.#change(action, async () => {
      await outputGone;
      this.#checkNotEnded(action);
      this.outbox.takeBack(await this.#device.discard(direction));
      if (direction !== "output") await this.inbox.abandonRead();
    });
    this.onDiscard?.(direction);
    if (direction !== "input") {
      this.#discarding.abort();
      this.#discarding = new AbortController();
      this.recounted = discarded.catch(() => {});
      outputGone = this.outbox.discard();
    }
    await discarded;
  }

  override abort(): void {
    super.abort();
    this.#device.hurryClose?.();
  }

  protected override async finishSending(): Promise<void> {
    const drained = this.#drainer("close", this.#ending.signal);
    await failOnStall(
      this.#order.change(drained),
      () => this.settings.closeTimeout,
      async () => {
        this.#checkNotEnded("close");
        const unsent = await this.#device.unsent();
        if (this.outbox.size + unsent === 0 || this.#timingBreak || this.outbox.pausing) {
          return undefined;
        }
        // Unread input can hold back even the output that the driver already has.
        this.inbox.resume();
        return `${this.bytesWritten} ${unsent}`;
      },
      () =>
        this.#stalled = new Deno.errors.TimedOut(
          `Cannot close ${this.name} cleanly: flow control or the device held the output for ${this.settings.closeTimeout} ms`,
        ),
    );
  }

  protected override end(cause: Error | null, output?: "drained" | "abandoned"): void {
    super.end(cause, output);
    if (this.failure instanceof DisconnectedError && this.#lastUnsent > 0) {
      this.noteUnsent(this.failure, this.#lastUnsent);
      this.#lastUnsent = 0;
    }
    this.#ending.abort(new EndedBy(this.failure));
    this.#discarding.abort();
  }

  protected override release(output: "drained" | "abandoned"): Promise<number> {
    return this.#device.close(output);
  }

  protected override noteUnsent(error: Error, bytesUnsent: number): void {
    super.noteUnsent(error, bytesUnsent);
    if (error === this.#stalled) error.message += `, and ${bytesUnsent} bytes are unsent`;
  }

  protected override async untilLeft(stop: AbortSignal): Promise<void> {
    await this.#run("write to", () => this.#driverEmptied("write to", stop));
  }

  /** Gives a job that waits until what was written before this call has left, or `stop` aborts. */
  #drainer(action: string, stop: AbortSignal): () => Promise<void> {
    const emptied = this.outbox.emptied(stop);
    return () => emptied.then(() => this.#driverEmptied(action, stop));
  }

  async #driverEmptied(action: string, stop: AbortSignal): Promise<void> {
    // tcdrain and its kin cannot be cancelled, so the queue is looked at when it should be empty.
    // The first looks come sooner, because some drivers overstate the queue.
    for (let mostMs = 1;; mostMs = Math.min(2 * mostMs, LONGEST_DRAIN_PAUSE_MS)) {
      this.#checkNotEnded(action);
      const unsent = stop.aborted ? 0 : await this.#device.unsent(action === "close");
      this.#lastUnsent = unsent;
      if (unsent === 0) return;
      await sleep(Math.min(unsent * byteTimeMs(this.settings), mostMs), stop);
    }
  }

  async #change(action: string, job: () => Promise<void>): Promise<void> {
    this.#checkOpen(action);
    using _hold = this.outbox.hold();
    await this.#order.change(() => this.#run(action, job));
  }

  /** A break would cut queued output short, or wait for it where nothing can cancel the wait. */
  #changeOnceDrained(action: string, job: () => Promise<void>): Promise<void> {
    const drained = this.#drainer(action, this.#discarding.signal);
    return this.#change(action, () => drained().then(job));
  }

  async #observe<T>(action: string, job: () => Promise<T>): Promise<T> {
    this.#checkOpen(action);
    return await this.#order.observe(() => this.#run(action, job));
  }

  async #run<T>(action: string, job: () => Promise<T>): Promise<T> {
    this.#checkNotEnded(action);
    try {
      return await job();
    } catch (error) {
      if (error instanceof DisconnectedError) this.fail(error);
      // A failure closes the device under whatever is running, and is the cause to report.
      throw error instanceof Deno.errors.BadResource ? this.failure ?? error : error;
    }
  }

  #watch<T>(
    event: string,
    options: AbortOptions | undefined,
    start: (sink: EventSink<T>) => Promise<StopWatching>,
  ): EventQueue<T> {
    const signal = signalOf(options, ABORT_KEYS);
    const timeoutMs = timeoutOf(options);
    this.#checkOpen("watch");
    return new EventQueue<T>(
      // It may wait behind a change that is stalled.
      (sink) => abortable(this.#observe("watch", () => start(sink)), signal, (stop) => stop()),
      signal,
      this.#ending.signal,
    ).timeOutAfter(timeoutMs, `wait for ${event} on ${this.name}`);
  }

  #checkOpen(action: string): void {
    if (this.isClosing()) throw this.failure ?? usedAfterClose(`${action} ${this.name}`);
  }

  /** A control called before `close` still runs, but not one called before `abort`. */
  #checkNotEnded(action: string): void {
    if (this.failure || this.#ending.signal.aborted) this.#checkOpen(action);
  }
}
