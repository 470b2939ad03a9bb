// A driver model with its chip, its wire and the device at the far end.

import { SERIAL, Ulong } from "../../../../../ffi/windows/serial.ts";
import { STATUS } from "../../../../../ffi/windows/status.ts";
import { ByteQueue } from "../../../../../loop/base/byte_queue.ts";
import { openWindowsDevice } from "../../../../../transport/serial/devices/windows/open.ts";
import { checkOpenOptions } from "../../../../../transport/serial/options.ts";
import { DeviceTransport } from "../../../../../transport/serial/transport.ts";
import type { SerialOptions } from "../../../../../transport/serial/types.ts";
import type { Irp } from "../../../../loop/completion/windows/irp.ts";
import { ScriptedKernel } from "../../../../loop/completion/windows/scripted_kernel.ts";
import { runningClock } from "../../../../simulation/clock.ts";
import { KiB } from "../../../../support/bytes.ts";
import { Recorder } from "../../../../support/recorder.ts";
import { DriverModel, type Hardware } from "./driver_model.ts";
import { IDEAL, MODELS, type Traits } from "./traits.ts";

/** The wire moves its bytes this often. */
const TICK_MS = 1;
const BITS_PER_BYTE = 10;

/** An override that always gives the same answer. */
export function answer(bytes: ArrayLike<number>) {
  return (irp: Irp) => (irp.output.set(bytes), STATUS.SUCCESS);
}

/** Lets simulated time pass. */
export function pass(ms: number) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Declares a test for each of `models`, with the model's name in its own. */
export function modelTest(
  name: string,
  fn: (port: ScriptedPort) => Promise<void>,
  models: Traits[] = Object.values(MODELS),
) {
  for (const traits of models) {
    Deno.test(`${traits.name} model: ${name}`, async () => {
      using port = new ScriptedPort(traits);
      await fn(port);
    });
  }
}

/** Time is simulated from its making until it is disposed, which also checks the kernel's books. */
export class ScriptedPort extends DriverModel implements Disposable {
  readonly kernel = new ScriptedKernel();
  /** How many bytes the far end takes before it reads. */
  room = 16 * KiB;
  /** Bytes of completed writes that the driver says it still holds. */
  buffered = 0;
  /** Holds the wire to this, whatever its rate. */
  bytesPerSecond: number | undefined;
  /** Whether the far end sends on when the driver is full. Otherwise it waits, by flow control. */
  overruns = false;
  lost = 0;
  isOpen = false;
  readonly input = new ByteQueue();
  readonly output = new ByteQueue();

  #clock = runningClock(() => this.kernel.busy);
  #incoming = new ByteQueue();
  #chip = new ByteQueue();
  /** The time up to which each direction of the wire has been used. */
  #usedUntil = { in: 0, out: 0 };
  #alarm: { at: number; id: number } | undefined;
  #waiters: (() => void)[] = [];

  protected readonly hardware: Hardware;

