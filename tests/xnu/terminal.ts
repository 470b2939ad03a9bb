// A model of XNU's terminals and ptys, written from their behaviour. Each trait names where it can
// be seen in xnu-11417, under bsd/kern. It is not a run on a Mac.

import { Termios, TTY } from "../../ffi/darwin/tty.ts";
import { C, ERRNO } from "../../ffi/posix/darwin_constants.ts";
import { ByteQueue } from "../../loop/base/byte_queue.ts";

/** A count, or minus errno. A promise is a call that sleeps in the kernel. */
export type Result = number | Promise<number>;

/** What a descriptor stands for. */
export interface OpenFile {
  read?(buffer: Uint8Array): number;
  write?(bytes: Uint8Array): number;
  ioctl?(request: number, argument: Uint8Array): Result;
  drain?(interrupted: AbortSignal): Result;
  /** What kevent finds. */
  poll?(): { readable: boolean; writable?: boolean; ended?: boolean; gone?: boolean };
  close?(): void;
}

export const TIOCFLUSH = 0x80047410;
const [ICRNL, ECHO] = [0x100, 0x8];
const [XON, XOFF, CR, LF] = [0x11, 0x13, 0x0d, 0x0a];
/** tty.c, ttymalloc: each queue is TTYCLSIZE long. */
export const QUEUE_SIZE = 1024;

const sleepers = new Set<() => void>();
/** Counts changes, for kevent's edge-triggered filters. */
export let generation = 0;

/** Has every sleeping call look again at what it waits for. */
export function wakeUp() {
  generation++;
  for (const look of [...sleepers]) look();
}

/** Sleeps until `look` gives a result. */
export function sleepUntil<T>(look: () => T | undefined) {
  return new Promise<T>((resolve) => {
    const attempt = () => {
      const result = look();
      if (result === undefined) return void sleepers.add(attempt);
      sleepers.delete(attempt);
      resolve(result);
    };
    attempt();
  });
}

export function intIn(argument: Uint8Array) {
  return new Int32Array(argument.buffer, argument.byteOffset, 1);
}

function copyOut(queue: ByteQueue, buffer: Uint8Array) {
  const bytes = queue.take(buffer.length);
  buffer.set(bytes);
  return bytes.length || -ERRNO.EAGAIN;
}

/** What every terminal has: two short queues, and the generic ioctls. */
export abstract class Terminal implements OpenFile {
  readonly termios = Object.assign(Termios.create(), { c_ispeed: 9600, c_ospeed: 9600 });
  readonly input = new ByteQueue();
  readonly output = new ByteQueue();
  exclusive = false;
  opens = 0;

  /** Gives 0 or minus errno. */
  abstract open(): number;
  /** Runs when a queue has changed. */
  protected abstract moved(): void;

  read(buffer: Uint8Array) {
    const count = copyOut(this.input, buffer);
    if (count > 0) this.moved();
    return count;
  }

  /** tty.c, ttwrite: a write takes what fits, and fails only if nothing does. */
  write(bytes: Uint8Array) {
    let count = 0;
    for (let room; count < bytes.length && (room = QUEUE_SIZE - this.output.length) > 0;) {
      const part = bytes.subarray(count, count + room);
      this.output.push(part);
      count += part.length;
      this.moved();
    }
    return count || -ERRNO.EAGAIN;
  }

  /** tty.c, filt_tty_common and ttsetwater: it is writable only at or under the low-water mark. */
  poll() {
    const lowWater = Math.min(Math.max(this.termios.c_ospeed / 20, 32), 256);
    return { readable: this.input.length > 0, writable: this.output.length <= lowWater };
  }

  /** tty.c, ttioctl_locked. */
  ioctl(request: number, argument: Uint8Array): Result {
    if (request === TTY.TIOCGETA) argument.set(this.termios.bytes);
    else if (request === TTY.TIOCSETA) this.termios.bytes.set(argument);
    else if (request === C.FIONREAD) intIn(argument)[0] = this.input.length;
    // Only the terminal's own queue is counted, never the driver's.
    else if (request === C.TIOCOUTQ) intIn(argument)[0] = this.output.length;
    else if (request === C.TIOCEXCL) this.exclusive = true;
    else if (request === C.TIOCNXCL) this.exclusive = false;
    else if (request === TIOCFLUSH) this.flush(intIn(argument)[0]);
    else return -ERRNO.ENOTTY;
    return 0;
  }

