import { DisconnectedError } from "../../../../loop/base/errors.ts";
import type { Channel, ReadDone, WriteDone } from "../../../../loop/completion/channel.ts";
import type { OverlappedChannel } from "../../../../loop/completion/windows/channel.ts";
import type { SerialSettings } from "../../types.ts";
import type { Comm } from "./comm.ts";
import { Pacing } from "./pacing.ts";
import { PortReader } from "./reader.ts";
import { PortWriter } from "./writer.ts";

const PROBE_INTERVAL_MS = 250;

/** What the channel needs of its device. */
export interface Owner {
  readonly settings: SerialSettings;
  close(output: "abandoned"): Promise<unknown>;
}

/** The channel of a COM port: its reader and its writer, and the notice of an unplug. */
export class PortChannel implements Channel {
  readonly name: string;
  readonly pacing: Pacing;
  readonly reader: PortReader;
  readonly writer: PortWriter;

  readonly #file: OverlappedChannel;
  readonly #comm: Comm;
  readonly #owner: Owner;
  #onHangUp: ((error: Error) => void) | undefined;
  #unplugged: Error | undefined;
  #probing: "no" | "while full" | "stopped" = "no";
  #probeTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(file: OverlappedChannel, comm: Comm, owner: Owner, batchMs: number) {
    this.name = file.name;
    this.#file = file;
    this.#comm = comm;
    this.#owner = owner;
    this.pacing = new Pacing(owner);
    this.writer = new PortWriter(file, comm, this.pacing);
    this.reader = new PortReader(file, comm, batchMs, {
      failed: (error) => this.#hangUp(error),
      filled: () => this.#scheduleProbe(),
    });
  }

  get onHangUp(): ((error: Error) => void) | undefined {
    return this.#onHangUp;
  }

  /** Reading began at the open, and may have met an unplug or filled up since. */
  set onHangUp(listener: ((error: Error) => void) | undefined) {
    this.#onHangUp = listener;
    this.#scheduleProbe();
    const unplugged = this.#unplugged;
    if (unplugged) queueMicrotask(() => this.#hangUp(unplugged));
  }

  get bytesUncertain(): number {
    return this.writer.bytesUncertain;
  }

  /** Begins to read. */
  async start(action: string): Promise<void> {
    await this.writer.counter.start();
    await this.reader.start(action);
  }

  read(max: number, done: ReadDone): void {
    this.reader.read(max, done);
  }

  /** A write cannot be tried: once issued, it is under way. */
  tryWrite(): number {
    return 0;
  }

  write(bytes: Uint8Array, done: WriteDone): void {
    this.writer.write(bytes, done);
    this.reader.hurry();
  }

  catchUp(): Promise<void> {
    return this.reader.catchUp();
  }

  setKeepAlive(keep: boolean): void {
    this.#file.setKeepAlive?.(keep);
  }

  cancelRead(): void {
    this.reader.cancel();
  }

  cancelWrite(): void {
    this.writer.cancel();
  }

  async close(): Promise<void> {
    await this.#owner.close("abandoned");
  }

  /** Says that no event wait will notice an unplug any more, or that one just did. */
  unwatched(cause: Error): void {
    if (this.#probing === "stopped") return;
    this.#probing = "while full";
    this.#scheduleProbe();
    this.#hangUp(cause);
  }

  /** Ends reading and writing for good, and resolves when both have reported. */
  stop(): Promise<void> {
    this.#probing = "stopped";
    clearTimeout(this.#probeTimer);
    this.reader.stop();
    return this.writer.stop();
  }

  #hangUp(cause: Error): void {
    if (!(cause instanceof DisconnectedError)) return;
    this.#unplugged = cause;
    this.#onHangUp?.(cause);
  }

  /** Only where the driver has no event wait, and only while no read would notice an unplug. */
  #scheduleProbe(): void {
    if (this.#probing !== "while full" || !this.reader.full || !this.onHangUp) return;
    this.#probeTimer ??= setTimeout(() => {
      this.#probeTimer = undefined;
      this.#comm.probe(`use ${this.name}`)
        .then(() => this.#scheduleProbe(), (error) => this.unwatched(error));
    }, PROBE_INTERVAL_MS);
    Deno.unrefTimer(this.#probeTimer);
  }
}
