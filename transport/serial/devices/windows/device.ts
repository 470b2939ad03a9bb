import { IOCTL, SERIAL, SerialQueueSize, SerialStatus } from "../../../../ffi/windows/serial.ts";
import { isSuccess } from "../../../../ffi/windows/status.ts";
import type { EventSink, StopWatching } from "../../../../loop/base/event_queue.ts";
import type { Control, OverlappedChannel } from "../../../../loop/completion/windows/channel.ts";
import type { OpenOptions } from "../../options.ts";
import type {
  DiscardDirection,
  ErrorCounts,
  InputSignals,
  LineError,
  OutputSignals,
  QueueSizes,
  SerialSettings,
  SignalChange,
} from "../../types.ts";
import type { SerialDevice } from "../device.ts";
import { Comm, ulong } from "./comm.ts";
import { type Levels, lineRequests, NO_MODEM_LINES, readLines } from "./lines.ts";
import { Monitor } from "./monitor.ts";
import { PortChannel } from "./port_channel.ts";
import { applySettings, checkPossible } from "./settings.ts";

/** What the driver is asked to hold each way. Its default is often 4 KiB. */
const QUEUE_SIZE = 64 * 1024;
/** How long cancelled requests are waited for at a close, before they are ended in another way. */
const CANCEL_TIMEOUT_MS = 50;
/** A driver that starts a break this fast can be asked to end it from the JS thread. */
const PROMPT_BREAK_MS = 5;
/** How long a device that has stopped answering may hold a close up. */
const TIDY_TIMEOUT_MS = 1000;
// SerCx2 drivers refuse to clear a queue unless its pending operations are aborted too.
const PURGE_INPUT = SERIAL.PURGE_RXCLEAR | SERIAL.PURGE_RXABORT;
const PURGE_OUTPUT = SERIAL.PURGE_TXCLEAR | SERIAL.PURGE_TXABORT;
const PURGE = { input: PURGE_INPUT, output: PURGE_OUTPUT, both: PURGE_INPUT | PURGE_OUTPUT };

/** A serial port on Windows. */
export class WindowsDevice implements SerialDevice {
  readonly path: string;
  readonly channel: PortChannel;
  readonly extra: { handle: bigint };
  readonly batchesInput = true;
  settings: SerialSettings;

  readonly #file: OverlappedChannel;
  readonly #comm: Comm;
  readonly #monitor: Monitor;
  readonly #levels: Levels;
  #inBreak = false;
  #closing: Promise<number> | undefined;

