// What is particular to UARTs on the machine's own bus: ttyS*, ttyAMA* and their kin.

import { callBriefly } from "../../../../../ffi/linux/interrupt.ts";
import { SerialStruct, TTY } from "../../../../../ffi/linux/tty.ts";
import type { StructOf } from "../../../../../ffi/struct.ts";
import type { Tty } from "../tty.ts";

/** A PC's UART runs at this rate divided by a whole number. */
const PC_BASE_RATE = 115_200;

/** What the driver says of its UART, if the port is one. */
export async function uartOf(tty: Tty): Promise<StructOf<typeof SerialStruct> | undefined> {
  const serial = SerialStruct.create();
  const result = await tty.tell(TTY.TIOCGSERIAL, serial.bytes);
  // USB drivers answer too, but tell of no FIFO.
  return result >= 0 && serial.xmit_fifo_size > 0 ? serial : undefined;
}

/**
 * The driver reports the rate that was asked for, even if the nearest that it has is far off. Only
 * a PC's UART is known well enough to correct that: others have fractional divisors or move their
 * clock.
 */
export async function rateOnTheWire(tty: Tty, reported: number): Promise<number> {
  if (reported > PC_BASE_RATE || PC_BASE_RATE % reported === 0) return reported;
  const uart = await uartOf(tty);
  const isPc = uart?.baud_base === PC_BASE_RATE && uart.port !== 0 && uart.type <= TTY.PORT_16550A;
  return isPc ? Math.round(PC_BASE_RATE / Math.round(PC_BASE_RATE / reported)) : reported;
}

/**
 * A UART's lines raise no interrupt, and so a pulse goes uncounted, until someone has waited for
 * them. A wait that ends at once will do.
 */
export async function countLineChanges(tty: Tty): Promise<void> {
  try {
    if (await uartOf(tty)) callBriefly(() => tty.ask(TTY.TIOCMIWAIT));
  } catch {
    // The port has closed, which the next use of it reports.
  }
}
