import type { StructOf } from "../../../ffi/struct.ts";
import { IOCTL, SerialStatus } from "../../../ffi/windows/serial.ts";
import { isError, isSuccess, STATUS } from "../../../ffi/windows/status.ts";
import type { AttachOptions } from "../backend.ts";
import type { ReadDone } from "../channel.ts";
import type { CompletionPort } from "./completion_port.ts";
import { deviceStatusError, isGone, statusError } from "./errors.ts";
import type { Handle, Memory, Request } from "./kernel.ts";
import { Operation } from "./operation.ts";

const LONGEST_READ = 64 * 1024;
/** A read that is aborted again this soon was not aborted by another purge or suspend. */
const ABORTED_AGAIN_MS = 1000;
/** A driver that ends this many reads with nothing ignores its timeouts, and has to be polled. */
const MOST_EMPTY_READS = 3;
const EMPTY_READ_PAUSE_MS = 5;
/** A driver whose status takes this long, this often in a row, is asking the device for it. */
const SLOW_STATUS_MS = 0.25;
const MOST_SLOW_STATUSES = 8;

function isEnd(status: number): boolean {
  return status === STATUS.PIPE_BROKEN || status === STATUS.PIPE_DISCONNECTED ||
    status === STATUS.END_OF_FILE;
}

/**
 * The reading half of a channel.
 *
 * A pipe gives what it has. A serial driver may wait until the buffer is full, whatever its
 * timeouts say, so a device is asked for one byte, then how many more it has, then for those.
 */
export class Reader {
  /** Hears the line errors in each status that is read, since reading it clears them. */
  onLineErrors: ((errors: number) => void) | undefined;

  readonly #options: AttachOptions;
  readonly #operation: Operation;
  readonly #status: StructOf<typeof SerialStatus>;
  readonly #statusRequest: Request;
  readonly #data: Memory;
  readonly #afterFirstByte: Memory;
  readonly #onIdle: () => void;
  #step: "first" | "status" | "rest" = "first";
  #done: ReadDone | undefined;
  #max = 0;
  #count = 0;
  #abortedAt = -Infinity;
  #emptyReads = 0;
  #slowStatuses = 0;

  constructor(port: CompletionPort, file: Handle, options: AttachOptions, onIdle: () => void) {
    this.#options = options;
    this.#onIdle = onIdle;
    this.#operation = new Operation(port, file, SerialStatus.size + LONGEST_READ, this.#stepped);
    const { buffer } = this.#operation;
    this.#status = SerialStatus.view(buffer);
    this.#statusRequest = { code: IOCTL.GET_COMMSTATUS, input: null, output: this.#status.bytes };
    this.#data = buffer.subarray(SerialStatus.size);
    this.#afterFirstByte = this.#data.subarray(1);
  }

  get busy(): boolean {
    return this.#done !== undefined;
  }

  read(max: number, done: ReadDone): void {
    this.#done = done;
    this.#max = Math.min(max, LONGEST_READ);
    this.#count = 0;
    this.#abortedAt = -Infinity;
    this.#emptyReads = 0;
    this.#readFirst();
  }

  cancel(): void {
    if (this.busy) this.#operation.cancel();
  }

  free(): void {
    this.#operation.free();
  }

  #readFirst(): void {
    this.#step = "first";
    this.#operation.read(this.#data, this.#options.kind === "device" ? 1 : this.#max);
  }

  readonly #stepped = (status: number, count: number): void => {
    if (this.#step === "status") return this.#gotStatus(status);
    // After an error Windows does not copy the driver's buffer to ours, whatever the count says.
    if (!isError(status)) this.#count += count;
    if (status === STATUS.CANCELLED) return this.#gotCancelled();
    // A message that is longer than the buffer gives a warning, and the rest at the next read.
    if (!isSuccess(status) && status !== STATUS.BUFFER_OVERFLOW) return this.#fail(status);
    if (this.#operation.cancelled || this.#step === "rest" || this.#count === this.#max) {
      return this.#complete(null);
    }
    if (this.#options.kind === "stream") return this.#completeOrReadAgain();
    this.#askStatus();
  };

  /** Most drivers answer from memory, in less time than the hop to a helper thread takes. */
  #askStatus(): void {
    this.#step = "status";
    if (this.#slowStatuses === MOST_SLOW_STATUSES) {
      return this.#operation.controlOffThread(this.#statusRequest);
    }
    const start = performance.now();
    this.#operation.control(this.#statusRequest);
    this.#slowStatuses = performance.now() - start > SLOW_STATUS_MS ? this.#slowStatuses + 1 : 0;
  }

  #gotStatus(status: number): void {
    const answered = isSuccess(status);
    if (answered && this.#status.Errors !== 0) this.onLineErrors?.(this.#status.Errors);
    if (this.#operation.cancelled) return this.#complete(null);
    // Some drivers complete every read with nothing once the device is gone.
    if (this.#count === 0 && isGone(status)) return this.#fail(status);
    if (this.#count === 0 && ++this.#emptyReads >= MOST_EMPTY_READS) return this.#readAfterPause();
    const more = answered ? Math.min(this.#status.AmountInInQueue, this.#max - 1) : 0;
    if (this.#count === 0 || more === 0) return this.#completeOrReadAgain();
    this.#step = "rest";
    this.#operation.read(this.#afterFirstByte, more);
  }

  #readAfterPause(): void {
    setTimeout(
      () => this.#operation.cancelled ? this.#complete(null) : this.#readFirst(),
      EMPTY_READ_PAUSE_MS,
    );
  }

  /** An unplug cancels a read, but so does a purge or a suspend. The next read tells them apart. */
  #gotCancelled(): void {
    if (this.#operation.cancelled) return this.#complete(null);
    const now = performance.now();
    if (now - this.#abortedAt < ABORTED_AGAIN_MS) return this.#fail(STATUS.CANCELLED);
    this.#abortedAt = now;
    this.#completeOrReadAgain();
  }

  /** Nothing at all is a timeout or an empty message, never the end. */
  #completeOrReadAgain(): void {
    if (this.#count > 0) this.#complete(null);
    else this.#readFirst();
  }

  #fail(status: number): void {
    const { kind, name } = this.#options;
    if (kind === "stream" && isEnd(status)) return this.#deliver(null, null);
    const make = kind === "device" ? deviceStatusError : statusError;
    this.#complete(make(`read from ${name}`, status));
  }

  #complete(error: Error | null): void {
    this.#deliver(this.#data.slice(0, this.#count), error);
  }

  #deliver(chunk: Uint8Array<ArrayBuffer> | null, error: Error | null): void {
    const done = this.#done!;
    this.#done = undefined;
    done(chunk, error);
    this.#onIdle();
  }
}
