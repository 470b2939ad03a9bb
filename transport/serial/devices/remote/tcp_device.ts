import { sleep } from "../../../../loop/base/abortable.ts";
import { DisconnectedError } from "../../../../loop/base/errors.ts";
import type { ConnChannel } from "../../../../loop/completion/conn_channel.ts";
import type { SerialSettings } from "../../types.ts";
import { QueueDevice } from "../queue_device.ts";

/** How much unread input is held. What the server says about the port comes behind its bytes. */
export const INPUT_CAPACITY = 1024 * 1024;
const LONGEST_READ = 64 * 1024;
/** Enough reads to empty the largest socket buffer. It ends the catching up with a flood. */
const MOST_READS_TO_CATCH_UP = 128;
/** How long a close that has no output at stake waits for the server to let the port go. */
const GOODBYE_MS = 500;

/** One write to the server. */
export interface Parcel {
  bytes: Uint8Array;
  /** How many of the port's output bytes are whole within the first `count` of `bytes`. */
  outputWithin(count: number): number;
}

/** A port behind a TCP connection. Subclasses say what goes over it. */
export abstract class TcpDevice extends QueueDevice {
  /** Whether input is thrown away as it comes. */
  protected ignoringInput = false;

  readonly #link: ConnChannel;
  /** Aborts when nothing more will come from the server. */
  readonly #lost = new AbortController();
  #reading = false;
  #readsDone = 0;
  #sending: Parcel | undefined;
  #writeError: Error | null = null;
  #closing = false;
  /** Output that left the channel's queue in a write that was cut short. */
  #cutShort = 0;

  constructor(url: string, settings: SerialSettings, link: ConnChannel) {
    super(url, settings);
    this.#link = link;
  }

  /** Takes in what the server sent. If it throws, the connection is given up. */
  protected abstract received(bytes: Uint8Array<ArrayBuffer>): void;

  /** Gives what to send next, if anything. */
  protected abstract nextParcel(): Parcel | undefined;

  /** Whether the server is known to have all the output that was sent. */
  protected abstract get allConfirmed(): boolean;

  protected get inputIsFull(): boolean {
    return this.channel.input.length >= INPUT_CAPACITY;
  }

  /** How much output is in the write in flight. */
  protected get outputInFlight(): number {
    return this.#sending?.outputWithin(this.#sending.bytes.length) ?? 0;
  }

  override async unsent(): Promise<number> {
    return await super.unsent() + this.outputInFlight;
  }

  async close(output: "drained" | "abandoned"): Promise<number> {
    this.#closing = true;
    await this.channel.close();
    if (output === "drained") await this.#waitForServerToClose();
    this.lose("it is closed");
    await this.#link.close();
    return this.clearQueues("both") + this.#cutShort;
  }

  hurryClose(): void {
    this.lose("it is closed");
  }

  protected pump(): void {
    if (this.#lost.signal.aborted) return;
    // After a failed write, reading goes on to the end of what the server had sent.
    if (this.inputIsFull) {
      if (this.#writeError) return this.#loseTo(this.#writeError);
    } else if (!this.#reading) {
      this.#reading = true;
      const room = INPUT_CAPACITY - this.channel.input.length;
      this.#link.read(Math.min(room, LONGEST_READ), this.#read);
    }
    if (!this.#sending && !this.#writeError && !this.#closing) {
      this.#sending = this.nextParcel();
      if (this.#sending) this.#link.write(this.#sending.bytes, this.#sent);
    }
    this.channel.wake();
  }

  protected override async fetchInput(): Promise<void> {
    for (let reads = 0; this.#reading && reads < MOST_READS_TO_CATCH_UP; reads++) {
      const before = this.#readsDone;
      await this.#link.catchUp();
      if (this.#readsDone === before) return;
    }
  }

  /** Adds to the port's input. `bytes` and their buffer are given up. */
  protected addInput(bytes: Uint8Array<ArrayBuffer>): void {
    if (!this.ignoringInput) this.channel.input.adopt(bytes);
  }

  /** Fails the port, for the given reason. */
  protected lose(reason: string, code?: string): void {
    this.#lost.abort();
    this.channel.fail((action) =>
      Object.assign(new DisconnectedError(`Cannot ${action}: ${reason}`), { code })
    );
  }

  #loseTo(error: Error): void {
    const { code } = error as { code?: string };
    this.lose(`the connection to the server was lost${code ? ` (${code})` : ""}`, code);
  }

  /** Closing with input unread resets the connection, which loses the output still on its way. */
  async #waitForServerToClose(): Promise<void> {
    const { closeTimeout } = this.settings;
    const waitMs = this.allConfirmed ? Math.min(GOODBYE_MS, closeTimeout) : closeTimeout;
    this.ignoringInput = true;
    this.channel.input.skip();
    this.pump();
    this.#link.writeEof().catch((error) => this.#loseTo(error));
    await sleep(waitMs, this.#lost.signal);
  }

  readonly #read = (chunk: Uint8Array<ArrayBuffer> | null, error: Error | null): void => {
    this.#reading = false;
    this.#readsDone++;
    if (this.#lost.signal.aborted) return;
    try {
      if (chunk?.length) this.received(chunk);
    } catch (refusal) {
      return this.lose((refusal as Error).message);
    }
    if (error) this.#loseTo(error);
    else if (chunk === null) this.lose("the server closed the connection");
    else this.pump();
  };

  readonly #sent = (count: number, error: Error | null): void => {
    this.#cutShort += this.outputInFlight - this.#sending!.outputWithin(count);
    this.#sending = undefined;
    this.#writeError = error;
    this.pump();
  };
}
