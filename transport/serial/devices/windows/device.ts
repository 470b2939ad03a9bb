import {
  COMM,
  IOCTL,
  SERIAL,
  SerialQueueSize,
  SerialStatus,
  SerialTimeouts,
} from "../../../../ffi/windows/serial.ts";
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
/** About 25 days. The CH340 driver takes a timeout with its top bit set as zero, and spins. */
const LONGEST_READ_TIMEOUT_MS = 0x7FFFFFFE;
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
  settings: SerialSettings;

  readonly #file: OverlappedChannel;
  readonly #comm: Comm;
  readonly #monitor: Monitor;
  readonly #levels: Levels;
  #inBreak = false;
  #closing: Promise<number> | undefined;

  /** Nothing is asked of the driver until `start`. */
  constructor(path: string, file: OverlappedChannel, { settings, dtr, rts }: OpenOptions) {
    this.path = path;
    this.settings = settings;
    this.#file = file;
    this.#levels = { dtr, rts };
    this.#comm = new Comm(file);
    this.#monitor = new Monitor(this.#comm);
    this.channel = new PortChannel(file, this);
  }

  /** Replaces whatever the last program left set. Input that is already waiting is kept. */
  async start(): Promise<void> {
    const comm = this.#comm;
    const action = `open ${comm.name}`;
    const queues = SerialQueueSize.create();
    queues.InSize = queues.OutSize = QUEUE_SIZE;
    // Only a wish, which a driver may turn down in any way.
    await comm.attempt(action, { code: IOCTL.SET_QUEUE_SIZE, input: queues.bytes });
    // A read ends as soon as there is anything, and a write never times out.
    const timeouts = SerialTimeouts.create();
    timeouts.ReadIntervalTimeout = timeouts.ReadTotalTimeoutMultiplier = COMM.MAXDWORD;
    timeouts.ReadTotalTimeoutConstant = LONGEST_READ_TIMEOUT_MS;
    await comm.demand(action, { code: IOCTL.SET_TIMEOUTS, input: timeouts.bytes });
    await applySettings(comm, this.settings, this.#levels);
    // A virtual port has no lines, and minimal USB firmware stalls the request. Both must open.
    for (const { code } of lineRequests(this.#levels, this.#levels, this.settings)) {
      await comm.attempt(action, { code });
    }
    await this.#monitor.start((cause) => this.channel.unwatched(cause));
  }

  async configure(settings: SerialSettings): Promise<void> {
    checkPossible(this.#comm.name, settings);
    await applySettings(this.#comm, settings, this.#levels, this.settings);
    this.settings = settings;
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
    return { input: status.AmountInInQueue, output: status.AmountInOutQueue };
  }

  probe(): Promise<unknown> {
    return this.#comm.probe(`use ${this.#comm.name}`);
  }

  async unsent(): Promise<number> {
    return await this.#queuedAsWritten() || this.channel.leaving;
  }

  async discard(direction: DiscardDirection): Promise<number> {
    const count = direction === "input" ? 0 : await this.#queuedAsWritten();
    const request = { code: IOCTL.PURGE, input: ulong(PURGE[direction]) };
    await this.#comm.demand(`discard the bytes of ${this.#comm.name}`, request);
    return count;
  }

  close(output: "drained" | "abandoned"): Promise<number> {
    return this.#closing ??= this.#close(output);
  }

  /** The driver's queue counts the write in flight too, which is still the channel's to report. */
  async #queuedAsWritten(): Promise<number> {
    const { settled } = this.channel;
    const status = await this.#comm.probe(`read the queue sizes of ${this.#comm.name}`);
    return Math.max(0, (status?.AmountInOutQueue ?? 0) - (this.channel.issued - settled));
  }

  async #close(output: "drained" | "abandoned"): Promise<number> {
    this.channel.stop();
    const insist = setTimeout(() => this.#endOperations(), TIDY_TIMEOUT_MS);
    await this.#comm.stop();
    clearTimeout(insist);
    const deadline = setTimeout(() => this.#file.close(), TIDY_TIMEOUT_MS);
    const discarded = await this.#tidy(output);
    clearTimeout(deadline);
    await this.#file.close();
    return discarded;
  }

  /** For a driver that ignores a cancel: the serial interface's own ways to end what is pending. */
  #endOperations(): void {
    const aborts = SERIAL.PURGE_RXABORT | SERIAL.PURGE_TXABORT;
    this.#file.control({ code: IOCTL.SET_WAIT_MASK, input: ulong(0), slow: true });
    this.#file.control({ code: IOCTL.PURGE, input: ulong(aborts), slow: true });
  }

  /** Leaves CloseHandle nothing to wait for. A device that is gone fails these steps harmlessly. */
  async #tidy(output: "drained" | "abandoned"): Promise<number> {
    const tell = async (control: Control): Promise<boolean> =>
      isSuccess(await this.#file.control({ ...control, slow: true }));
    const status = SerialStatus.create();
    if (output === "abandoned") await tell({ code: IOCTL.GET_COMMSTATUS, output: status.bytes });
    // Purging a virtual port, whose queue reads as empty, would take back bytes counted as sent.
    if (status.AmountInOutQueue > 0) await tell({ code: IOCTL.PURGE, input: ulong(PURGE.output) });
    if (this.#inBreak) await tell({ code: IOCTL.SET_BREAK_OFF });
    // Most drivers do this as they close, but not all.
    for (const { code } of lineRequests({ dtr: false, rts: false }, this.#levels, this.settings)) {
      await tell({ code });
    }
    return Math.min(status.AmountInOutQueue, this.channel.settled);
  }
}
