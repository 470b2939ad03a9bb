import { IOCTL, SERIAL, Ulong } from "../../../../ffi/windows/serial.ts";
import { isSuccess, STATUS } from "../../../../ffi/windows/status.ts";
import { toError } from "../../../../loop/base/errors.ts";
import type { EventSink, StopWatching } from "../../../../loop/base/event_queue.ts";
import { statusError } from "../../../../loop/completion/windows/errors.ts";
import type { ErrorCounts, LineError, SignalChange } from "../../types.ts";
import {
  INPUT_LINES,
  LINE_ERRORS,
  type LineSample,
  sampleLineErrors,
  sampleSignals,
} from "../sampling.ts";
import { type Comm, ulong } from "./comm.ts";
import { readLines } from "./lines.ts";

const EVENT_OF_LINE = {
  cts: SERIAL.EV_CTS,
  dsr: SERIAL.EV_DSR,
  dcd: SERIAL.EV_RLSD,
  ri: SERIAL.EV_RING,
};
const LINE_EVENTS = SERIAL.EV_CTS | SERIAL.EV_DSR | SERIAL.EV_RLSD | SERIAL.EV_RING;
const ERROR_EVENTS = SERIAL.EV_ERR | SERIAL.EV_BREAK;
const FLAGS_OF_ERROR = {
  parity: SERIAL.ERROR_PARITY,
  framing: SERIAL.ERROR_FRAMING,
  overrun: SERIAL.ERROR_OVERRUN | SERIAL.ERROR_QUEUEOVERRUN,
  break: SERIAL.ERROR_BREAK,
};

/**
 * Keeps an event wait (WaitCommEvent) pending, which tells of line changes, line errors and an
 * unplug at no cost in between. Where the driver has none, watchers are served by sampling.
 */
export class Monitor {
  readonly #comm: Comm;
  readonly #action: string;
  readonly #counts: ErrorCounts = { parity: 0, framing: 0, overrun: 0, break: 0 };
  readonly #signalSinks = new Set<EventSink<SignalChange>>();
  readonly #errorSinks = new Set<EventSink<LineError>>();
  readonly #fallBacks = new Set<() => void>();
  #waiting = false;

  constructor(comm: Comm) {
    this.#comm = comm;
    this.#action = `watch ${comm.name}`;
    comm.onLineErrors = (errors) => this.#count(errors);
  }

  /** Begins to wait. `onEnd` is told why, if the driver will not wait or when it stops. */
  async start(onEnd: (cause: Error) => void): Promise<void> {
    const request = { code: IOCTL.SET_WAIT_MASK, input: ulong(LINE_EVENTS | ERROR_EVENTS) };
    // A port with no lines cannot wait for them, and Wine's hangs when it is asked to.
    const refusal =
      await this.#comm.attempt(this.#action, { code: IOCTL.GET_MODEMSTATUS, output: ulong(0) }) ??
        await this.#comm.attempt(this.#action, request);
    if (refusal !== undefined) return onEnd(statusError(this.#action, refusal));
    this.#waiting = true;
    this.#follow().catch((thrown) => {
      this.#waiting = false;
      onEnd(toError(thrown));
      for (const fallBack of this.#fallBacks) fallBack();
    });
  }

  async errorCounts(): Promise<ErrorCounts> {
    await this.#comm.status(`count the line errors of ${this.#comm.name}`);
    return { ...this.#counts };
  }

  async watchLineErrors(sink: EventSink<LineError>): Promise<StopWatching> {
    const take = (): Promise<ErrorCounts> => this.errorCounts();
    if (!this.#waiting) return await sampleLineErrors(sink, take);
    this.#errorSinks.add(sink);
    return this.#listening(sink, this.#errorSinks, () => sampleLineErrors(sink, take));
  }

  async watchSignals(sink: EventSink<SignalChange>): Promise<StopWatching> {
    const take = async (): Promise<LineSample> => ({ levels: await readLines(this.#comm) });
    if (!this.#waiting) return await sampleSignals(sink, take);
    this.#signalSinks.add(sink);
    return this.#listening(sink, this.#signalSinks, () => sampleSignals(sink, take));
  }

  /** Moves `sink` from `sinks` over to `sample` if the driver gives up waiting. */
  #listening<T>(
    sink: EventSink<T>,
    sinks: Set<EventSink<T>>,
    sample: () => Promise<StopWatching>,
  ): StopWatching {
    let sampling: Promise<StopWatching | void> | undefined;
    const fallBack = (): void => {
      sinks.delete(sink);
      sampling = sample().catch((error) => sink.fail(toError(error)));
    };
    this.#fallBacks.add(fallBack);
    return async () => {
      sinks.delete(sink);
      this.#fallBacks.delete(fallBack);
      await (await sampling)?.();
    };
  }

  /** Ends only by rejecting. The driver keeps what happens between two waits for the next. */
  async #follow(): Promise<never> {
    const events = Ulong.create();
    for (let aborted = false;;) {
      const request = { code: IOCTL.WAIT_ON_MASK, output: events.bytes };
      const status = await this.#comm.send(this.#action, request, Infinity);
      const empty = !isSuccess(status) || (events.value & (LINE_EVENTS | ERROR_EVENTS)) === 0;
      if (!empty && events.value & LINE_EVENTS) await this.#reportLines(events.value);
      // Also gives other work a turn, should the driver have an event ready every time.
      await this.#comm.probe(this.#action);
      if (!isSuccess(status) && status !== STATUS.CANCELLED) {
        throw statusError(this.#action, status);
      }
      // A suspend can end one wait for nothing. A driver that ends them all would make us spin.
      if (empty && aborted) throw statusError(this.#action, STATUS.CANCELLED);
      aborted = empty;
    }
  }

  async #reportLines(events: number): Promise<void> {
    if (this.#signalSinks.size === 0) return;
    const levels = await readLines(this.#comm);
    const changed = INPUT_LINES.filter((line) => events & EVENT_OF_LINE[line]);
    for (const sink of this.#signalSinks) sink.emit({ ...levels, changed: [...changed] });
  }

  /** Windows gives flags, not counts, so several errors between two looks count as one. */
  #count(errors: number): void {
    for (const type of LINE_ERRORS.filter((type) => errors & FLAGS_OF_ERROR[type])) {
      this.#counts[type]++;
      for (const sink of this.#errorSinks) sink.emit({ type, count: 1 });
    }
  }
}
