// A COM port's driver in JavaScript, which behaves as its traits say.

import {
  COMM,
  IOCTL,
  SERIAL,
  SerialHandflow,
  SerialQueueSize,
  SerialStats,
  SerialStatus,
  SerialTimeouts,
  Ulong,
} from "../../../../../ffi/windows/serial.ts";
import { STATUS } from "../../../../../ffi/windows/status.ts";
import type { Irp, ScriptedDevice } from "../../../../loop/completion/windows/irp.ts";
import type { RequestName, Traits } from "./traits.ts";

const NAMES = new Map(Object.entries(IOCTL).map(([name, code]) => [code, name as RequestName]));
const LINES = {
  cts: [COMM.MS_CTS_ON, SERIAL.EV_CTS],
  dsr: [COMM.MS_DSR_ON, SERIAL.EV_DSR],
  dcd: [COMM.MS_RLSD_ON, SERIAL.EV_RLSD],
  ri: [COMM.MS_RING_ON, SERIAL.EV_RING],
};

/** What is beneath a driver: its input queue, and the chip that takes its output. */
export interface Hardware {
  readonly unread: number;
  readonly queued: number;
  read(buffer: Uint8Array, max: number): number;
  write(bytes: Uint8Array): number;
  purgeInput(): void;
  purgeOutput(): void;
}

/** What the driver knows of a request. */
interface Job {
  irp: Irp;
  startsAt: number;
  aborted: boolean;
  /** For a read, once begun: when it times out, and whether any byte will end it. */
  rule?: { endsAt: number; anyByte: boolean };
  /** The result, on its way back. */
  status?: number;
  arrivesAt: number;
}

export abstract class DriverModel implements ScriptedDevice {
  /** Every control request, in order. */
  requests: RequestName[] = [];
  /** The requests that were made on the JS thread. */
  onThread = new Set<RequestName>();
  /** The argument of the last SET_ request of each kind, which the GET_ one answers with. */
  state: Partial<Record<string, Uint8Array<ArrayBuffer>>> = {};
  /** Runs in place of a request. Undefined leaves it pending. */
  overrides: Partial<Record<RequestName, (irp: Irp) => number | undefined>> = {};
  /** The next reads and writes end with these statuses, having moved nothing. */
  failures = { read: [] as number[], write: [] as number[] };
  lines = { dtr: false, rts: false, break: false };
  /** The size of each read, in order. */
  reads: number[] = [];
  /** What GET_STATS gives. It starts near its end, and a test may add XON and XOFF to it. */
  transmitted = 2 ** 32 - 100;
  /** How many bytes of output the hardware has taken. */
  taken = 0;
  inputQueue: number;
  /** The status of every request, once unplugged. */
  gone: number | undefined;

  #modem = 0;
  #errors = 0;
  #events = 0;
  #mask = 0;
  #handflow = SerialHandflow.create();
  #timeouts = SerialTimeouts.create();
  #jobs = new Map<Irp, Job>();
  #active: Partial<Record<"read" | "write", Job>> = {};

  constructor(readonly traits: Traits) {
    this.inputQueue = traits.inputQueue;
  }

  protected abstract readonly hardware: Hardware;
  protected abstract now(): number;
  /** Asks for pending requests to be run again, at that time or as soon as may be. */
  protected abstract runAgain(at?: number): void;

  get handflow() {
    return this.#handflow;
  }

  set handflow(handflow) {
    this.#handflow = handflow;
    this.state.HANDFLOW = handflow.bytes;
  }

  /** Sets input lines, one after another, too fast for anyone to look in between. */
  drive(...changes: [keyof typeof LINES, boolean][]) {
    for (const [line, level] of changes) {
      const [bit, event] = LINES[line];
      this.#modem = level ? this.#modem | bit : this.#modem & ~bit;
      this.#events |= event & this.#mask;
    }
    this.runAgain();
  }

  /** Raises SERIAL.ERROR_ flags. */
  damage(errors: number) {
    this.#errors |= errors;
    this.#events |= (errors === SERIAL.ERROR_BREAK ? SERIAL.EV_BREAK : SERIAL.EV_ERR) & this.#mask;
    this.runAgain();
  }

