// The bytes that wait in a terminal's driver.

import { C } from "../../../../ffi/posix/system.ts";
import { notSupported } from "../../../../loop/base/errors.ts";
import { byteTimeMs } from "../../options.ts";
import type { DiscardDirection, SerialSettings } from "../../types.ts";
import type { Tty } from "./tty.ts";

const DISCARD = "discard the bytes of";

/** Output that was thrown away. Up to `uncertain` of these bytes may have been sent after all. */
export interface Dropped {
  count: number;
  uncertain?: number;
}

/** What one port's driver holds, which each system tells in its own way. */
export interface Queues {
  /** Told of each write, if the driver hides how much of it is left. */
  readonly wrote?: (count: number) => void;
  /** As `SerialDevice.unsent`. */
  unsent(closing: boolean): Promise<number>;
  /** Whether the hardware itself still holds bits, where the driver can say. */
  isTransmitting?(): Promise<boolean | undefined>;
  /** As `SerialDevice.discard`. */
  discard(direction: DiscardDirection): Promise<number>;
  /** Throws the output away before a close. */
  abandon(): Promise<Dropped>;
  /** The last step before a close. It leaves `close(2)` nothing to wait for. */
  letGo?(): Promise<void>;
}

/** How many bytes one queue holds. No other call is under way. */
export function queuedNow(tty: Tty, direction: "input" | "output"): number {
  const count = new Int32Array(1);
  const request = direction === "input" ? C.FIONREAD : C.TIOCOUTQ;
  tty.check(tty.ask(request, count), "read the queue sizes of");
  return count[0];
}

/** How many bytes one queue holds. */
export function queued(tty: Tty, direction: "input" | "output"): Promise<number> {
  return tty.whenIdle(() => queuedNow(tty, direction));
}

/** Asks the driver to empty its queues. */
export async function flush(tty: Tty, direction: DiscardDirection): Promise<void> {
  const queue = { input: C.TCIFLUSH, output: C.TCOFLUSH, both: C.TCIOFLUSH }[direction];
  tty.check(await tty.flush(queue), DISCARD);
}

/** The error for output that a flush did not reach. */
export function cannotDiscard(tty: Tty): Error {
  const reason =
    "the driver cannot take back output that it has accepted. Call abort() to drop it and close the port";
  return notSupported(`${DISCARD} ${tty.name}`, reason);
}

/** An estimate of the bytes in a buffer that cannot be seen, which empties at the baud rate. */
export class Backlog {
  readonly #settings: () => SerialSettings;
  #bytes = 0;
  #sinceMs = 0;

  constructor(settings: () => SerialSettings) {
    this.#settings = settings;
  }

  get bytes(): number {
    const sent = (performance.now() - this.#sinceMs) / byteTimeMs(this.#settings());
    return Math.max(this.#bytes - sent, 0);
  }

  set bytes(count: number) {
    this.#bytes = count;
    this.#sinceMs = performance.now();
  }
}
