// A COM port's driver in JavaScript, after Microsoft's documents and its serial.sys sample.

import {
  COMM,
  IOCTL,
  SERIAL,
  SerialHandflow,
  SerialStatus,
  Ulong,
} from "../../../../../ffi/windows/serial.ts";
import { STATUS } from "../../../../../ffi/windows/status.ts";
import { ByteQueue } from "../../../../../loop/base/byte_queue.ts";
import { openWindowsDevice } from "../../../../../transport/serial/devices/windows/open.ts";
import { checkOpenOptions } from "../../../../../transport/serial/options.ts";
import { DeviceTransport } from "../../../../../transport/serial/transport.ts";
import type { SerialOptions } from "../../../../../transport/serial/types.ts";
import {
  type Irp,
  type ScriptedDevice,
  ScriptedKernel,
} from "../../../../loop/completion/windows/scripted_kernel.ts";
import { KiB } from "../../../../support/bytes.ts";
import { Recorder } from "../../../../support/recorder.ts";

type RequestName = keyof typeof IOCTL;

const NAMES = new Map(Object.entries(IOCTL).map(([name, code]) => [code, name as RequestName]));
const LINES = {
  cts: [COMM.MS_CTS_ON, SERIAL.EV_CTS],
  dsr: [COMM.MS_DSR_ON, SERIAL.EV_DSR],
  dcd: [COMM.MS_RLSD_ON, SERIAL.EV_RLSD],
  ri: [COMM.MS_RING_ON, SERIAL.EV_RING],
};

/** An override that always gives the same answer. */
export function answer(bytes: ArrayLike<number>) {
  return (irp: Irp) => (irp.output.set(bytes), STATUS.SUCCESS);
}

export class ScriptedPort implements ScriptedDevice {
  readonly kernel = new ScriptedKernel();
  /** Every control request, in order. */
  requests: RequestName[] = [];
  /** The requests that were made on the JS thread. */
  onThread = new Set<RequestName>();
  /** The argument of the last SET_ request of each kind, which the GET_ one answers with. */
  state: Partial<Record<string, Uint8Array<ArrayBuffer>>> = {};
  /** Runs in place of a request. Undefined leaves it pending. */
  overrides: Partial<Record<RequestName, (irp: Irp) => number | undefined>> = {};
  lines = { dtr: false, rts: false, break: false };
  /** How many bytes the far end takes before it reads. */
  room = 16 * KiB;
  /** Bytes of completed writes that the driver says it still holds. */
  buffered = 0;
  ignoresCancel = false;
  isOpen = false;
  readonly input = new ByteQueue();
  readonly output = new ByteQueue();

  #gone: number | undefined;
  #modem = 0;
  #errors = 0;
  #events = 0;
  #mask = 0;
  #seen = new WeakSet<Irp>();
  #active: Partial<Record<"read" | "write", Irp>> = {};
  #aborted = new WeakSet<Irp>();
  #waiters: (() => void)[] = [];

  constructor() {
    this.kernel.devices.set("\\??\\COM12", this);
  }

  openDevice(options: Partial<SerialOptions> = {}, path = "COM12") {
    const { kernel } = this;
    const checked = checkOpenOptions({ baudRate: 4_000_000, ...options });
    return openWindowsDevice(path, checked, { kernel, driver: kernel.driver });
  }

  /** A transport and its Recorder. Disposing the result aborts it, and checks the kernel's books. */
  async connect(options?: Partial<SerialOptions>, recorder = new Recorder()) {
    const transport = new DeviceTransport(await this.openDevice(options), recorder).start();
    const dispose = async () => {
      transport.abort();
      await recorder.lost;
      this.kernel[Symbol.dispose]();
    };
    return { transport, recorder, [Symbol.asyncDispose]: dispose };
  }

  /** As the far end. Waits while the driver's queue is full. */
  async write(bytes: Uint8Array) {
    for (let at = 0; at < bytes.length; at += 4 * KiB) {
      await this.#until(() => this.input.length < 16 * KiB);
      this.input.push(bytes.subarray(at, at + 4 * KiB));
      this.kernel.pump();
    }
  }

  /** As the far end. */
  async read(max: number) {
    await this.#until(() => this.output.length > 0);
    const bytes = this.output.take(max);
    this.kernel.pump();
    return bytes;
  }

  unplug(status = STATUS.DEVICE_REMOVED) {
    this.#gone = status;
    this.#wake();
    this.kernel.pump();
  }

  /** Sets input lines, one after another, too fast for anyone to look in between. */
  drive(...changes: [keyof typeof LINES, boolean][]) {
    for (const [line, level] of changes) {
      const [bit, event] = LINES[line];
      this.#modem = level ? this.#modem | bit : this.#modem & ~bit;
      this.#events |= event & this.#mask;
    }
    this.kernel.pump();
  }

  /** Raises SERIAL.ERROR_ flags. */
  damage(errors: number) {
    this.#errors |= errors;
    this.#events |= (errors === SERIAL.ERROR_BREAK ? SERIAL.EV_BREAK : SERIAL.EV_ERR) & this.#mask;
    this.kernel.pump();
  }

