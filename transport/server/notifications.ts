import {
  COMMAND,
  encodeModemState,
  LINE_ERROR_BITS,
  type Message,
} from "../serial/devices/remote/com_port.ts";
import type { SerialPort } from "../serial/port.ts";

/** Tells a client of the changes in the input lines, and the line errors, that its masks select. */
export class Notifications {
  modemMask = 0xff;
  lineMask = 0;

  readonly #port: SerialPort;
  readonly #send: (message: Message) => void;
  readonly #stop = new AbortController();
  readonly #watching: Promise<unknown>;

  constructor(port: SerialPort, send: (message: Message) => void) {
    this.#port = port;
    this.#send = send;
    // A port that cannot watch, such as a pty, has nothing to tell.
    this.#watching = Promise.allSettled([this.#watchSignals(), this.#watchLineErrors()]);
  }

  /** The input lines now. They are all low on a port that has none. */
  async modemState(): Promise<number> {
    return encodeModemState(await this.#port.getSignals().catch(() => ({}))) & this.modemMask;
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    await this.#watching;
  }

  async #watchSignals(): Promise<void> {
    for await (const change of this.#port.watchSignals({ signal: this.#stop.signal })) {
      const { changed } = change;
      const concerned = Object.fromEntries(changed.map((line) => [line, true]));
      if ((encodeModemState(concerned, changed) & this.modemMask) === 0) continue;
      const value = encodeModemState(change, changed) & this.modemMask;
      this.#send({ command: COMMAND.modemState, value });
    }
  }

  async #watchLineErrors(): Promise<void> {
    for await (const { type } of this.#port.watchLineErrors({ signal: this.#stop.signal })) {
      const value = LINE_ERROR_BITS[type] & this.lineMask;
      if (value !== 0) this.#send({ command: COMMAND.lineState, value });
    }
  }
}
