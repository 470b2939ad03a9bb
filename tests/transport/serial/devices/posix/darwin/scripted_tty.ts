import { assertEquals } from "@std/assert";
import { Termios } from "../../../../../../ffi/darwin/tty.ts";
import { ERRNO as DARWIN_ERRNO } from "../../../../../../ffi/posix/darwin_constants.ts";
import { holdLibc } from "../../../../../../ffi/posix/errno.ts";
import { C, ERRNO } from "../../../../../../ffi/posix/system.ts";
import { type Argument, Tty } from "../../../../../../transport/serial/devices/posix/tty.ts";

/** A request number, made as sys/ioccom.h makes it. */
function request(direction: "in" | "out", group: string, number: number, size: number) {
  return (direction === "in" ? 2 ** 31 : 2 ** 30) +
    (size << 16 | group.charCodeAt(0) << 8 | number);
}

const TIOCGETA = request("out", "t", 19, 72);
const TIOCSETA = request("in", "t", 20, 72);
const IOSSDATALAT = request("in", "T", 0, 8);
const IOSSIOSPEED = request("in", "T", 2, 8);

// deno-fmt-ignore
const KNOWN_RATES = [
  50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 7200, 9600, 14400, 19200, 28800,
  38400, 57600, 76800, 115200, 230400,
];

/**
 * A terminal that answers as IOSerialBSDClient or a pty does. The flags that POSIX names have this
 * system's values, and tests/headers/ checks macOS's.
 */
export class ScriptedTty extends Tty implements Disposable {
  readonly termios = Termios.create();
  /** What the hardware is doing. */
  line = { rate: 9600, externalClock: false, latencyUs: 0 };
  /** What the driver can do. */
  driver = { fastest: 3_000_000, rateErrno: ERRNO.EINVAL, sevenBits: true, rtsCts: true };
  unplugged = false;
  /** How many calls have tried to change something. */
  changes = 0;

  readonly #hold = holdLibc();

  constructor(readonly kind: "adapter" | "pty" = "adapter") {
    super(-1, "/dev/cu.scripted");
    // As a program that was not raw left it.
    Object.assign(this.termios, { c_iflag: 0x2b02, c_oflag: 3, c_lflag: 0x5cb, c_cflag: C.CS8 });
    this.termios.c_ispeed = this.termios.c_ospeed = 9600;
  }

  override ask(request: number, argument: Argument = null) {
    assertEquals(request, TIOCGETA, "only a read may run on the JS thread");
    if (this.unplugged) return -ERRNO.ENXIO;
    (argument as Uint8Array).set(this.termios.bytes);
    return 0;
  }

  override tell(request: number, argument: Argument = null) {
    return Promise.resolve(this.#run(request, argument as Uint8Array<ArrayBuffer>));
  }

  [Symbol.dispose]() {
    this.#hold[Symbol.dispose]();
  }

  #run(request: number, bytes: Uint8Array<ArrayBuffer>) {
    if (this.unplugged) return -ERRNO.ENXIO;
    if (request === C.TIOCMGET) return this.kind === "pty" ? -ERRNO.ENOTTY : 0;
    this.changes++;
    assertEquals(bytes.length, request >>> 16 & 0x1fff, "the kernel copies in this many bytes");
    if (request === TIOCSETA) return this.#setTermios(bytes);
    if (this.kind === "pty") return -ERRNO.ENOTTY;
    const value = Number(new DataView(bytes.buffer).getBigUint64(0, true));
    if (request === IOSSDATALAT) this.line.latencyUs = value;
    else if (request !== IOSSIOSPEED) return -ERRNO.ENOTTY;
    else if (value > this.driver.fastest) return -this.driver.rateErrno;
    else this.line.rate = this.termios.c_ispeed = this.termios.c_ospeed = value;
    return 0;
  }

  #setTermios(bytes: Uint8Array<ArrayBuffer>) {
    const { c_ispeed, c_ospeed, c_cflag } = Termios.view(bytes);
    if (this.kind === "adapter") {
      if (KNOWN_RATES.includes(c_ospeed) && c_ispeed === c_ospeed) this.line.rate = c_ospeed;
      else if (c_ospeed % 2 === 1) this.line.externalClock = true;
      else return -ERRNO.EINVAL;
      // The rate has been set by now.
      if (!this.driver.sevenBits && (c_cflag & C.CSIZE) === C.CS7) return -ERRNO.EINVAL;
    }
    this.termios.bytes.set(bytes);
    if (!this.driver.rtsCts) this.termios.c_cflag = (c_cflag & ~C.CRTSCTS) >>> 0;
    return 0;
  }
}

export const RATE_ERRNOS = [ERRNO.EINVAL, DARWIN_ERRNO.EDEVERR];
