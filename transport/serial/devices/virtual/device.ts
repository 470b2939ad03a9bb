import { LONGEST_DELAY_MS } from "../../../../loop/base/checks.ts";
import { disconnected } from "../../../../loop/base/errors.ts";
import { byteTimeMs, type OpenOptions } from "../../options.ts";
import type { OutputSignals, SerialSettings } from "../../types.ts";
import { QueueDevice } from "../queue_device.ts";
import type { CableEnd, PluggedDevice } from "./end.ts";
import { Pacer } from "./pacer.ts";

/** How much unread input an end holds before the sender has to wait. */
const INPUT_CAPACITY = 4096;
const XON = 0x11;
const XOFF = 0x13;

/** An open end of a virtual null-modem cable: RTS goes to CTS, and DTR to DSR and DCD. */
export class VirtualDevice extends QueueDevice implements PluggedDevice {
  readonly #end: CableEnd<VirtualDevice>;
  readonly #pacer: Pacer | undefined;
  /** The lines as they were set by hand. */
  readonly #asked: Required<OutputSignals>;
  /** An open port keeps the process alive, which the timer of `AbortSignal.timeout` does not. */
  readonly #keepAlive = setInterval(() => {}, LONGEST_DELAY_MS);
  #stoppedByXoff = false;

  constructor(end: CableEnd<VirtualDevice>, { settings, dtr, rts }: OpenOptions) {
    super(end.path, settings);
    this.#end = end;
    this.#pacer = end.paced ? new Pacer(() => this.pump()) : undefined;
    this.#asked = { dtr, rts, break: false };
    this.#receive(end.waiting.take());
  }

  configure(settings: SerialSettings): Promise<void> {
    return this.attempt("configure", () => {
      this.settings = settings;
      if (settings.flowControl !== "software") this.#stoppedByXoff = false;
      this.pump();
    });
  }

  setSignals(signals: OutputSignals): Promise<void> {
    return this.attempt("set the signals of", () => {
      if (signals.break && !this.#asked.break) this.#end.peer.device?.noteError("break");
      Object.assign(this.#asked, signals);
      this.pump();
    });
  }

  async close(): Promise<number> {
    clearInterval(this.#keepAlive);
    this.#pacer?.stop();
    const end = this.#end;
    if (end.device === this) {
      end.device = undefined;
      if (this.settings.hangUpOnClose) end.lines = { dtr: false, rts: false };
      end.settle();
    }
    await this.channel.close();
    return this.clearQueues("both");
  }

  unplugged(): void {
    this.#pacer?.stop();
    this.channel.fail(disconnected);
  }

  driveLines(): void {
    const { flowControl, rs485 } = this.settings;
    const hasRoom = this.channel.input.length < INPUT_CAPACITY;
    const rts = rs485 ? rs485.rtsOnSend === this.channel.output.length > 0 : this.#asked.rts;
    this.#end.lines = {
      dtr: flowControl === "dsr-dtr" ? hasRoom : this.#asked.dtr,
      rts: flowControl === "hardware" ? hasRoom : rts,
    };
  }

  transmit(): boolean {
    const { peer } = this.#end;
    const { output } = this.channel;
    const room = INPUT_CAPACITY - (peer.device?.channel.input ?? peer.waiting).length;
    const ready = this.#isHeld() ? 0 : Math.min(output.length, room);
    const count = this.#pacer?.take(ready, byteTimeMs(this.settings)) ?? ready;
    if (count === 0) return false;
    const mask = 2 ** this.settings.dataBits - 1;
    const bytes = mask === 0xff ? output.take(count) : output.take(count).map((b) => b & mask);
    if (peer.device) peer.device.#receive(bytes);
    else if (peer.plugged) peer.waiting.push(bytes);
    return true;
  }

  refresh(): void {
    const { dtr, rts } = this.#end.peer.lines;
    this.noteLevels({ cts: rts, dsr: dtr, dcd: dtr, ri: false });
    this.channel.wake();
  }

  protected pump(): void {
    this.#end.settle();
  }

  #isHeld(): boolean {
    const { dtr, rts } = this.#end.peer.lines;
    const { flowControl } = this.settings;
    return flowControl === "hardware"
      ? !rts
      : flowControl === "dsr-dtr"
      ? !dtr
      : this.#stoppedByXoff;
  }

  #receive(bytes: Uint8Array<ArrayBuffer>): void {
    if (this.settings.flowControl !== "software") return this.channel.input.adopt(bytes);
    const isControl = (byte: number): boolean => byte === XON || byte === XOFF;
    const last = bytes.findLast(isControl);
    if (last !== undefined) this.#stoppedByXoff = last === XOFF;
    this.channel.input.adopt(bytes.filter((byte) => !isControl(byte)));
  }
}