  protected flush(queues: number) {
    if (queues & C.TCIFLUSH) this.input.skip();
    if (queues & C.TCOFLUSH) this.output.skip();
    this.moved();
  }

  protected isSending() {
    return this.output.length > 0;
  }

  /** tty.c, ttywait: only a signal ends it early, as setting a timeout takes root. */
  drain(interrupted: AbortSignal): Result {
    return sleepUntil(() => !this.isSending() ? 0 : interrupted.aborted ? -ERRNO.EINTR : undefined);
  }

  /** tty.c, ttylclose and ttyclose: the last close of a non-blocking terminal drops its output. */
  close() {
    if (--this.opens > 0) return;
    this.exclusive = false;
    this.flush(C.TCIOFLUSH);
  }
}

/** The slave of a pty. Its output stays in its own queue until the master reads it. */
export class Pty extends Terminal {
  #stopped = false;
  #masterClosed = false;

  /** tty_dev.c, ptsopen: it starts out cooked, and an exclusive one is refused to root alone. */
  open() {
    if (this.#masterClosed) return -ERRNO.ENOENT;
    if (this.opens++ > 0) return 0;
    Object.assign(this.termios, { c_iflag: ICRNL | C.IXON, c_lflag: ECHO, c_cflag: C.CS8 });
    return 0;
  }

  protected moved() {
    wakeUp();
  }

  /** tty.c, ttread and ttwrite: with the master closed, a read gives 0 and a write EIO. */
  override read(buffer: Uint8Array) {
    return this.#masterClosed ? 0 : super.read(buffer);
  }

  override write(bytes: Uint8Array) {
    return this.#masterClosed ? -ERRNO.EIO : super.write(bytes);
  }

  override poll() {
    return { ...super.poll(), ended: this.#masterClosed };
  }

  /** tty_dev.c, ptyioctl: a break succeeds and does nothing. There are no modem lines. */
  override ioctl(request: number, argument: Uint8Array) {
    return request === C.TIOCSBRK || request === C.TIOCCBRK ? 0 : super.ioctl(request, argument);
  }

  protected override flush(queues: number) {
    if (queues & C.TCOFLUSH) this.#stopped = false;
    super.flush(queues);
  }

  /** tty_dev.c, ptcwrite. */
  #inputRoom() {
    return QUEUE_SIZE - 2 - this.input.length;
  }

  /** tty.c, ttyinput, as far as a port that is not raw shows itself. */
  #receive(bytes: Uint8Array) {
    const { c_iflag, c_lflag } = this.termios;
    const kept = bytes.filter((byte) => {
      if (!(c_iflag & C.IXON) || (byte !== XON && byte !== XOFF)) return true;
      this.#stopped = byte === XOFF;
    }).map((byte) => byte === CR && c_iflag & ICRNL ? LF : byte);
    this.input.push(kept);
    if (c_lflag & ECHO) this.output.push(kept);
  }

  readonly master: OpenFile = {
    read: (buffer) => {
      const count = this.#stopped ? -ERRNO.EAGAIN : copyOut(this.output, buffer);
      if (count > 0) wakeUp();
      return count;
    },
    write: (bytes) => {
      const count = Math.min(bytes.length, this.#inputRoom());
      if (count <= 0) return -ERRNO.EAGAIN;
      this.#receive(bytes.subarray(0, count));
      wakeUp();
      return count;
    },
    poll: () => ({
      readable: this.output.length > 0 && !this.#stopped,
      writable: this.#inputRoom() > 0,
    }),
    // tty_dev.c, ptcclose: both queues are thrown away.
    close: () => {
      this.#masterClosed = true;
      this.flush(C.TCIOFLUSH);
    },
  };
}
