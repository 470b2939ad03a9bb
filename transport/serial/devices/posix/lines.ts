import { C } from "../../../../ffi/posix/system.ts";
import type { InputSignals, OutputSignals } from "../../types.ts";
import { INPUT_LINES, type LineSample } from "../sampling.ts";
import { dialect } from "./system.ts";
import type { Tty } from "./tty.ts";

export const NO_MODEM_LINES = "the port has no modem lines";

/** Reads the input lines. */
export async function readLines(tty: Tty): Promise<InputSignals> {
  const bits = new Int32Array(1);
  tty.check(await tty.tell(C.TIOCMGET, bits), "read the signals of", NO_MODEM_LINES);
  const isHigh = (line: number): boolean => (bits[0] & line) !== 0;
  return {
    cts: isHigh(C.TIOCM_CTS),
    dsr: isHigh(C.TIOCM_DSR),
    dcd: isHigh(C.TIOCM_CD),
    ri: isHigh(C.TIOCM_RI),
  };
}

/** A change between reading the lines and their counts would be reported twice. */
const TRIES_FOR_A_STEADY_SAMPLE = 3;

/** Reads the input lines together with how often each has changed. */
export async function sampleLines(tty: Tty): Promise<LineSample> {
  for (let tries = 1;; tries++) {
    const before = dialect.counters(tty);
    const levels = await readLines(tty);
    const changes = dialect.counters(tty);
    const isSteady = INPUT_LINES.every((line) => before?.[line] === changes?.[line]);
    if (isSteady || tries === TRIES_FOR_A_STEADY_SAMPLE) return { levels, changes };
  }
}

/** Sets DTR and RTS in one step, as a board's reset circuit needs. Gives 0 or minus errno. */
export async function writeLines(tty: Tty, { dtr, rts }: OutputSignals): Promise<number> {
  const linesAt = (level: boolean): number =>
    (dtr === level ? C.TIOCM_DTR : 0) | (rts === level ? C.TIOCM_RTS : 0);
  const raise = linesAt(true);
  const lower = linesAt(false);
  if (!lower) return raise ? await tty.tell(C.TIOCMBIS, Int32Array.of(raise)) : 0;
  if (!raise) return await tty.tell(C.TIOCMBIC, Int32Array.of(lower));
  const bits = new Int32Array(1);
  const result = await tty.tell(C.TIOCMGET, bits);
  return result < 0 ? result : await tty.tell(C.TIOCMSET, Int32Array.of(bits[0] & ~lower | raise));
}
