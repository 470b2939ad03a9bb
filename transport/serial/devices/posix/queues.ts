// The bytes that wait in a terminal's driver.

import { C } from "../../../../ffi/posix/system.ts";
import { sleep } from "../../../../loop/base/abortable.ts";
import { notSupported } from "../../../../loop/base/errors.ts";
import type { DiscardDirection, SerialSettings } from "../../types.ts";
import { dialect } from "./system.ts";
import type { Tty } from "./tty.ts";

const DISCARD = "discard the bytes of";
/** How long bytes that a flush did not reach are given to leave: they may be as good as gone. */
const LAST_BYTES_MS = 100;
const LOOK_INTERVAL_MS = 2;

function queuedNow(tty: Tty, direction: "input" | "output"): number {
  const count = new Int32Array(1);
  const request = direction === "input" ? C.FIONREAD : C.TIOCOUTQ;
  tty.check(tty.ask(request, count), "read the queue sizes of");
  return count[0];
}

/** How many bytes one queue holds. */
export async function queued(tty: Tty, direction: "input" | "output"): Promise<number> {
  // On macOS a call under way holds the port's lock, for which this thread would have to wait.
  await tty.idle();
  return queuedNow(tty, direction);
}

/** How many bytes have not left the port. At least 1 while any is leaving. */
export async function unsent(tty: Tty, { flowControl }: SerialSettings): Promise<number> {
  const count = await queued(tty, "output");
  if (count > 0) return count;
  const transmitting = await dialect.isTransmitting(tty);
  if (transmitting === undefined && flowControl === "none") await tty.waitUntilSent();
  return transmitting ? 1 : 0;
}

/** Linux starts a break only when the output has left, and that wait cannot be cancelled. */
export async function refuseIfSending(tty: Tty, verb: string): Promise<void> {
  if (await queued(tty, "output") === 0 && !await dialect.isTransmitting(tty)) return;
  throw new Deno.errors.Busy(`Cannot ${verb} ${tty.name}: output is waiting. Drain it first`);
}

/** Flushes the output, and gives the count thrown away. Linux's USB drivers throw none away. */
export async function flushOutput(tty: Tty): Promise<number> {
  const sentSoFar = (): number => dialect.counters(tty)?.sent ?? 0;
  await tty.idle();
  let sent, count;
  do {
    sent = sentSoFar();
    count = queuedNow(tty, "output");
  } while (sent !== sentSoFar());
  // Flushing a pty, whose queue always reads as empty, would take back bytes counted as sent.
  if (count === 0) return 0;
  tty.check(await tty.flush(C.TCOFLUSH), DISCARD);
  if (await queued(tty, "output") > 0) return 0;
  // The UART went on sending until the flush.
  return Math.max(count - ((sentSoFar() - sent) >>> 0), 0);
}

/** Empties queues, and gives the count of output bytes thrown away. */
export async function discard(tty: Tty, direction: DiscardDirection): Promise<number> {
  const count = direction === "input" ? 0 : await flushOutput(tty);
  const queue = { input: C.TCIFLUSH, output: C.TCOFLUSH, both: C.TCIOFLUSH }[direction];
  tty.check(await tty.flush(queue), DISCARD);
  if (direction === "input") return count;
  const end = performance.now() + LAST_BYTES_MS;
  while (await queued(tty, "output") > 0) {
    if (performance.now() > end) {
      const reason = "the driver cannot take back the output that it has. Only abort drops that";
      throw notSupported(`${DISCARD} ${tty.name}`, reason);
    }
    await sleep(LOOK_INTERVAL_MS);
  }
  return count;
}
