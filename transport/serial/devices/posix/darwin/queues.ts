// On macOS, bytes move on from a terminal's short queues into the driver, where no call counts them.

import { startDrain } from "../../../../../ffi/darwin/drain.ts";
import { STANDARD_RATES } from "../../../../../ffi/darwin/tty.ts";
import { libc } from "../../../../../ffi/posix/libc.ts";
import { sleep } from "../../../../../loop/base/abortable.ts";
import type { DiscardDirection, SerialSettings } from "../../../types.ts";
import {
  Backlog,
  cannotDiscard,
  type Dropped,
  flush,
  queued,
  queuedNow,
  type Queues,
} from "../queues.ts";
import type { Tty } from "../tty.ts";

/** The most that a driver is taken to hold each way. Apple's last published CDC driver has 500 KiB. */
const DRIVER_SIZE = 512 * 1024;
/** A terminal's input queue is full at about this size, and more may then wait behind it. */
const FULL_INPUT = 1000;
/** How long a drain runs before another call may cut it short. */
const TURN_MS = 50;
/** How long input is read off at a stretch. */
const SLICE_MS = 2;

/** A pty has no driver: its output waits in the terminal's queue until the master reads it. */
export function ptyQueues(tty: Tty): Queues {
  const discard = async (direction: DiscardDirection): Promise<number> => {
    const count = direction === "input" ? 0 : await queued(tty, "output");
    await flush(tty, direction);
    return count;
  };
  return {
    unsent: () => queued(tty, "output"),
    discard,
    abandon: async () => ({ count: await discard("output") }),
  };
}

/**
 * When a drain is cut short, the kernel programs the driver again. It then forgets flow control, and
 * takes an odd custom rate as a request for an external clock.
 */
function bearsInterruption({ flowControl, baudRate }: SerialSettings): boolean {
  return flowControl === "none" && (baudRate % 2 === 0 || STANDARD_RATES.has(baudRate));
}

/**
 * The bytes in a serial driver. Only tcdrain tells when they have left. It has no timeout and keeps
 * every other ioctl out, so it runs in the background and is cut short when the port is needed.
 */
export class DarwinQueues implements Queues {
  readonly #tty: Tty;
  readonly #settings: () => SerialSettings;
  readonly #restoreSettings: () => Promise<unknown>;
  readonly #backlog: Backlog;
  /** The bytes written since the driver was last known to be empty. */
  #unconfirmed = 0;
  #drain: { ended: Promise<void>; stop(): void } | undefined;
  #lastLook: Promise<unknown> = Promise.resolve();
  #ending = false;

  constructor(tty: Tty, settings: () => SerialSettings, restoreSettings: () => Promise<unknown>) {
    this.#tty = tty;
    this.#settings = settings;
    this.#restoreSettings = restoreSettings;
    this.#backlog = new Backlog(settings);
  }

  readonly wrote = (count: number): void => {
    this.#unconfirmed += count;
    this.#backlog.bytes = Math.min(this.#backlog.bytes + count, DRIVER_SIZE);
  };

  /** One at a time, or a look could be stuck behind the drain that another has started. */
  unsent(closing: boolean): Promise<number> {
    const look = this.#lastLook.then(() => this.#look(closing));
    this.#lastLook = look.catch(() => {});
    return look;
  }

  async #look(closing: boolean): Promise<number> {
    const tty = this.#tty;
    const mayBeCutShort = bearsInterruption(this.#settings());
    if (!this.#drain) {
      const count = await tty.whenIdle(() => {
        const count = queuedNow(tty, "output");
        if (count === 0 && (mayBeCutShort || closing)) this.#startDrain(mayBeCutShort);
        return count;
      });
      if (!this.#drain) return Math.max(count, this.#estimate());
    }
    const turn = new AbortController();
    await Promise.race([this.#drain.ended, sleep(TURN_MS, turn.signal)]);
    turn.abort();
    // The estimate falls meanwhile, which shows a close that the output may still be flowing.
    if (this.#drain || this.#unconfirmed > 0) return Math.max(this.#estimate(), 1);
    // An unplug ends a drain as if all had left, but fails this.
    return await queued(tty, "output");
  }

  async discard(direction: DiscardDirection): Promise<number> {
    const tty = this.#tty;
    if (direction !== "output") await readOffInput(tty);
    const count = direction === "input" ? 0 : await queued(tty, "output");
    await flush(tty, direction);
    if (direction === "input" || await this.#empties()) return count;
    if (!bearsInterruption(this.#settings())) await this.#restoreSettings();
    throw cannotDiscard(tty);
  }

  async abandon(): Promise<Dropped> {
    const tty = this.#tty;
    const wasDraining = this.#drain !== undefined;
    await this.letGo();
    const certain = await queued(tty, "output");
    if (certain === 0 && !wasDraining && await this.#empties()) return { count: 0 };
    await flush(tty, "output");
    const count = Math.max(this.#unconfirmed, certain);
    return { count, uncertain: count - certain };
  }

  async letGo(): Promise<void> {
    this.#ending = true;
    this.#drain?.stop();
    await this.#lastLook;
    await this.#drain?.ended;
  }

  #estimate(): number {
    return Math.ceil(this.#backlog.bytes);
  }

  /** Whether the driver is empty within one turn. If it cannot be asked, it is taken to be. */
  async #empties(): Promise<boolean> {
    const asked = await this.#tty.whenIdle(() => this.#startDrain(true));
    await queued(this.#tty, "output");
    return !asked || this.#unconfirmed === 0;
  }

  /** Says whether it started one. If `makesWay` is false, other calls wait until it is stopped. */
  #startDrain(makesWay: boolean): boolean {
    const tty = this.#tty;
    const covered = this.#unconfirmed;
    const drain = covered > 0 ? startDrain(tty.fd, TURN_MS) : undefined;
    if (!drain) return false;
    const ended = tty.track(async () => {
      if (await drain.emptied) {
        this.#unconfirmed -= covered;
        this.#backlog.bytes = Math.min(this.#backlog.bytes, this.#unconfirmed);
      }
      this.#drain = tty.makeWay = undefined;
    });
    this.#drain = { ended, stop: drain.stop };
    tty.makeWay = makesWay || this.#ending ? drain.stop : (): void => {};
    // A look that was waiting its turn when the port was let go has missed that stop.
    if (this.#ending) drain.stop();
    return true;
  }
}

/** Apple's CDC driver ignores a flush, and would refill the terminal's queue with old input. */
async function readOffInput(tty: Tty): Promise<void> {
  if (await queued(tty, "input") < FULL_INPUT) return;
  const scratch = new Uint8Array(FULL_INPUT);
  const readForASlice = (): number => {
    const end = performance.now() + SLICE_MS;
    let count = 0;
    do count += Math.max(libc.symbols.read(tty.fd, scratch, scratch.length), 0); while (
      performance.now() < end
    );
    return count;
  };
  // Old input comes faster than any line could bring it.
  for (let total = 0, count = FULL_INPUT; count >= FULL_INPUT && total < 2 * DRIVER_SIZE;) {
    total += count = await tty.track(() => Promise.resolve(readForASlice()));
    await sleep(0);
  }
}
