import { groupIdOf } from "../../../../../ffi/linux/statx.ts";
import {
  CODE_OF_RATE,
  isPtyMajor,
  SerialIcounter,
  Termios2,
  TTY,
} from "../../../../../ffi/linux/tty.ts";
import type { SerialSettings } from "../../../types.ts";
import type { Counters, Dialect } from "../dialect.ts";
import { encode, verify } from "../termios.ts";
import type { Tty } from "../tty.ts";
import { setLowLatency, setRs485 } from "./driver_modes.ts";
import { abandonOutput, driverOf, isTransmitting } from "./transmitter.ts";
import { countLineChanges, rateOnTheWire } from "./uart.ts";

const EXTRA_FLAGS = { stickParity: TTY.CMSPAR };

function readTermios(tty: Tty): ReturnType<typeof Termios2.create> {
  const termios = Termios2.create();
  tty.check(tty.ask(TTY.TCGETS2, termios.bytes), "read the settings of");
  return termios;
}

async function apply(
  tty: Tty,
  settings: SerialSettings,
  before?: SerialSettings,
): Promise<SerialSettings> {
  const original = readTermios(tty);
  const asked = readTermios(tty);
  encode(tty, asked, settings, EXTRA_FLAGS);
  // A standard rate goes by its code, which is all that older tools such as stty can read.
  asked.c_cflag |= CODE_OF_RATE.get(settings.baudRate) ?? TTY.BOTHER;
  asked.c_ispeed = asked.c_ospeed = settings.baudRate;

  await using undo = new AsyncDisposableStack();
  const onFailure = (restore: () => Promise<unknown>): void =>
    undo.defer(() => restore().then(() => {}, () => {}));
  tty.check(await tty.tell(TTY.TCSETS2, asked.bytes), "configure");
  onFailure(() => tty.tell(TTY.TCSETS2, original.bytes));
  const termios = readTermios(tty);
  const baudRate = isPty(tty) ? termios.c_ospeed : await rateOnTheWire(tty, termios.c_ospeed);
  verify(tty, settings, asked, { termios, baudRate, isPty: isPty(tty) }, EXTRA_FLAGS);

  // Off at open means "leave it": a board's firmware or a udev rule may have turned these on.
  const { lowLatency = false, rs485 = false } = before ?? {};
  if (settings.lowLatency !== lowLatency) {
    await setLowLatency(tty, settings);
    onFailure(() => setLowLatency(tty, { ...settings, lowLatency }));
  }
  if (JSON.stringify(settings.rs485) !== JSON.stringify(rs485)) await setRs485(tty, settings);
  undo.move();
  return Object.freeze({ ...settings, baudRate });
}

function isPty(tty: Tty): boolean {
  return isPtyMajor(driverOf(tty));
}

/** On a pty the flag proves nothing, because it outlives the program that set it. */
function isReserved(tty: Tty): boolean {
  const flag = new Int32Array(1);
  return tty.ask(TTY.TIOCGEXCL, flag) >= 0 && flag[0] !== 0 && !isPty(tty);
}

function counters(tty: Tty): Counters | undefined {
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

/** Terminals on Linux. */
export const linuxDialect: Dialect = {
  hasShortBreaks: true,
  apply,
  isPty,
  isReserved,
  counters,
  countLineChanges,
  isTransmitting,
  abandonOutput,
  groupIdOf,
};