  run(irp: Irp) {
    const now = this.now();
    const job = this.#jobs.get(irp) ?? this.#accept(irp, now);
    if (now < job.startsAt) return void this.runAgain(job.startsAt);
    if (job.status === undefined) {
      job.status = this.#advance(job, now);
      if (job.status === undefined) return undefined;
      job.arrivesAt = now + this.traits.latencyMs;
      if (typeof irp.kind === "string") this.#active[irp.kind] = undefined;
    }
    if (now < job.arrivesAt) return void this.runAgain(job.arrivesAt);
    this.#jobs.delete(irp);
    return job.status;
  }

  #accept(irp: Irp, now: number) {
    const name = NAMES.get(irp.kind as number);
    if (name) this.requests.push(name);
    if (name && !irp.offThread) this.onThread.add(name);
    if (irp.kind === "read") this.reads.push(irp.output.length);
    const job = { irp, startsAt: now + this.traits.latencyMs, aborted: false, arrivesAt: 0 };
    this.#jobs.set(irp, job);
    return job as Job;
  }

  #advance(job: Job, now: number) {
    const { irp } = job;
    const { endedBy, refuses } = this.traits;
    if (this.gone) return this.#cutShort(irp, this.gone);
    if (job.aborted || (irp.cancelled && endedBy === "cancel")) {
      return this.#cutShort(irp, STATUS.CANCELLED);
    }
    const name = NAMES.get(irp.kind as number);
    const halted = this.#errors !== 0 && this.handflow.ControlHandShake & SERIAL.ERROR_ABORT;
    if (halted && name !== "GET_COMMSTATUS") return STATUS.CANCELLED;
    if (name) {
      const override = this.overrides[name];
      return override ? override(irp) : refuses[name] ?? this.#control(name, irp);
    }
    const kind = irp.kind as "read" | "write";
    this.#active[kind] = job;
    return this.failures[kind].shift() ??
      (kind === "read" ? this.#read(job, now) : this.#write(irp));
  }

  #cutShort(irp: Irp, status: number) {
    const { cancelledWrite } = this.traits;
    if (cancelledWrite === "zero") irp.count = 0;
    return cancelledWrite === "success" && irp.count > 0 ? STATUS.SUCCESS : status;
  }

  #read(job: Job, now: number) {
    const { irp } = job;
    const waited = job.rule !== undefined;
    const { endsAt, anyByte } = job.rule ??= this.#readRule(irp.output.length, now);
    const max = anyByte && waited && this.traits.firstByteAlone ? 1 : irp.output.length - irp.count;
    if (this.hardware.unread > 0) {
      irp.count += this.hardware.read(irp.output.subarray(irp.count), max);
    }
    if (irp.count >= (anyByte ? 1 : irp.output.length)) return STATUS.SUCCESS;
    if (now >= endsAt) return STATUS.TIMEOUT;
    // The longest timeout is for ever, as far as a test can tell.
    if (endsAt - now < 2 ** 30) this.runAgain(endsAt);
  }

  #readRule(size: number, now: number) {
    const { readTimeouts } = this.traits;
    if (readTimeouts === "ignored") return { endsAt: Infinity, anyByte: true };
    const { ReadIntervalTimeout, ReadTotalTimeoutMultiplier, ReadTotalTimeoutConstant } =
      this.#timeouts;
    const anyByte = readTimeouts === "honoured" && ReadIntervalTimeout === COMM.MAXDWORD &&
      ReadTotalTimeoutMultiplier === COMM.MAXDWORD;
    const totalMs = ReadTotalTimeoutConstant + (anyByte ? 0 : ReadTotalTimeoutMultiplier * size);
    return { endsAt: now + (totalMs || Infinity), anyByte };
  }

  #write(irp: Irp) {
    const { counter } = this.traits;
    const count = this.hardware.write(irp.input.subarray(irp.count));
    irp.count += count;
    this.taken += count;
    if (counter === "each byte") this.transmitted += count;
    if (irp.count < irp.input.length) return undefined;
    if (counter === "each write") this.transmitted += irp.count;
    return STATUS.SUCCESS;
  }

  #control(name: RequestName, { input, output }: Irp) {
    const subject = name.slice("SET_".length);
    if (subject === "DTR" || subject === "RTS") {
      const { ControlHandShake, FlowReplace } = this.handflow;
      const owned = subject === "DTR"
        ? ControlHandShake & SERIAL.DTR_HANDSHAKE
        : FlowReplace & SERIAL.RTS_HANDSHAKE;
      if (owned) return STATUS.INVALID_PARAMETER;
      this.lines[subject === "DTR" ? "dtr" : "rts"] = name.startsWith("SET");
    } else if (subject.startsWith("BREAK")) this.lines.break = name === "SET_BREAK_ON";
    else if (name === "GET_MODEMSTATUS") Ulong.view(output).value = this.#modem;
    else if (name === "GET_COMMSTATUS") {
      const status = SerialStatus.view(output);
      status.Errors = this.#errors;
      status.AmountInInQueue = this.hardware.unread;
      status.AmountInOutQueue = this.outQueue;
      this.#errors = 0;
    } else if (name === "GET_STATS") {
      if (this.traits.counter === "none") return STATUS.NOT_SUPPORTED;
      SerialStats.view(output).TransmittedCount = this.transmitted >>> 0;
    } else if (name === "WAIT_ON_MASK") {
      if (this.#events === 0 && (this.#mask !== 0 || this.traits.endedBy === "nothing")) return;
      Ulong.view(output).value = this.#events;
      this.#events = 0;
    } else if (name === "PURGE") return this.#purge(Ulong.view(input).value);
    else if (name.startsWith("GET")) output.set(this.state[subject] ?? []);
    else this.#set(subject, this.state[subject] = input);
    return STATUS.SUCCESS;
  }

  protected get outQueue() {
    const { outQueue } = this.traits;
    const write = this.#active.write?.irp;
    if (outQueue === "chip") return this.hardware.queued;
    return write ? write.input.length - (outQueue === "remainder" ? write.count : 0) : 0;
  }

  #purge(flags: number) {
    const { read, write } = this.#active;
    // As strict as SerCx2.
    if (read && flags & SERIAL.PURGE_RXCLEAR && !(flags & SERIAL.PURGE_RXABORT)) {
      return STATUS.INVALID_DEVICE_STATE;
    }
    if (this.traits.endedBy !== "nothing") {
      if (read && flags & SERIAL.PURGE_RXABORT) read.aborted = true;
      if (write && flags & SERIAL.PURGE_TXABORT) write.aborted = true;
    }
    if (flags & SERIAL.PURGE_RXCLEAR) this.hardware.purgeInput();
    if (flags & SERIAL.PURGE_TXCLEAR) this.hardware.purgeOutput();
    this.runAgain();
    return STATUS.SUCCESS;
  }

  #set(subject: string, input: Uint8Array<ArrayBuffer>) {
    if (subject === "TIMEOUTS") this.#timeouts = SerialTimeouts.view(input);
    else if (subject === "BAUD_RATE") {
      const rate = Ulong.view(input);
      rate.value = this.traits.rounds[rate.value] ?? rate.value;
    } else if (subject === "WAIT_MASK") {
      this.#mask = Ulong.view(input).value;
      this.runAgain();
    } else if (subject === "QUEUE_SIZE" && this.traits.resizable) {
      const size = this.inputQueue = Math.max(this.inputQueue, SerialQueueSize.view(input).InSize);
      this.handflow = Object.assign(this.handflow, { XonLimit: size / 2, XoffLimit: size / 8 });
      this.runAgain();
    } else if (subject === "HANDFLOW") {
      const { ControlHandShake, FlowReplace } = this.handflow = SerialHandflow.view(input);
      this.lines.dtr = (ControlHandShake & (SERIAL.DTR_CONTROL | SERIAL.DTR_HANDSHAKE)) > 0;
      const rts = FlowReplace & SERIAL.TRANSMIT_TOGGLE;
      this.lines.rts = rts === SERIAL.RTS_CONTROL || rts === SERIAL.RTS_HANDSHAKE;
    }
  }
}
