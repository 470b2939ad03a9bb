import { CODE_OF_RATE, Termios2, TTY, UNUSED_CONTROL_FLAG } from "../../../../../ffi/linux/tty.ts";
import type { StructOf } from "../../../../../ffi/struct.ts";
import type { SerialSettings } from "../../../types.ts";
import { encode, findRefusal, makeRaw } from "../termios.ts";
import type { Tty } from "../tty.ts";
import { setLowLatency, setRs485 } from "./driver_modes.ts";
import { isPty } from "./transmitter.ts";
import { rateOnTheWire, uartOf } from "./uart.ts";

type LinuxTermios = StructOf<typeof Termios2>;

const EXTRA_FLAGS = { stickParity: TTY.CMSPAR };

function readTermios(tty: Tty): LinuxTermios {
  const termios = Termios2.create();
  tty.check(tty.ask(TTY.TCGETS2, termios.bytes), "read the settings of");
  return termios;
}

/**
 * A port starts out editing and echoing its input, and a board may answer DTR within a millisecond.
 * So this is done on this thread. It is quick, as the line itself is left alone.
 */
function stopEditingInput(tty: Tty, original: LinuxTermios): void {
  if (original.c_lflag === 0) return;
  const raw = Termios2.view(original.bytes.slice());
  makeRaw(raw);
  tty.ask(TTY.TCSETS2, raw.bytes);
}

/**
 * Whether there is no line behind the port, as with a cellular modem or a USB gadget. The kernel then
 * undoes every change of the control flags, even of one that a real driver would never look at.
 */
async function hasNoLine(tty: Tty): Promise<boolean> {
  if (await uartOf(tty)) return false;
  const usual = readTermios(tty);
  const marked = readTermios(tty);
  marked.c_cflag |= UNUSED_CONTROL_FLAG;
  tty.check(await tty.tell(TTY.TCSETS2, marked.bytes), "configure");
  if ((readTermios(tty).c_cflag & UNUSED_CONTROL_FLAG) === 0) return true;
  await tty.tell(TTY.TCSETS2, usual.bytes);
  return false;
}

/** Gives the rate in force, or throws for a setting that the driver has dropped. */
async function readBack(tty: Tty, settings: SerialSettings, asked: LinuxTermios): Promise<number> {
  const termios = readTermios(tty);
  const got = { termios, baudRate: termios.c_ospeed, isPty: isPty(tty) };
  if (!got.isPty) got.baudRate = await rateOnTheWire(tty, got.baudRate);
  const refused = findRefusal(tty, settings, asked, got, EXTRA_FLAGS);
  if (!refused) return got.baudRate;
  if (await hasNoLine(tty)) return settings.baudRate;
  throw refused;
}

/** As `Dialect.apply`. */
export async function apply(
  tty: Tty,
  settings: SerialSettings,
  before?: SerialSettings,
): Promise<SerialSettings> {
  const original = readTermios(tty);
  stopEditingInput(tty, original);
  await using undo = new AsyncDisposableStack();
  const onFailure = (restore: () => Promise<unknown>): void =>
    undo.defer(() => restore().then(() => {}, () => {}));
  onFailure(() => tty.tell(TTY.TCSETS2, original.bytes));

  const asked = Termios2.view(original.bytes.slice());
  encode(tty, asked, settings, EXTRA_FLAGS);
  // A standard rate goes by its code, which is all that older tools such as stty can read.
  asked.c_cflag |= CODE_OF_RATE.get(settings.baudRate) ?? TTY.BOTHER;
  asked.c_ispeed = asked.c_ospeed = settings.baudRate;
  tty.check(await tty.tell(TTY.TCSETS2, asked.bytes), "configure");
  const baudRate = await readBack(tty, settings, asked);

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
