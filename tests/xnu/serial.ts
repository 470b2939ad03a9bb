// A model of a serial port on macOS, written from its behaviour. "Client" is IOSerialBSDClient.cpp
// in IOSerialFamily-93, and "CDC" is AppleUSBCDCACMData.cpp in AppleUSBCDCDriver-4303, the last that
// Apple published. Today's drivers are closed, and may differ. It is not a run on a Mac.

import { IOSS, STANDARD_RATES, Termios, TTY } from "../../ffi/darwin/tty.ts";
import { C, ERRNO } from "../../ffi/posix/darwin_constants.ts";
import { ByteQueue } from "../../loop/base/byte_queue.ts";
import { intIn, QUEUE_SIZE, type Result, sleepUntil, Terminal, wakeUp } from "./terminal.ts";

const SOFTWARE_FLOW = C.IXON | C.IXOFF;

/** Apple's driver for USB CDC boards. */
export const USB_CDC = {
  /** CDC, kMaxCirBufferSize: 125 pages each way. Input beyond that waits in the board. */
  bufferSize: 125 * 4096,
  /** CDC, executeEventGated: PD_E_TXQ_FLUSH and PD_E_RXQ_FLUSH do nothing. */
  flushes: false,
  /**
   * CDC, executeEventGated and setStructureDefaults: PD_E_FLOW_CONTROL does nothing, and RTS/CTS is
   * always reported. So `setState` never lets RTS be set by hand.
   */
  flowControl: "always reported" as "always reported" | "works" | "missing",
  /** CDC, releasePortGated. */
  alwaysHangsUp: true,
  /** CDC, kMaxBaudRate. */
  fastest: 6_000_000,
  rateErrno: ERRNO.EINVAL,
  sevenBits: true,
};

/** No driver in particular: one that does all that the client asks of it. */
export const UART: typeof USB_CDC = {
  ...USB_CDC,
  bufferSize: 4096,
  flushes: true,
  flowControl: "works",
  alwaysHangsUp: false,
  fastest: 3_000_000,
};

/** A port, and the board behind it. */
export class SerialTerminal extends Terminal {
  /** What the hardware is doing. */
  readonly line = { rate: 9600, externalClock: false, latencyUs: 0, lines: 0, inBreak: false };
  /** The flow control that the driver applies, as flags of `c_cflag` and `c_iflag`. */
  flow = { hardware: 0, software: 0 };
  /** How many calls have tried to change a setting. */
  changes = 0;
  unplugged = false;

  readonly #sending = new ByteQueue();
  readonly #received = new ByteQueue();
  #draining = false;

  constructor(readonly driver: typeof USB_CDC) {
    super();
  }

  /** Client, open and initSession: it starts out raw and empty, with DTR and RTS raised. */
  open() {
    if (this.unplugged) return -ERRNO.ENXIO;
    if (this.exclusive) return -ERRNO.EBUSY;
    if (this.opens++ > 0) return 0;
    this.termios.bytes.fill(0);
    Object.assign(this.termios, { c_cflag: C.CS8 | C.HUPCL, c_ispeed: 9600, c_ospeed: 9600 });
    this.line.lines = C.TIOCM_DTR | C.TIOCM_RTS;
    return this.#program(this.termios.bytes);
  }

  /** Client, txload and getData: output moves into the driver at once, and input as there is room. */
  protected moved() {
    this.#sending.push(this.output.take(this.driver.bufferSize - this.#sending.length));
    this.input.push(this.#received.take(QUEUE_SIZE - 4 - this.input.length));
    wakeUp();
  }

  /** Client, willTerminate: after an unplug every call fails with ENXIO. */
  override read(buffer: Uint8Array) {
    return this.unplugged ? -ERRNO.ENXIO : super.read(buffer);
  }

  override write(bytes: Uint8Array) {
    return this.unplugged ? -ERRNO.ENXIO : super.write(bytes);
  }

  override poll() {
    return { ...super.poll(), ended: this.unplugged, gone: this.unplugged };
  }

  /** Client, txFunc: it is busy until the driver is empty. An unplug ends that as if it were. */
  protected override isSending() {
    return !this.unplugged && this.output.length + this.#sending.length > 0;
  }

  /** Client, iossioctl: one ioctl runs at a time, and tcdrain is one. */
  #whenUnlocked(call: () => Result): Result {
    if (!this.#draining) return this.unplugged ? -ERRNO.ENXIO : call();
    return sleepUntil(() => !this.#draining || undefined).then(() => this.#whenUnlocked(call));
  }

  /**
   * Client, iossioctl: a call that fails programs the driver again from the terminal's settings,
   * which never hold the flags for flow control.
   */
  override drain(interrupted: AbortSignal) {
    return this.#whenUnlocked(async () => {
      this.#draining = true;
      const result = await super.drain(interrupted);
      if (result < 0) this.#program(this.termios.bytes);
      this.#draining = false;
      wakeUp();
      return result;
    });
  }

