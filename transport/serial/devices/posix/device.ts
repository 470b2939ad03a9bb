import { C } from "../../../../ffi/posix/system.ts";
import { atRuntimeEnd } from "../../../../ffi/runtime_end.ts";
import { notSupported } from "../../../../loop/base/errors.ts";
import type { EventSink, StopWatching } from "../../../../loop/base/event_queue.ts";
import type { Channel } from "../../../../loop/completion/channel.ts";
import { posixDriver } from "../../../../loop/completion/posix/driver.ts";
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
import { sampleLineErrors, sampleSignals } from "../sampling.ts";
import type { Counters } from "./dialect.ts";
import { NO_MODEM_LINES, readLines, sampleLines, writeLines } from "./lines.ts";
import { queued, type Queues } from "./queues.ts";
import { dialect } from "./system.ts";
import type { Tty } from "./tty.ts";

/** A serial port on Linux or macOS. */
export class PosixDevice implements SerialDevice {
  readonly path: string;
  readonly channel: Channel;
  readonly extra: { readonly fd: number };
  readonly pulseBreak = dialect.hasShortBreaks ? this.#pulseBreak : undefined;
  settings: SerialSettings;

  readonly #tty: Tty;
  readonly #queues: Queues;
  /** The driver counts from when it was loaded, not from the open. */
  readonly #countersAtOpen: Counters | undefined;
  #output: "drained" | "abandoned" = "abandoned";
  #discardedAtClose = 0;
  #inBreak = false;
  #signalWatchers = 0;
  #watchesStarted: Promise<unknown> = Promise.resolve();

  /** `release` unlocks and closes `tty`, which is already configured. */
  constructor(tty: Tty, settings: SerialSettings, release: () => Promise<void>) {
    this.#tty = tty;
    this.path = tty.path;
    this.extra = { fd: tty.fd };
    this.settings = settings;
    this.#countersAtOpen = dialect.counters(tty);
    this.#queues = dialect.queuesOf(tty, () => this.settings);
    this.channel = posixDriver.attach(tty.fd, {
      name: tty.name,
      kind: "device",
      wrote: this.#queues.wrote,
      dispose: async () => {
        // A device that is gone fails these steps, and has no need of them.
        await this.#prepareToClose().catch(() => {});
        endBreakAtExit[Symbol.dispose]();
        await release();
      },
    });
    // A break lasts for as long as any program has the port open.
    const endBreakAtExit = atRuntimeEnd(() => this.#inBreak && tty.ask(C.TIOCCBRK));
  }

  async configure(settings: SerialSettings): Promise<void> {
    const tty = this.#tty;
    const before = this.settings;
    try {
      this.settings = await dialect.apply(tty, settings, before);
    } finally {
      if (this.#signalWatchers > 0) await dialect.countLineChanges?.(tty);
    }
    // Left low, RTS would keep the far end silent for good, with no way to raise it by hand.
    if (settings.flowControl === "hardware" && before.flowControl !== "hardware") {
      await writeLines(tty, { rts: true });
    }
  }

  async setSignals(signals: OutputSignals): Promise<void> {
    const tty = this.#tty;
    if (signals.break) await this.#refuseBreakIfSending();
    tty.check(await writeLines(tty, signals), "set the signals of", NO_MODEM_LINES);
    if (signals.break === undefined) return;
    if (signals.break) this.#inBreak = true;
    tty.check(await tty.tell(signals.break ? C.TIOCSBRK : C.TIOCCBRK), "send a break on");
    this.#inBreak = signals.break;
  }

  async getSignals(): Promise<InputSignals> {
    // Or a change between this reading and an earlier watch's first one would be in neither.
    await this.#watchesStarted;
    return await readLines(this.#tty);
  }

  async watchSignals(sink: EventSink<SignalChange>): Promise<StopWatching> {
    const started = this.#watchesStarted.then(async () => {
      await dialect.countLineChanges?.(this.#tty);
      return await sampleSignals(sink, () => sampleLines(this.#tty));
    });
    this.#watchesStarted = started.catch(() => {});
    const stop = await started;
    this.#signalWatchers++;
    return () => {
      this.#signalWatchers--;
      return stop();
    };
  }

  watchLineErrors(sink: EventSink<LineError>): Promise<StopWatching> {
    return sampleLineErrors(sink, () => this.getErrorCounts());
  }

  async getErrorCounts(): Promise<ErrorCounts> {
    const start = this.#countersAtOpen;
    const now = dialect.counters(this.#tty);
    if (!start || !now) {
      // Throws the better error if the device is gone.
      await queued(this.#tty, "output");
      throw notSupported(`count the line errors of ${this.#tty.name}`, "the driver keeps no count");
    }
    const since = (kind: keyof ErrorCounts): number => (now[kind] - start[kind]) >>> 0;
    return {
      parity: since("parity"),
      framing: since("framing"),
      overrun: since("overrun"),
      break: since("break"),
    };
  }

  async getQueueSizes(): Promise<QueueSizes> {
    return { input: await queued(this.#tty, "input"), output: await queued(this.#tty, "output") };
  }

  unsent(closing = false): Promise<number> {
    return this.#queues.unsent(closing);
  }

  discard(direction: DiscardDirection): Promise<number> {
    return this.#queues.discard(direction);
  }

  async close(output: "drained" | "abandoned"): Promise<number> {
    this.#output = output;
    await this.channel.close();
    return this.#discardedAtClose;
  }

  /** Timed on this thread, as a timer or a hop to another thread can take longer than the break. */
  async #pulseBreak(ms: number): Promise<void> {
    const tty = this.#tty;
    const verb = "send a break on";
    await this.#refuseBreakIfSending();
    tty.check(tty.ask(C.TIOCSBRK), verb);
    this.#inBreak = true;
    for (const end = performance.now() + ms; performance.now() < end;);
    tty.check(tty.ask(C.TIOCCBRK), verb);
    this.#inBreak = false;
  }

  /** Linux starts a break only when the output has left, and that wait cannot be cancelled. */
  async #refuseBreakIfSending(): Promise<void> {
    if (await queued(this.#tty, "output") === 0 && !await this.#queues.isTransmitting?.()) return;
    throw new Deno.errors.Busy(
      `Cannot send a break on ${this.#tty.name}: output is waiting. Drain it first`,
    );
  }

  async #prepareToClose(): Promise<void> {
    if (this.#output === "abandoned") {
      const { count, uncertain } = await this.#queues.abandon();
      this.#discardedAtClose = count;
      if (uncertain) Object.assign(this.channel, { bytesUncertain: uncertain });
    }
    await this.#queues.letGo?.();
    if (this.#inBreak) await this.#tty.tell(C.TIOCCBRK);
  }
}