  /** Nothing is asked of the driver until `start`. */
  constructor(path: string, file: OverlappedChannel, options: OpenOptions) {
    const { settings, dtr, rts, batchMs } = options;
    this.path = path;
    this.extra = { handle: file.handle };
    this.settings = settings;
    this.#file = file;
    this.#levels = { dtr, rts };
    this.#comm = new Comm(file);
    this.#monitor = new Monitor(this.#comm);
    this.channel = new PortChannel(file, this.#comm, this, batchMs);
  }

  /** Replaces whatever the last program left set. Input that is already waiting is kept. */
  async start(): Promise<void> {
    const comm = this.#comm;
    const action = `open ${comm.name}`;
    const queues = SerialQueueSize.create();
    queues.InSize = queues.OutSize = QUEUE_SIZE;
    // Only a wish, which a driver may turn down in any way.
    await comm.attempt(action, { code: IOCTL.SET_QUEUE_SIZE, input: queues.bytes });
    await this.#apply(this.settings);
    await this.channel.start(action);
    // A virtual port has no lines, and minimal USB firmware stalls the request. Both must open.
    for (const { code } of lineRequests(this.#levels, this.#levels, this.settings)) {
      await comm.attempt(action, { code });
    }
    await this.#monitor.start((cause) => this.channel.unwatched(cause));
  }

  async configure(settings: SerialSettings): Promise<void> {
    checkPossible(this.#comm.name, settings);
    await this.#apply(settings, this.settings);
  }

  async setSignals(signals: OutputSignals): Promise<void> {
    const comm = this.#comm;
    for (const { line, level, code } of lineRequests(signals, this.#levels, this.settings)) {
      await comm.demand(`set the signals of ${comm.name}`, { code }, NO_MODEM_LINES);
      this.#levels[line] = level;
    }
    if (signals.break === undefined) return;
    if (signals.break) this.#inBreak = true;
    const code = signals.break ? IOCTL.SET_BREAK_ON : IOCTL.SET_BREAK_OFF;
    await comm.demand(`send a break on ${comm.name}`, { code });
    this.#inBreak = signals.break;
  }

  /** Timed on the JS thread, since Windows' timers tick only every 16 ms. */
  async pulseBreak(ms: number): Promise<void> {
    const askedAt = performance.now();
    await this.setSignals({ break: true });
    const start = performance.now();
    while (performance.now() - start < ms);
    const request = { code: IOCTL.SET_BREAK_OFF, slow: start - askedAt > PROMPT_BREAK_MS };
    await this.#comm.demand(`send a break on ${this.#comm.name}`, request);
    this.#inBreak = false;
  }

  getSignals(): Promise<InputSignals> {
    return readLines(this.#comm);
  }

  watchSignals(sink: EventSink<SignalChange>): Promise<StopWatching> {
    return this.#monitor.watchSignals(sink);
  }

  watchLineErrors(sink: EventSink<LineError>): Promise<StopWatching> {
    return this.#monitor.watchLineErrors(sink);
  }

  getErrorCounts(): Promise<ErrorCounts> {
    return this.#monitor.errorCounts();
  }

  async getQueueSizes(): Promise<QueueSizes> {
    const status = await this.#comm.status(`read the queue sizes of ${this.#comm.name}`);
    const input = status.AmountInInQueue + this.channel.reader.unread;
    return { input, output: status.AmountInOutQueue };
  }

  /** It includes what is left of the write in flight, so that `close` sees that write move. */
  async unsent(): Promise<number> {
    const status = await this.#comm.probe(`read the queue sizes of ${this.#comm.name}`);
    return status?.AmountInOutQueue || this.channel.pacing.leaving;
  }

  async discard(direction: DiscardDirection): Promise<number> {
    const comm = this.#comm;
    const action = `discard the bytes of ${comm.name}`;
    const count = direction === "input" ? 0 : this.#reported(await comm.probe(action));
    const request = { code: IOCTL.PURGE, input: ulong(PURGE[direction]) };
    const purge = async (): Promise<boolean> => {
      if (direction === "input") return await comm.attempt(action, request) === undefined;
      await comm.demand(action, request);
      return true;
    };
    await (direction === "output" ? purge() : this.channel.reader.discard(purge));
    return count;
  }

  close(output: "drained" | "abandoned"): Promise<number> {
    return this.#closing ??= this.#close(output);
  }

  async #apply(settings: SerialSettings, before?: SerialSettings): Promise<void> {
    this.channel.writer.counter.countsFlowCharacters ||= settings.flowControl === "software";
    this.settings = await applySettings(this.#comm, settings, this.#levels, before);
  }

  /** How much of the driver's queue was reported as written. A write in flight is in it too. */
  #reported(status: { AmountInOutQueue: number } | undefined): number {
    const { issued, settled } = this.channel.writer;
    return Math.min(Math.max(0, (status?.AmountInOutQueue ?? 0) - (issued - settled)), settled);
  }

  async #close(output: "drained" | "abandoned"): Promise<number> {
    const file = this.#file;
    await this.channel.stop();
    if (!await file.endsWithin(this.#comm.stop(), CANCEL_TIMEOUT_MS)) {
      // For a driver that ignores a cancel: the serial interface's own ways to end what is pending.
      file.control({ code: IOCTL.SET_WAIT_MASK, input: ulong(0), slow: true });
      file.control({ code: IOCTL.PURGE, input: ulong(SERIAL.PURGE_RXABORT), slow: true });
    }
    const tidied = this.#tidy(output);
    await file.endsWithin(tidied, TIDY_TIMEOUT_MS);
    await file.close();
    return await tidied;
  }

  /** Leaves CloseHandle nothing to wait for. A device that is gone fails these steps harmlessly. */
  async #tidy(output: "drained" | "abandoned"): Promise<number> {
    const tell = async (control: Control): Promise<boolean> =>
      isSuccess(await this.#file.control({ ...control, slow: true }));
    const status = SerialStatus.create();
    const askedAt = performance.now();
    if (output === "abandoned") await tell({ code: IOCTL.GET_COMMSTATUS, output: status.bytes });
    const discarded = this.#reported(status);
    // Purging a virtual port, whose queue reads as empty, would take back bytes counted as sent.
    if (status.AmountInOutQueue > 0) await tell({ code: IOCTL.PURGE, input: ulong(PURGE.output) });
    // Some of those may have left while the purge was on its way.
    const mayHaveLeft = Math.ceil((performance.now() - askedAt) / this.channel.pacing.wireMs(1));
    this.channel.writer.bytesUncertain += Math.min(discarded, mayHaveLeft);
    if (this.#inBreak) await tell({ code: IOCTL.SET_BREAK_OFF });
    // Most drivers do this as they close, but not all.
    for (const { code } of lineRequests({ dtr: false, rts: false }, this.#levels, this.settings)) {
      await tell({ code });
    }
    return discarded;
  }
}