  override ioctl(request: number, argument: Uint8Array) {
    return this.#whenUnlocked(() => this.#ioctl(request, argument));
  }

  #ioctl(request: number, argument: Uint8Array): Result {
    const { line, driver, termios } = this;
    if (request === TTY.TIOCGETA) return this.#report(argument);
    if (request === TTY.TIOCSETA) return this.#setTermios(argument);
    if (request === C.TIOCEXCL && this.exclusive) return -ERRNO.EBUSY;
    if (request === C.TIOCSBRK || request === C.TIOCCBRK) line.inBreak = request === C.TIOCSBRK;
    else if (request === C.TIOCMGET) intIn(argument)[0] = line.lines | C.TIOCM_CTS;
    else if (request === C.TIOCMSET) this.#setLines(intIn(argument)[0]);
    else if (request === C.TIOCMBIS) this.#setLines(line.lines | intIn(argument)[0]);
    else if (request === C.TIOCMBIC) this.#setLines(line.lines & ~intIn(argument)[0]);
    else if (request === IOSS.IOSSDATALAT) line.latencyUs = intIn(argument)[0];
    else if (request === IOSS.IOSSIOSPEED) {
      this.changes++;
      if (intIn(argument)[0] > driver.fastest) return -driver.rateErrno;
      line.rate = termios.c_ispeed = termios.c_ospeed = intIn(argument)[0];
    } else return super.ioctl(request, argument);
    return 0;
  }

  #setLines(lines: number) {
    const fixed = this.driver.flowControl === "always reported" ? C.TIOCM_RTS : 0;
    this.line.lines = (lines & ~fixed | this.line.lines & fixed) & (C.TIOCM_DTR | C.TIOCM_RTS);
  }

  /** Client, convertFlowCtrl: the flags for flow control are the driver's word. */
  #report(argument: Uint8Array) {
    argument.set(this.termios.bytes);
    const termios = Termios.view(argument as Uint8Array<ArrayBuffer>);
    const alwaysOn = this.driver.flowControl === "always reported";
    termios.c_cflag |= alwaysOn ? C.CRTSCTS : this.flow.hardware;
    termios.c_iflag |= this.flow.software;
    return 0;
  }

  #setTermios(argument: Uint8Array) {
    this.changes++;
    const result = this.#program(argument);
    if (result < 0) return result;
    this.termios.bytes.set(argument);
    this.termios.c_cflag &= ~C.CRTSCTS;
    this.termios.c_iflag &= ~SOFTWARE_FLOW;
    return 0;
  }

  /** Client, iossparam: the rate goes first. An odd custom one asks for an external clock. */
  #program(bytes: Uint8Array) {
    const { c_ospeed, c_cflag, c_iflag } = Termios.view(bytes.slice());
    if (STANDARD_RATES.has(c_ospeed)) this.line.rate = c_ospeed;
    else if (c_ospeed % 2 === 1) this.line.externalClock = true;
    else return -ERRNO.EINVAL;
    if (!this.driver.sevenBits && (c_cflag & C.CSIZE) === C.CS7) return -ERRNO.EINVAL;
    if (this.driver.flowControl !== "works") return 0;
    this.flow = { hardware: c_cflag & C.CRTSCTS, software: c_iflag & SOFTWARE_FLOW };
    return 0;
  }

  protected override flush(queues: number) {
    if (this.driver.flushes && queues & C.TCIFLUSH) this.#received.skip();
    if (this.driver.flushes && queues & C.TCOFLUSH) this.#sending.skip();
    super.flush(queues);
  }

  /** Client, close, and CDC, releasePortGated: the driver's buffers go with the last close. */
  override close() {
    if (this.opens === 1) {
      for (const queue of [this.output, this.#sending, this.#received]) queue.skip();
      if (this.driver.alwaysHangsUp || this.termios.c_cflag & C.HUPCL) this.line.lines = 0;
      this.line.inBreak = false;
    }
    super.close();
  }

  /** The board. Nothing leaves the driver until it reads. */
  readonly board = {
    read: async (max: number) => {
      await sleepUntil(() => this.#sending.length > 0 || undefined);
      const bytes = this.#sending.take(max);
      this.moved();
      return bytes;
    },
    write: async (bytes: Uint8Array) => {
      const room = () => this.driver.bufferSize - this.#received.length;
      for (let at = 0; at < bytes.length;) {
        await sleepUntil(() => this.unplugged || room() > 0 || undefined);
        if (this.unplugged) return;
        const part = bytes.subarray(at, at + room());
        this.#received.push(part);
        at += part.length;
        this.moved();
      }
    },
    hangUp: () => {
      this.unplugged = true;
      return Promise.resolve(wakeUp());
    },
  };
}
