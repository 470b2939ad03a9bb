import { C } from "../../../../ffi/posix/system.ts";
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
import { discard, flushOutput, queued, refuseIfSending, unsent } from "./queues.ts";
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
    this.channel = posixDriver.attach(tty.fd, {
      name: tty.name,
      kind: "device",
      dispose: async () => {
        // A device that is gone fails these steps, and has no need of them.
        await this.#prepareToClose().catch(() => {});
        await release();
      },
    });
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
    if (signals.break) await refuseIfSending(tty, "send a break on");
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

  unsent(): Promise<number> {
    return unsent(this.#tty, this.settings);
  }

  discard(direction: DiscardDirection): Promise<number> {
    return discard(this.#tty, direction);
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
    await refuseIfSending(tty, verb);
    tty.check(tty.ask(C.TIOCSBRK), verb);
    this.#inBreak = true;
    for (const end = performance.now() + ms; performance.now() < end;);
    tty.check(tty.ask(C.TIOCCBRK), verb);
    this.#inBreak = false;
  }

  /** Leaves `close(2)` nothing to wait for: on stuck output it would block for 30 seconds. */
  async #prepareToClose(): Promise<void> {
    const tty = this.#tty;
    await tty.idle();
    if (this.#inBreak) await tty.tell(C.TIOCCBRK);
    if (this.#output === "abandoned") {
      this.#discardedAtClose = await flushOutput(tty);
      const stuck = await queued(tty, "output");
      if (stuck > 0 && dialect.abandonOutput?.(tty)) return void (this.#discardedAtClose += stuck);
    }
    // No flush reaches the few bytes inside an adapter, so they are let go instead.
    if (this.settings.flowControl === "none" || await dialect.isTransmitting(tty) === false) return;
    await dialect.apply(tty, { ...this.settings, flowControl: "none" }, this.settings);
    // macOS would drop them at the close.
    if (this.#output === "drained") await tty.waitUntilSent();
  }
}
