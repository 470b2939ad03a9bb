import { SerialIcounter, TTY } from "../../../../../ffi/linux/tty.ts";
import type { Counters } from "../dialect.ts";
import type { Tty } from "../tty.ts";

/** The driver's counters, where it keeps them. */
export function counters(tty: Tty): Counters | undefined {
  const count = SerialIcounter.create();
  if (tty.ask(TTY.TIOCGICOUNT, count.bytes) < 0) return undefined;
  return {
    cts: count.cts,
    dsr: count.dsr,
    dcd: count.dcd,
    ri: count.rng,
    parity: count.parity,
    framing: count.frame,
    overrun: count.overrun + count.buf_overrun,
    break: count.brk,
    sent: count.tx,
  };
}
