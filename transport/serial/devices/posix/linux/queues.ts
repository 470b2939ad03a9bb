import { sleep } from "../../../../../loop/base/abortable.ts";
import type { DiscardDirection, SerialSettings } from "../../../types.ts";
import { cannotDiscard, type Dropped, flush, queued, queuedNow, type Queues } from "../queues.ts";
import type { Tty } from "../tty.ts";
import { ChipBuffer, hidesChipBuffer } from "./chip_buffer.ts";
import { counters } from "./counters.ts";
import { apply } from "./settings.ts";
import { abandonOutput, isTransmitting, waitUntilSent } from "./transmitter.ts";

/** How long bytes that a flush did not reach are given to leave: they may be as good as gone. */
const LAST_BYTES_MS = 100;
const LOOK_INTERVAL_MS = 2;

/** The bytes in a Linux driver. */
export class LinuxQueues implements Queues {
  readonly wrote: Queues["wrote"];

  readonly #tty: Tty;
  readonly #settings: () => SerialSettings;
  readonly #chip: ChipBuffer | undefined;
  #closeWillDrop = false;

  constructor(tty: Tty, settings: () => SerialSettings) {
    this.#tty = tty;
    this.#settings = settings;
    this.#chip = hidesChipBuffer(tty) ? new ChipBuffer(settings) : undefined;
    this.wrote = this.#chip?.wrote;
  }

  async unsent(): Promise<number> {
    const count = await queued(this.#tty, "output");
    if (this.#chip) return count + this.#chip.estimate(count);
    if (count > 0) return count;
    const transmitting = await this.isTransmitting();
    if (transmitting === undefined && this.#settings().flowControl === "none") {
      await waitUntilSent(this.#tty);
    }
    return transmitting ? 1 : 0;
  }

  isTransmitting(): Promise<boolean | undefined> {
    return isTransmitting(this.#tty);
  }

  async discard(direction: DiscardDirection): Promise<number> {
    const tty = this.#tty;
    const count = direction === "input" ? 0 : await this.#flushOutput();
    await flush(tty, direction);
    const end = performance.now() + LAST_BYTES_MS;
    while (direction !== "input" && await queued(tty, "output") > 0) {
      if (performance.now() > end) throw cannotDiscard(tty);
      await sleep(LOOK_INTERVAL_MS);
    }
    return count;
  }

  async abandon(): Promise<Dropped> {
    const count = await this.#flushOutput();
    const stuck = await queued(this.#tty, "output");
    this.#closeWillDrop = stuck > 0 && abandonOutput(this.#tty);
    return { count: this.#closeWillDrop ? count + stuck : count };
  }

  /** No flush reaches the few bytes inside an adapter, and `close(2)` would wait 30 s for them. */
  async letGo(): Promise<void> {
    const tty = this.#tty;
    const settings = this.#settings();
    if (settings.flowControl === "none" || this.#closeWillDrop) return;
    if (await this.isTransmitting() === false) return;
    await apply(tty, { ...settings, flowControl: "none" }, settings);
  }

  /** Flushes the output, and gives the count thrown away. USB drivers throw none away. */
  async #flushOutput(): Promise<number> {
    const tty = this.#tty;
    const sentSoFar = (): number => counters(tty)?.sent ?? 0;
    const { sent, count } = await tty.whenIdle(() => {
      while (true) {
        const look = { sent: sentSoFar(), count: queuedNow(tty, "output") };
        if (look.sent === sentSoFar()) return look;
      }
    });
    // Flushing a pty, whose queue always reads as empty, would take back bytes counted as sent.
    if (count === 0) return 0;
    await flush(tty, "output");
    if (await queued(tty, "output") > 0) return 0;
    // The UART went on sending until the flush.
    return Math.max(count - ((sentSoFar() - sent) >>> 0), 0);
  }
}
