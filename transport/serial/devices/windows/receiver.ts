import type { StructOf } from "../../../../ffi/struct.ts";
import { COMM, IOCTL, SerialStatus, SerialTimeouts } from "../../../../ffi/windows/serial.ts";
import { isError, isSuccess, STATUS } from "../../../../ffi/windows/status.ts";
import type { OverlappedChannel } from "../../../../loop/completion/windows/channel.ts";
import { deviceStatusError, isGone } from "../../../../loop/completion/windows/errors.ts";
import type { Memory } from "../../../../loop/completion/windows/kernel.ts";
import type { Operation } from "../../../../loop/completion/windows/operation.ts";
import { type Comm, isMissing } from "./comm.ts";

/** Windows sets this much of its own memory aside for each read. */
const LONGEST_READ = 16 * 1024;
/** About 25 days. The CH340 driver takes a timeout with its top bit set as zero, and spins. */
const LONGEST_TIMEOUT_MS = 0x7FFFFFFE;
/** A read that is aborted again this soon was not aborted by another purge or suspend. */
const ABORTED_AGAIN_MS = 1000;
/** A driver that ends this many reads with nothing ignores its timeouts, and has to be polled. */
const MOST_EMPTY_READS = 3;
const EMPTY_READ_PAUSE_MS = 5;
/** A driver whose status takes this long, this often in a row, is asking the device for it. */
const SLOW_STATUS_MS = 0.25;
const MOST_SLOW_STATUSES = 8;

/** A read ends at the first byte or after 1 ms, ends at the first byte, or gathers for a time. */
type Mode = "trial" | "first byte" | "gather";
type Step = "read" | "gather" | "one byte" | "status" | "the rest" | "timeouts" | "pause";

/** Where a Receiver's results go. */
export interface ReceiverEvents {
  received(bytes: Uint8Array<ArrayBuffer>): void;
  failed(error: Error): void;
  /** A step is over, and `next` takes another. */
  stepped(): void;
}

/**
 * Takes input from a serial driver, one request at a time.
 *
 * Windows has timeouts that mean "end a read as soon as there is anything", but a driver that takes
 * their numbers literally waits until the buffer is full. So at first the driver is asked for one
 * byte, then how many more it has, then for those, which is right under both rules. Meanwhile the
 * timeouts add "or after 1 ms". A driver that ends a read so has understood, and gets full-size reads.
 */
export class Receiver {
  /** What is under way. */
  step: Step | undefined;
  honoursTimeouts = false;

  readonly #comm: Comm;
  readonly #events: ReceiverEvents;
  readonly #gatherMs: number;
  readonly #operation: Operation;
  readonly #status: StructOf<typeof SerialStatus>;
  readonly #timeouts: StructOf<typeof SerialTimeouts>;
  readonly #data: Memory;
  #mode: Mode = "trial";
  #hasStatus = true;
  /** Bytes in `#data` that wait for the rest. */
  #count = 0;
  #purged = false;
  #abortedAt = -Infinity;
  #emptyReads = 0;
  #slowStatuses = 0;
  #pause: ReturnType<typeof setTimeout> | undefined;
  #stopped = false;

  constructor(file: OverlappedChannel, comm: Comm, gatherMs: number, events: ReceiverEvents) {
    this.#comm = comm;
    this.#events = events;
    this.#gatherMs = gatherMs;
    const head = Math.max(SerialStatus.size, SerialTimeouts.size);
    this.#operation = file.operation(head + LONGEST_READ, this.#completed);
    const { buffer } = this.#operation;
    this.#status = SerialStatus.view(buffer);
    this.#timeouts = SerialTimeouts.view(buffer);
    this.#data = buffer.subarray(head);
  }

  /** Whether the driver is only being waited on for input that it does not have yet. */
  get waiting(): boolean {
    return this.step === "read" || this.step === "one byte";
  }

  /** Sets the first timeouts. */
  start(action: string): Promise<void> {
    return this.#comm.demand(action, { code: IOCTL.SET_TIMEOUTS, input: this.#fillTimeouts() });
  }

