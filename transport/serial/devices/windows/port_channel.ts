import { DisconnectedError } from "../../../../loop/base/errors.ts";
import type { Channel, ReadDone, WriteDone } from "../../../../loop/completion/channel.ts";
import { byteTimeMs } from "../../options.ts";
import type { SerialSettings } from "../../types.ts";

/** A write shows progress only by completing, so each must be well within `closeTimeout`. */
const WRITES_PER_CLOSE_TIMEOUT = 4;
const SHORTEST_WRITE_MS = 25;
/** The most that a UART or a USB adapter is taken to hold when a write completes. */
const ADAPTER_BUFFER = 1024;
const PROBE_INTERVAL_MS = 250;

/** What the channel needs of its device. */
export interface Owner {
  readonly settings: SerialSettings;
  /** Rejects with a DisconnectedError if the device is gone. */
  probe(): Promise<unknown>;
  close(output: "abandoned"): Promise<unknown>;
}

/** The channel of a COM port: sizes its writes, follows them to the wire, and reports an unplug. */
export class PortChannel implements Channel {
  readonly name: string;
  /** The sizes of all writes so far, added up. */
  issued = 0;
  /** The same, less that of the write in flight. */
  settled = 0;

  readonly #inner: Channel;
  readonly #owner: Owner;
  #onHangUp: ((error: Error) => void) | undefined;
  #readDone: ReadDone | undefined;
  #writeDone: WriteDone | undefined;
  #writeStart = 0;
  #wireFreeAt = 0;
  #probing: "no" | "while unread" | "stopped" = "no";
  #probeTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(inner: Channel, owner: Owner) {
    this.name = inner.name;
    this.#inner = inner;
    this.#owner = owner;
  }

  get onHangUp(): ((error: Error) => void) | undefined {
    return this.#onHangUp;
  }

  set onHangUp(listener: ((error: Error) => void) | undefined) {
    this.#onHangUp = listener;
    this.#scheduleProbe();
  }

  /** How many bytes the rate says are still in the hardware. Windows cannot be asked. */
  get leaving(): number {
    const leftMs = this.#wireFreeAt - performance.now();
    return Math.max(0, Math.ceil(leftMs / byteTimeMs(this.#owner.settings)));
  }

  read(max: number, done: ReadDone): void {
    if (this.#probeTimer !== undefined) this.#cancelProbe();
    this.#readDone = done;
    this.#inner.read(max, this.#wasRead);
  }

  tryWrite(bytes: Uint8Array): number {
    return this.#inner.tryWrite(bytes);
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    const { settings } = this.#owner;
    const longestMs = Math.max(settings.closeTimeout / WRITES_PER_CLOSE_TIMEOUT, SHORTEST_WRITE_MS);
    const size = Math.min(bytes.length, Math.ceil(longestMs / byteTimeMs(settings)));
    this.issued += size;
    this.#writeDone = done;
    this.#writeStart = performance.now();
    this.#inner.write(size === bytes.length ? bytes : bytes.subarray(0, size), this.#written);
  }

  setKeepAlive(keep: boolean): void {
    this.#inner.setKeepAlive?.(keep);
  }

  cancelRead(): void {
    this.#inner.cancelRead();
  }

  cancelWrite(): void {
    this.#inner.cancelWrite();
  }

  async close(): Promise<void> {
    await this.#owner.close("abandoned");
  }

  /** Says that no event wait will notice an unplug any more, or that one just did. */
  unwatched(cause: Error): void {
    if (this.#probing === "stopped") return;
    this.#probing = "while unread";
    this.#scheduleProbe();
    if (cause instanceof DisconnectedError) this.#onHangUp?.(cause);
  }

  /** Ends the probing for good. */
  stop(): void {
    this.#probing = "stopped";
    this.#cancelProbe();
  }

  readonly #wasRead: ReadDone = (chunk, error) => {
    const done = this.#readDone!;
    this.#readDone = undefined;
    done(chunk, error);
    this.#scheduleProbe();
  };

  readonly #written: WriteDone = (count, error) => {
    const byteMs = byteTimeMs(this.#owner.settings);
    this.settled = this.issued;
    this.#wireFreeAt = Math.min(
      Math.max(this.#wireFreeAt, this.#writeStart) + count * byteMs,
      performance.now() + ADAPTER_BUFFER * byteMs,
    );
    this.#writeDone!(count, error);
  };

  /** Only where the driver has no event wait, and only while no read would notice an unplug. */
  #scheduleProbe(): void {
    if (this.#probing !== "while unread" || this.#readDone || !this.#onHangUp) return;
    this.#probeTimer ??= setTimeout(() => {
      this.#probeTimer = undefined;
      this.#owner.probe().then(() => this.#scheduleProbe(), (error) => this.unwatched(error));
    }, PROBE_INTERVAL_MS);
    Deno.unrefTimer(this.#probeTimer);
  }

  #cancelProbe(): void {
    clearTimeout(this.#probeTimer);
    this.#probeTimer = undefined;
  }
}