  open() {
    if (this.#gone) return STATUS.NO_SUCH_DEVICE;
    if (this.isOpen) return STATUS.ACCESS_DENIED;
    this.isOpen = true;
    return STATUS.SUCCESS;
  }

  close() {
    this.isOpen = false;
  }

  run(irp: Irp) {
    const { kind } = irp;
    const name = NAMES.get(kind as number);
    if (name && !this.#seen.has(irp)) {
      this.#seen.add(irp);
      this.requests.push(name);
      if (!irp.offThread) this.onThread.add(name);
    }
    if (this.#gone) return this.#gone;
    if (this.#aborted.has(irp) || (irp.cancelled && !this.ignoresCancel)) return STATUS.CANCELLED;
    const halted = this.#errors !== 0 && this.handflow.ControlHandShake & SERIAL.ERROR_ABORT;
    if (halted && name !== "GET_COMMSTATUS") return STATUS.CANCELLED;
    if (name) return this.overrides[name] ? this.overrides[name](irp) : this.#control(name, irp);
    const status = kind === "read" ? this.#read(irp) : this.#write(irp);
    this.#active[kind as "read" | "write"] = status === undefined ? irp : undefined;
    this.#wake();
    return status;
  }

  #read(irp: Irp) {
    const bytes = this.input.take(irp.output.length);
    irp.output.set(bytes);
    irp.count = bytes.length;
    return bytes.length > 0 ? STATUS.SUCCESS : undefined;
  }

  #write(irp: Irp) {
    const taken = irp.input.subarray(irp.count, irp.count + this.room - this.output.length);
    this.output.push(taken);
    irp.count += taken.length;
    return irp.count === irp.input.length ? STATUS.SUCCESS : undefined;
  }

  #control(name: RequestName, { input, output }: Irp) {
    const [verb, ...rest] = name.split("_");
    const subject = rest.join("_");
    const live = (irp?: Irp) => irp && !irp.cancelled && !this.#aborted.has(irp) ? irp : undefined;
    const [reading, writing] = [live(this.#active.read), live(this.#active.write)];
    if (subject === "DTR" || subject === "RTS") {
      const { ControlHandShake, FlowReplace } = this.handflow;
      const owned = subject === "DTR"
        ? ControlHandShake & SERIAL.DTR_HANDSHAKE
        : FlowReplace & SERIAL.RTS_HANDSHAKE;
      if (owned) return STATUS.INVALID_PARAMETER;
      this.lines[subject === "DTR" ? "dtr" : "rts"] = verb === "SET";
    } else if (subject.startsWith("BREAK")) this.lines.break = name === "SET_BREAK_ON";
    else if (name === "GET_MODEMSTATUS") Ulong.view(output).value = this.#modem;
    else if (name === "GET_COMMSTATUS") {
      Object.assign(SerialStatus.view(output), {
        Errors: this.#errors,
        AmountInInQueue: this.input.length,
        AmountInOutQueue: this.buffered + (writing ? writing.input.length - writing.count : 0),
      });
      this.#errors = 0;
    } else if (name === "WAIT_ON_MASK") {
      if (this.#events === 0 && this.#mask !== 0) return undefined;
      Ulong.view(output).value = this.#events;
      this.#events = 0;
    } else if (name === "PURGE") {
      const flags = Ulong.view(input).value;
      // As strict as SerCx2.
      if (reading && flags & SERIAL.PURGE_RXCLEAR && !(flags & SERIAL.PURGE_RXABORT)) {
        return STATUS.INVALID_DEVICE_STATE;
      }
      if (flags & SERIAL.PURGE_RXABORT && this.#active.read) this.#aborted.add(this.#active.read);
      if (flags & SERIAL.PURGE_TXABORT && this.#active.write) this.#aborted.add(this.#active.write);
      if (flags & SERIAL.PURGE_RXCLEAR) this.input.skip();
      if (flags & SERIAL.PURGE_TXCLEAR) this.buffered = 0;
      queueMicrotask(() => this.kernel.pump());
    } else if (name === "SET_WAIT_MASK") {
      this.#mask = Ulong.view(input).value;
      queueMicrotask(() => this.kernel.pump());
    } else if (verb === "GET") output.set(this.state[subject] ?? []);
    else this.state[subject] = input;
    if (name === "SET_HANDFLOW") {
      this.lines.dtr =
        (this.handflow.ControlHandShake & (SERIAL.DTR_CONTROL | SERIAL.DTR_HANDSHAKE)) > 0;
      const rts = this.handflow.FlowReplace & SERIAL.TRANSMIT_TOGGLE;
      this.lines.rts = rts === SERIAL.RTS_CONTROL || rts === SERIAL.RTS_HANDSHAKE;
    }
    return STATUS.SUCCESS;
  }

  get handflow() {
    return SerialHandflow.view(this.state.HANDFLOW ?? SerialHandflow.create().bytes);
  }

  async #until(condition: () => boolean) {
    while (!condition()) {
      if (this.#gone) throw new Error("The port is unplugged");
      await new Promise<void>((resolve) => this.#waiters.push(resolve));
    }
  }

  #wake() {
    for (const resolve of this.#waiters.splice(0)) resolve();
  }
}