  /** Takes the next step, if none is under way. */
  next(mayGather: boolean): void {
    if (this.step || this.#stopped) return;
    const gathers = mayGather && this.#emptyReads === 0;
    const mode = !this.honoursTimeouts ? "trial" : gathers ? "gather" : "first byte";
    if (mode !== this.#mode) {
      this.#mode = mode;
      this.step = "timeouts";
      const input = this.#fillTimeouts();
      return this.#operation.controlOffThread({ code: IOCTL.SET_TIMEOUTS, input, output: null });
    }
    // Without a status there is nothing better to do than to ask for everything.
    this.step = mode === "gather"
      ? mode
      : mode === "trial" && this.#hasStatus
      ? "one byte"
      : "read";
    this.#operation.read(this.#data, this.step === "one byte" ? 1 : LONGEST_READ);
  }

  /** Says that a purge may abort the step under way, and that bytes in hand are not wanted. */
  expectPurge(): void {
    this.#purged = this.step !== undefined;
    this.#count = 0;
  }

  /** Takes no more steps. The handle's close ends the last one. */
  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#pause);
  }

  /** A write never times out: drivers that lose a cancelled write's count may lose that one's too. */
  #fillTimeouts(): Memory {
    const timeouts = this.#timeouts;
    timeouts.bytes.fill(0);
    if (this.#mode === "gather") timeouts.ReadTotalTimeoutConstant = this.#gatherMs;
    else {
      timeouts.ReadIntervalTimeout = timeouts.ReadTotalTimeoutMultiplier = COMM.MAXDWORD;
      timeouts.ReadTotalTimeoutConstant = this.#mode === "trial" ? 1 : LONGEST_TIMEOUT_MS;
    }
    return timeouts.bytes;
  }

  readonly #completed = (status: number, count: number): void => {
    if (this.#stopped) return;
    if (this.step === "status") return this.#gotStatus(status);
    if (this.step === "timeouts") return this.#end(isSuccess(status) ? undefined : status);
    // After an error Windows does not copy the driver's buffer to ours, whatever the count says.
    if (!isError(status)) this.#count += count;
    if (status === STATUS.CANCELLED) return this.#gotAborted();
    if (!isSuccess(status)) return this.#end(status);
    const mayHaveMore = this.step === "one byte" && !this.#purged;
    if (this.#count > 0) return mayHaveMore ? this.#askStatus() : this.#end();
    this.honoursTimeouts = true;
    // Some drivers complete every read with nothing once the device is gone.
    if (++this.#emptyReads >= MOST_EMPTY_READS) this.#askStatus();
    else this.#end();
  };

  /** Most drivers answer from memory, in less time than the hop to a helper thread takes. */
  #askStatus(): void {
    this.step = "status";
    const request = { code: IOCTL.GET_COMMSTATUS, input: null, output: this.#status.bytes };
    if (this.#slowStatuses === MOST_SLOW_STATUSES) return this.#operation.controlOffThread(request);
    const start = performance.now();
    this.#operation.control(request);
    this.#slowStatuses = performance.now() - start > SLOW_STATUS_MS ? this.#slowStatuses + 1 : 0;
  }

  #gotStatus(status: number): void {
    const answered = isSuccess(status);
    if (answered && this.#status.Errors !== 0) this.#comm.onLineErrors?.(this.#status.Errors);
    if (isMissing(status)) this.#hasStatus = false;
    if (this.#count > 0 && answered && this.#status.AmountInInQueue > 0 && !this.#purged) {
      this.step = "the rest";
      const more = Math.min(this.#status.AmountInInQueue, LONGEST_READ - 1);
      return this.#operation.read(this.#data.subarray(1), more);
    }
    if (this.#count > 0 || this.#purged) return this.#end();
    if (isGone(status)) return this.#end(status);
    this.step = "pause";
    this.#pause = setTimeout(() => this.#end(), EMPTY_READ_PAUSE_MS);
  }

  /** An unplug aborts a read, but so does a purge or a suspend. The next read tells them apart. */
  #gotAborted(): void {
    if (this.#purged) return this.#end();
    const now = performance.now();
    const again = now - this.#abortedAt < ABORTED_AGAIN_MS;
    this.#abortedAt = now;
    this.#end(again ? STATUS.CANCELLED : undefined);
  }

  #end(failure?: number): void {
    const count = this.#count;
    this.step = undefined;
    this.#count = 0;
    this.#purged = false;
    if (count > 0) {
      this.#emptyReads = 0;
      this.#abortedAt = -Infinity;
      this.#events.received(this.#data.slice(0, count));
    }
    if (failure !== undefined) {
      this.stop();
      this.#events.failed(deviceStatusError(`read from ${this.#comm.name}`, failure));
    }
    this.#events.stepped();
  }
}
