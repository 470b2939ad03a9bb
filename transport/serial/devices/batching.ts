// `batchMs`: input is left in the driver for a while after each read, so one wake-up serves much.

import { NO_BYTES } from "../../../loop/base/byte_queue.ts";
import type { Channel, ReadDone, WriteDone } from "../../../loop/completion/channel.ts";
import { byteTimeMs } from "../options.ts";
import type { SerialDevice } from "./device.ts";

/** Half of what a terminal holds before it tells the device to stop. */
const DRIVER_ROOM = Deno.build.os === "darwin" ? 512 : 2048;
/** A read this long may have found the driver full, so the next one does not wait. */
const NEARLY_FULL = 1.5 * DRIVER_ROOM;
/** How long after a request its reply is delivered as it comes. */
const REPLY_MS = 1000;

/** Pauses between reads. A read that finds nothing stays pending, so silence costs no wake-ups. */
class BatchingChannel implements Channel {
  readonly name: string;
  readonly longestRead: number | undefined;
  readonly flush: Channel["flush"];
  onHangUp: ((error: Error) => void) | undefined;

  readonly #device: SerialDevice;
  readonly #inner: Channel;
  readonly #batchMs: number;
  #done: ReadDone | undefined;
  #max = 0;
  /** Present during a pause, when the read that is pending has not been passed on. */
  #timer: ReturnType<typeof setTimeout> | undefined;
  #lastReadMs = -Infinity;
  #noPauseUntilMs = 0;
  #keepAlive = true;

  constructor(device: SerialDevice, batchMs: number) {
    const inner = this.#inner = device.channel;
    this.#device = device;
    this.#batchMs = batchMs;
    this.name = inner.name;
    this.longestRead = inner.longestRead;
    this.flush = inner.flush?.bind(inner);
    inner.onHangUp = (error) => {
      const readWillTell = this.#timer !== undefined && this.#done !== undefined;
      this.stopBatching();
      if (!readWillTell) this.onHangUp?.(error);
    };
  }

  get bytesUncertain(): number | undefined {
    return this.#inner.bytesUncertain;
  }

  read(max: number, done: ReadDone): void {
    this.#max = max;
    this.#done = done;
    if (this.#timer === undefined) this.#inner.read(max, this.#wasRead);
  }

  tryWrite(bytes: Uint8Array): number {
    this.stopBatching(REPLY_MS);
    return this.#inner.tryWrite(bytes);
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    this.stopBatching(REPLY_MS);
    this.#inner.write(bytes, done);
  }

  catchUp(): void | Promise<void> {
    this.stopBatching(REPLY_MS);
    return this.#inner.catchUp?.();
  }

  setKeepAlive(keep: boolean): void {
    this.#keepAlive = keep;
    if (this.#timer !== undefined) (keep ? Deno.refTimer : Deno.unrefTimer)(this.#timer);
    this.#inner.setKeepAlive?.(keep);
  }

  cancelRead(): void {
    if (this.#timer === undefined) return this.#inner.cancelRead();
    const done = this.#done;
    this.#done = undefined;
    if (done) queueMicrotask(() => done(NO_BYTES, null));
  }

  cancelWrite(): void {
    this.#inner.cancelWrite();
  }

  close(): Promise<void> {
    this.stopBatching();
    return this.#inner.close();
  }

  /** Ends a pause, and starts no other for `ms`. */
  stopBatching(ms = Infinity): void {
    this.#noPauseUntilMs = Math.max(this.#noPauseUntilMs, performance.now() + ms);
    this.#endPause();
  }

  #endPause(): void {
    if (this.#timer === undefined) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#done) this.#inner.read(this.#max, this.#wasRead);
  }

  readonly #timeIsUp = (): void => {
    this.#endPause();
    if (this.#done) this.#inner.catchUp?.();
  };

  readonly #wasRead: ReadDone = (chunk, error) => {
    const done = this.#done!;
    this.#done = undefined;
    // A read that was filled has probably left more behind.
    if (chunk?.length && chunk.length < this.#max && !error) this.#pauseAfter(chunk.length);
    done(chunk, error);
  };

  #pauseAfter(count: number): void {
    const now = performance.now();
    // A USB device or a pty can be far faster than its baud rate, so the pace it has shown counts too.
    const msPerByte = Math.min(byteTimeMs(this.#device.settings), (now - this.#lastReadMs) / count);
    const safeMs = Math.floor(DRIVER_ROOM * msPerByte);
    this.#lastReadMs = now;
    if (safeMs < 1 || count > NEARLY_FULL || now < this.#noPauseUntilMs) return;
    this.#timer = setTimeout(this.#timeIsUp, Math.min(this.#batchMs, safeMs));
    if (!this.#keepAlive) Deno.unrefTimer(this.#timer);
  }
}

/** Gives `device` with its input delivered once in `batchMs`, unless it sees to that itself. */
export function batched(device: SerialDevice, batchMs: number): SerialDevice {
  if (batchMs === 0 || device.batchesInput) return device;
  const channel = new BatchingChannel(device, batchMs);
  const close: SerialDevice["close"] = (output) => {
    channel.stopBatching();
    return device.close(output);
  };
  return new Proxy(device, {
    get(_, key): unknown {
      const value = key === "channel"
        ? channel
        : key === "close"
        ? close
        : Reflect.get(device, key);
      return typeof value === "function" ? value.bind(device) : value;
    },
  });
}
