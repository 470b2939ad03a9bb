import { IOSS, STANDARD_RATES, Termios, TTY, Unsigned } from "../../../../../ffi/darwin/tty.ts";
import { ERRNO as DARWIN_ERRNO } from "../../../../../ffi/posix/darwin_constants.ts";
import { C, ERRNO } from "../../../../../ffi/posix/system.ts";
import type { StructOf } from "../../../../../ffi/struct.ts";
import type { SerialSettings } from "../../../types.ts";
import type { Dialect } from "../dialect.ts";
import { encode, findRefusal, refusal } from "../termios.ts";
import type { Tty } from "../tty.ts";
import { DarwinQueues, ptyQueues } from "./queues.ts";

type DarwinTermios = StructOf<typeof Termios>;

/** There is no mark or space parity. There is a flag for DSR flow control, which nothing reads. */
const EXTRA_FLAGS = {};
/** Stands in the termios for a custom rate. Every driver has it, and no board resets at it. */
const PLACEHOLDER_RATE = 9600;
/** How long a driver may hold input back, in microseconds. With 0 it chooses for itself. */
const LATENCY_US = { low: 1, usual: 0 };

async function readTermios(tty: Tty): Promise<DarwinTermios> {
  const termios = Termios.create();
  const result = await tty.whenIdle(() => tty.ask(TTY.TIOCGETA, termios.bytes));
  tty.check(result, "read the settings of");
  return termios;
}

function tellUnsigned(tty: Tty, request: number, value: number): Promise<number> {
  return tty.tell(request, Object.assign(Unsigned.create(), { value }).bytes);
}

function setTermios(tty: Tty, termios: DarwinTermios, rate: number): Promise<number> {
  const copy = Termios.view(termios.bytes.slice());
  copy.c_ispeed = copy.c_ospeed = rate;
  return tty.tell(TTY.TIOCSETA, copy.bytes);
}

/**
 * Puts `termios` in force, and gives the result of setting its rate. A serial driver must never
 * find a custom rate in the struct: it refuses an even one, and takes an odd one as a request for
 * an external clock. So each change of the termios is followed by IOSSIOSPEED.
 */
async function writeTermios(tty: Tty, termios: DarwinTermios): Promise<number> {
  const rate = termios.c_ospeed;
  const isStandard = STANDARD_RATES.has(rate);
  tty.check(await setTermios(tty, termios, isStandard ? rate : PLACEHOLDER_RATE), "configure");
  if (isStandard) return 0;
  const result = await tellUnsigned(tty, IOSS.IOSSIOSPEED, rate);
  // A pty has no such call, and keeps any rate that is in the struct.
  return result === -ERRNO.ENOTTY ? await setTermios(tty, termios, rate) : result;
}

async function apply(
  tty: Tty,
  settings: SerialSettings,
  before?: SerialSettings,
): Promise<SerialSettings> {
  if (settings.rs485) throw refusal(tty, "rs485", settings, "macOS has no RS-485 mode");
  if (settings.stopBits === 1.5) {
    throw refusal(tty, "stopBits", settings, "macOS can ask a driver only for 1 or 2");
  }
  const original = await readTermios(tty);
  const asked = Termios.view(original.bytes.slice());
  encode(tty, asked, settings, EXTRA_FLAGS);
  asked.c_ispeed = asked.c_ospeed = settings.baudRate;

  // A driver takes the settings one by one, so even a call that fails may have changed some.
  await using undo = new AsyncDisposableStack();
  undo.defer(() => writeTermios(tty, original).then(() => {}, () => {}));
  const result = await writeTermios(tty, asked);
  if (result === -ERRNO.EINVAL || result === -DARWIN_ERRNO.EDEVERR) {
    throw refusal(tty, "baudRate", settings, "the driver does not support it");
  }
  tty.check(result, "configure");
  const termios = await readTermios(tty);
  const baudRate = termios.c_ospeed;
  // Apple's CDC driver reports RTS/CTS whatever is asked, and never applies it.
  termios.c_cflag &= asked.c_cflag | ~C.CRTSCTS;
  // A pty here remembers its framing, and so needs no allowance.
  const got = { termios, baudRate, isPty: false };
  const refused = findRefusal(tty, settings, asked, got, EXTRA_FLAGS);
  if (refused) throw refused;

  if (settings.lowLatency !== (before?.lowLatency ?? false)) {
    const latency = settings.lowLatency ? LATENCY_US.low : LATENCY_US.usual;
    tty.check(await tellUnsigned(tty, IOSS.IOSSDATALAT, latency), "set lowLatency on");
  }
  undo.move();
  return Object.freeze({ ...settings, baudRate });
}

/** A pty is known by its lack of modem lines. No call is under way on a port that is just open. */
function isPty(tty: Tty): boolean {
  return tty.ask(C.TIOCMGET, new Int32Array(1)) === -ERRNO.ENOTTY;
}

/** Terminals on macOS. */
export const darwinDialect: Dialect = {
  hasShortBreaks: false,
  apply,
  isPty,
  queuesOf: (tty, settings) =>
    isPty(tty)
      ? ptyQueues(tty)
      : new DarwinQueues(tty, settings, () => apply(tty, settings(), settings())),
  counters: () => undefined,
  // Every serial port is open to all, so joining a group is never the cure.
  groupIdOf: () => undefined,
};
