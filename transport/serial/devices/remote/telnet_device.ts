import { ByteQueue } from "../../../../loop/base/byte_queue.ts";
import type { ConnChannel } from "../../../../loop/completion/conn_channel.ts";
import { byteTimeMs } from "../../options.ts";
import type { SerialSettings } from "../../types.ts";
import { PROBES, SendWindow } from "./send_window.ts";
import { type Parcel, TcpDevice } from "./tcp_device.ts";
import { countUnescaped, DO, escapeData, negotiation, TelnetParser, WILL, WONT } from "./telnet.ts";
import { COM_PORT, TelnetOptions, TIMING_MARK } from "./telnet_options.ts";

/** The most bytes of commands that wait for a server that does not read them. */
const COMMAND_CAPACITY = 64 * 1024;

const MARK = negotiation(DO, TIMING_MARK);

/** A port behind a Telnet connection: its bytes are escaped, and commands go ahead of them. */
export abstract class TelnetDevice extends TcpDevice {
  /** What may be sent. The server can suspend everything, and a purge holds the output back. */
  protected readonly held = { everything: false, output: false };

  readonly #commands = new ByteQueue();
  readonly #onCommandsSent: (() => void)[] = [];
  readonly #window = new SendWindow();
  readonly #options = new TelnetOptions((command) => this.#queue(command));
  readonly #parser = new TelnetParser({
    data: (bytes) => this.addInput(bytes),
    negotiation: (verb, option) => this.#negotiate(verb, option),
    subnegotiation: (option, payload) => option === COM_PORT && this.comPortReceived(payload),
  });

  /** Nothing is sent or received before the first `pump`. */
  constructor(url: string, settings: SerialSettings, link: ConnChannel) {
    super(url, settings, link);
    this.#options.offer("client");
    for (let sent = 0; sent < PROBES; sent++) this.#queue(MARK);
  }

  /** Called when the server agrees to RFC 2217, or with the reason why it will not do. */
  protected abstract negotiated(refusal?: string): void;

  protected abstract comPortReceived(payload: number[]): void;

  override async unsent(): Promise<number> {
    this.#window.wantMark();
    this.pump();
    const unsent = await super.unsent();
    // The answers to marks cannot be reached behind a full input.
    if (this.inputIsFull) return unsent;
    return Math.max(unsent, this.channel.output.length + this.#window.unconfirmed);
  }

  /** How long the port needs for the output that a command sent now would follow. */
  protected get backlogMs(): number {
    return this.#window.unconfirmed * byteTimeMs(this.settings);
  }

  protected get allConfirmed(): boolean {
    return this.#window.allConfirmed;
  }

  /** Sends a command ahead of the output. `onSent` is called as it goes to the connection. */
  protected send(command: Uint8Array, onSent?: () => void): void {
    this.#queue(command);
    if (onSent) this.#onCommandsSent.push(onSent);
    this.pump();
  }

  protected received(bytes: Uint8Array<ArrayBuffer>): void {
    this.#parser.feed(bytes);
  }

  protected nextParcel(): Parcel | undefined {
    if (this.held.everything) return undefined;
    const byteMs = byteTimeMs(this.settings);
    if (!this.inputIsFull && this.#window.takeMark(byteMs)) this.#queue(MARK);
    if (this.#commands.length > 0) {
      for (const onSent of this.#onCommandsSent.splice(0)) onSent();
      return { bytes: this.#commands.take(), outputWithin: () => 0 };
    }
    const { output } = this.channel;
    const room = this.inputIsFull ? output.length : this.#window.room(byteMs);
    if (this.held.output || room === 0 || output.length === 0) return undefined;
    const data = output.take(room);
    const bytes = escapeData(data);
    this.#window.noteSent(data.length);
    return {
      bytes,
      outputWithin: (count) => count === bytes.length ? data.length : countUnescaped(data, count),
    };
  }

  #queue(command: Uint8Array): void {
    if (this.#commands.length + command.length <= COMMAND_CAPACITY) this.#commands.push(command);
    else this.lose(`the server left ${COMMAND_CAPACITY} bytes of commands unread`);
  }

  #negotiate(verb: number, option: number): void {
    if (option === TIMING_MARK && (verb === WILL || verb === WONT)) {
      return this.#window.noteAnswer();
    }
    const refusal = this.#options.receive(verb, option);
    if (refusal || this.#options.comPortIsOn) this.negotiated(refusal);
  }
}
