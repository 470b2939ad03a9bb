import { COMMAND, decodeMessage, PURGE } from "../serial/devices/remote/com_port.ts";
import {
  DO,
  escapeData,
  negotiation,
  TelnetParser,
  WILL,
} from "../serial/devices/remote/telnet.ts";
import { COM_PORT, TelnetOptions, TIMING_MARK } from "../serial/devices/remote/telnet_options.ts";
import type { SerialPort } from "../serial/port.ts";
import type { Connection } from "../streams/types.ts";
import { Controls, type Levels } from "./controls.ts";
import { Session } from "./session.ts";
import { TimingMarks } from "./timing_marks.ts";

/** How many unanswered requests stop the server from reading more. */
const MOST_REQUESTS = 256;
/** Data never fills the client's buffer this far. Only replies that it does not read can. */
const REPLY_CAPACITY = 1024 * 1024;

/** A session in RFC 2217: bytes are escaped, and commands come between them. */
export class TelnetSession extends Session {
  readonly #controls: Controls;
  readonly #marks: TimingMarks;
  readonly #options = new TelnetOptions((command) => this.#send(command));
  readonly #parser = new TelnetParser({
    data: (bytes) => {
      this.#marks.noteWritten(bytes.length);
      this.#portHasRoom = this.writeToPort(bytes);
    },
    negotiation: (verb, option) => {
      if (option !== TIMING_MARK) this.#options.receive(verb, option);
      else if (verb === DO) this.#marks.add();
    },
    subnegotiation: (option, payload) => option === COM_PORT && this.#command(payload),
  });
  #portHasRoom: Promise<void> | undefined;
  /** Present while the client has asked for no data. */
  #resumed: PromiseWithResolvers<void> | undefined;
  #inputPurges = 0;

  constructor(port: SerialPort, client: Connection, idleTimeoutMs: number, levels: Levels) {
    super(port, client, idleTimeoutMs);
    this.#controls = new Controls(port, levels, (reply) => this.#send(reply));
    this.#marks = new TimingMarks(port, () => this.#send(negotiation(WILL, TIMING_MARK)));
    this.#options.offer("server");
  }

  override async forward(bytes: Uint8Array): Promise<void> {
    const purges = this.#inputPurges;
    while (this.#resumed) await this.#resumed.promise;
    if (purges === this.#inputPurges) await super.forward(escapeData(bytes));
  }

  override challenge(): Promise<void> {
    // Every Telnet client answers this, if only to refuse it.
    this.#send(negotiation(DO, TIMING_MARK));
    return super.challenge();
  }

  /** That the OS takes bytes for a client proves less than an answer does. */
  protected override get activity(): number {
    return this.clientActivity;
  }

  protected override async receive(chunk: Uint8Array<ArrayBuffer>): Promise<void> {
    this.#parser.feed(chunk);
    await this.#portHasRoom;
    if (this.#controls.unanswered > MOST_REQUESTS) await this.#controls.answered;
    if (this.#marks.unanswered > MOST_REQUESTS) await this.#marks.answered;
  }

  protected override async finish(): Promise<void> {
    this.#resume();
    this.#controls.endBreak();
    try {
      await super.finish();
    } finally {
      await Promise.all([this.#marks.stop(), this.#controls.restore()]);
    }
  }

  #command(payload: number[]): void {
    const message = decodeMessage(payload);
    const { command, value } = message;
    if (command === COMMAND.suspend) this.#resumed ??= Promise.withResolvers();
    else if (command === COMMAND.resume) this.#resume();
    else this.#controls.handle(message);
    if (command === COMMAND.purge && (value === PURGE.input || value === PURGE.both)) {
      this.#inputPurges++;
    }
  }

  #resume(): void {
    this.#resumed?.resolve();
    this.#resumed = undefined;
  }

  #send(command: Uint8Array): void {
    const { transport } = this.client;
    if (transport.getWriteBufferSize() > REPLY_CAPACITY) this.drop();
    else transport.write(command);
  }
}
