import { notSupported } from "../../../../loop/base/errors.ts";
import type { ConnChannel } from "../../../../loop/completion/conn_channel.ts";
import type { DiscardDirection, SerialSettings } from "../../types.ts";
import { type Parcel, TcpDevice } from "./tcp_device.ts";

/** A port whose server passes bytes and nothing else. Its settings are the server's business. */
export class SocketDevice extends TcpDevice {
  #sentAnything = false;

  constructor(url: string, settings: SerialSettings, link: ConnChannel) {
    super(url, settings, link);
    this.pump();
  }

  configure(settings: SerialSettings): Promise<void> {
    return this.attempt("configure", () => void (this.settings = settings));
  }

  setSignals(): Promise<never> {
    return this.#refuse("set the signals of");
  }

  override getSignals(): Promise<never> {
    return this.#refuse("read the signals of");
  }

  override watchSignals(): Promise<never> {
    return this.#refuse("watch the signals of");
  }

  override watchLineErrors(): Promise<never> {
    return this.#refuse("watch the line errors of");
  }

  override getErrorCounts(): Promise<never> {
    return this.#refuse("count the line errors of");
  }

  override async discard(direction: DiscardDirection): Promise<number> {
    if (direction === "output") return await super.discard(direction);
    this.ignoringInput = true;
    try {
      // The output goes first, or it would be sent while the socket is being emptied.
      const count = await super.discard(direction);
      await this.fetchInput();
      return count;
    } finally {
      this.ignoringInput = false;
    }
  }

  protected get allConfirmed(): boolean {
    return !this.#sentAnything;
  }

  protected received(bytes: Uint8Array<ArrayBuffer>): void {
    this.addInput(bytes);
  }

  protected nextParcel(): Parcel | undefined {
    if (this.channel.output.length === 0) return undefined;
    this.#sentAnything = true;
    return { bytes: this.channel.output.take(), outputWithin: (count) => count };
  }

  #refuse(action: string): Promise<never> {
    return this.attempt(action, () => {
      throw notSupported(
        `${action} ${this.channel.name}`,
        "socket:// carries bytes only. Use rfc2217:// if the server has it",
      );
    });
  }
}