  constructor(traits = IDEAL) {
    super(traits);
    this.kernel.alwaysPends = traits.pends;
    this.kernel.devices.set("\\??\\COM12", this);
    const { input } = this;
    const chip = this.#chip;
    this.hardware = {
      get unread() {
        return input.length;
      },
      get queued() {
        return chip.length;
      },
      read: (buffer, max) => {
        const bytes = input.take(max);
        buffer.set(bytes);
        this.#moveWire();
        return bytes.length;
      },
      write: (bytes) => {
        // Bytes pass through the chip for as long as the wire has time in hand.
        const passing = Math.min(this.#credit("out"), this.room - this.output.length);
        const taken = bytes.subarray(0, Math.max(0, passing) + traits.chipBuffer - chip.length);
        chip.push(taken);
        this.#moveWire();
        if (taken.length < bytes.length && this.output.length < this.room) this.#tick();
        return taken.length;
      },
      purgeInput: () => (input.skip(), this.#moveWire()),
      purgeOutput: () => (this.buffered = 0, chip.skip()),
    };
  }

  [Symbol.dispose]() {
    this.#clock[Symbol.dispose]();
    this.kernel[Symbol.dispose]();
  }

  get pendingTimers() {
    return this.#clock.pendingTimers;
  }

  openDevice(options: Partial<SerialOptions> = {}, path = "COM12") {
    const { kernel } = this;
    const checked = checkOpenOptions({ baudRate: 4_000_000, ...options });
    return openWindowsDevice(path, checked, { kernel, driver: kernel.driver });
  }

  /** A transport and its Recorder. Disposing the result aborts it. */
  async connect(options?: Partial<SerialOptions>, recorder = new Recorder()) {
    const device = await this.openDevice(options);
    const transport = new DeviceTransport(device, recorder).start();
    const dispose = async () => {
      transport.abort();
      await recorder.lost;
    };
    return { transport, recorder, channel: device.channel, [Symbol.asyncDispose]: dispose };
  }

  /** As the far end. Resolves when it has all crossed the wire. */
  async write(bytes: Uint8Array) {
    if (this.#incoming.length === 0) this.#usedUntil.in = this.now();
    this.#incoming.push(bytes);
    this.#pump();
    await this.#until(() => this.#incoming.length === 0);
  }

  /** As the far end. */
  async read(max: number) {
    await this.#until(() => this.output.length > 0);
    const bytes = this.output.take(max);
    this.#pump();
    return bytes;
  }

  unplug(status = STATUS.DEVICE_REMOVED) {
    this.gone = status;
    this.#pump();
  }

  open() {
    if (this.gone) return STATUS.NO_SUCH_DEVICE;
    if (this.isOpen) return STATUS.ACCESS_DENIED;
    this.isOpen = true;
    return STATUS.SUCCESS;
  }

  /** What the chip has not sent is lost. */
  close() {
    this.#moveWire();
    this.#chip.skip();
    this.isOpen = false;
  }

  protected override get outQueue() {
    return super.outQueue + this.buffered;
  }

  protected now() {
    return this.#clock.now;
  }

  protected runAgain(at = this.now()) {
    if (this.#alarm && this.#alarm.at <= at) return;
    if (this.#alarm) this.#clock.clear(this.#alarm.id);
    const id = this.#clock.at(at, () => {
      this.#alarm = undefined;
      this.#pump();
    });
    this.#alarm = { at, id };
  }

  get #byteMs() {
    if (this.bytesPerSecond) return 1000 / this.bytesPerSecond;
    const rate = this.state.BAUD_RATE;
    return this.traits.paced && rate ? BITS_PER_BYTE * 1000 / Ulong.view(rate).value : 0;
  }

  /** How many bytes could have crossed by now. A wire that was idle or held has not saved up. */
  #credit(way: "in" | "out") {
    const byteMs = this.#byteMs;
    if (byteMs === 0) return Infinity;
    const now = this.now();
    this.#usedUntil[way] = Math.max(this.#usedUntil[way], now - 2 * TICK_MS - byteMs);
    return Math.floor((now - this.#usedUntil[way]) / byteMs);
  }

  #moveWire() {
    if (this.gone) return;
    const byteMs = this.#byteMs;
    const room = this.inputQueue - this.input.length;
    const sent = Math.min(
      this.#credit("in"),
      this.#incoming.length,
      this.overruns ? Infinity : room,
    );
    this.#usedUntil.in += sent * byteMs;
    this.input.push(this.#incoming.peek(Math.min(sent, room)));
    this.#incoming.skip(sent);
    if (sent > room) {
      this.lost += sent - room;
      this.damage(SERIAL.ERROR_QUEUEOVERRUN);
    }
    const wanted = Math.min(this.#chip.length, Math.max(0, this.room - this.output.length));
    const left = Math.min(this.#credit("out"), wanted);
    this.#usedUntil.out += left * byteMs;
    this.output.push(this.#chip.peek(left));
    this.#chip.skip(left);

    const receiving = this.#incoming.length > 0 && (this.overruns || sent < room);
    if (receiving || left < wanted) this.#tick();
    if (sent + left > 0) this.#wake();
  }

  #tick() {
    this.runAgain(this.now() + Math.max(TICK_MS, this.#byteMs));
  }

  #pump() {
    this.#moveWire();
    this.kernel.pump();
    if (this.gone) this.#wake();
  }

  async #until(condition: () => boolean) {
    while (!condition()) {
      if (this.gone) throw new Error("The port is unplugged");
      await new Promise<void>((resolve) => this.#waiters.push(resolve));
    }
  }

  #wake() {
    for (const resolve of this.#waiters.splice(0)) resolve();
  }
}
