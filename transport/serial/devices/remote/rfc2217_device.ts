import { abortable, sleep } from "../../../../loop/base/abortable.ts";
import { show } from "../../../../loop/base/checks.ts";
import { DisconnectedError, notSupported } from "../../../../loop/base/errors.ts";
import type { ConnChannel } from "../../../../loop/completion/conn_channel.ts";
import { isNearRate, type OpenOptions, ownerOf } from "../../options.ts";
import type { DiscardDirection, InputSignals, OutputSignals, SerialSettings } from "../../types.ts";
import { LINE_ERRORS } from "../sampling.ts";
import * as com from "./com_port.ts";
import { connect, type Server } from "./connect.ts";
import { Replies } from "./replies.ts";
import { INPUT_CAPACITY } from "./tcp_device.ts";
import { TelnetDevice } from "./telnet_device.ts";

/** How much of a server's parting words goes into an error. */
const LONGEST_QUOTE = 120;

/** A port on an RFC 2217 server. */
export class Rfc2217Device extends TelnetDevice {
  readonly #replies = new Replies();
  readonly #server: Server;
  /** Aborts when the negotiation is over, for better or worse. */
  readonly #negotiation = new AbortController();
  #refusal: string | undefined;
  #knowsLevels = false;

  constructor(url: string, settings: SerialSettings, link: ConnChannel, server: Server) {
    super(url, settings, link);
    this.#server = server;
  }

  /** Connects, negotiates and configures. Input that comes meanwhile is kept. */
  static async open(
    url: string,
    server: Server,
    options: OpenOptions,
    signal?: AbortSignal,
  ): Promise<Rfc2217Device> {
    refuseRs485(`open ${show(url)}`, options.settings);
    const link = await connect(url, server, signal);
    const device = new Rfc2217Device(url, options.settings, link, server);
    try {
      await abortable(device.#start(options), signal);
      return device;
    } catch (error) {
      // Servers say in plain text that a port is in use or missing, and then hang up.
      const words = new TextDecoder().decode(device.channel.input.peek(LONGEST_QUOTE)).trim();
      if (error instanceof DisconnectedError && words) error.message += `. It said ${show(words)}`;
      await device.close("abandoned");
      throw error;
    }
  }

  async configure(settings: SerialSettings): Promise<void> {
    refuseRs485(`configure ${this.channel.name}`, settings);
    const old = this.settings;
    const changed = com.LINE_SETTINGS.filter((name) => settings[name] !== old[name]);
    try {
      await this.#apply("configure", settings, changed);
    } catch (error) {
      for (const name of changed) com.settingMessages(name, old).forEach(this.#tell);
      throw error;
    }
  }

  async setSignals(signals: OutputSignals): Promise<void> {
    const action = "set the signals of";
    // Sent together, as a board's reset circuit needs.
    const lines = (["dtr", "rts", "break"] as const).filter((line) => line in signals);
    await Promise.all(lines.map(async (line) => {
      const request = com.lineMessage(line, signals[line]!);
      const value = await this.#ask(action, line.toUpperCase(), request);
      // ser2net ends a break as asked, and then says that it is on.
      if (value === request.value || line === "break" && !signals.break) return;
      throw notSupported(
        `${action} ${this.channel.name}`,
        `the server refuses ${line.toUpperCase()}`,
      );
    }));
  }

  override async getSignals(): Promise<InputSignals> {
    if (!this.#knowsLevels) {
      await this.#ask("read the signals of", "the lines", { command: com.COMMAND.modemState });
    }
    return await super.getSignals();
  }

  override async discard(direction: DiscardDirection): Promise<number> {
    // The output is kept until the purge has worked, since a rejection carries no count.
    this.held.output = direction !== "input";
    this.ignoringInput = direction !== "output";
    if (this.ignoringInput) this.clearQueues("input");
    try {
      await this.#ask("discard the bytes of", "a purge", com.purgeMessage(direction));
      return this.clearQueues(direction);
    } finally {
      this.held.output = this.ignoringInput = false;
      this.pump();
    }
  }

  protected negotiated(refusal?: string): void {
    this.#refusal ??= refusal;
    if (refusal) this.lose(refusal);
    this.#negotiation.abort();
  }

  protected comPortReceived(payload: number[]): void {
    const message = com.decodeMessage(payload);
    const { command, value } = message;
    if (command === com.COMMAND.suspend || command === com.COMMAND.resume) {
      this.held.everything = command === com.COMMAND.suspend;
    }
    if (command === com.COMMAND.signature && value === undefined) this.send(com.signature());
    if (value === undefined) return;
    if (command === com.COMMAND.modemState) {
      const { levels, pulsed } = com.decodeModemState(value);
      this.noteLevels(levels, pulsed);
      this.#knowsLevels = true;
    } else if (command === com.COMMAND.lineState) {
      for (const type of LINE_ERRORS) if (value & com.LINE_ERROR_BITS[type]) this.noteError(type);
    }
    if (this.#isAnswered(message)) this.#replies.receive(message);
  }

  protected override lose(reason: string, code?: string): void {
    super.lose(reason, code);
    this.#negotiation.abort();
    this.#replies.giveUp();
  }

  async #start({ settings, ...lines }: OpenOptions): Promise<void> {
    const action = `open ${this.channel.name}`;
    this.pump();
    await sleep(this.#server.replyTimeoutMs, this.#negotiation.signal);
    if (this.#refusal) throw notSupported(action, this.#refusal);
    this.channel.check("open");
    if (!this.#negotiation.signal.aborted) {
      throw new Deno.errors.TimedOut(
        `Cannot ${action}: the server did not agree to RFC 2217 in ${this.#server.replyTimeoutMs} ms. If it passes plain bytes, use socket://`,
      );
    }
    // Some servers answer no control command, and none does about lines that its port lacks.
    const unheeded = settings.flowControl === "none" ? "flowControl" : undefined;
    if (unheeded) com.settingMessages(unheeded, settings).forEach(this.#tell);
    const applied = this.#apply(
      "open",
      settings,
      com.LINE_SETTINGS.filter((name) => name !== unheeded),
    );
    for (const line of ["dtr", "rts"] as const) {
      if (!ownerOf(line, settings)) this.#tell(com.lineMessage(line, lines[line]));
    }
    this.#tell(com.REPORT_LINE_ERRORS);
    await applied;
  }

  /** Sends the named settings, and puts `settings` in force if the server reads them all back. */
  async #apply(action: string, settings: SerialSettings, names: com.LineSetting[]): Promise<void> {
    let { baudRate } = settings;
    await Promise.all(
      names.flatMap((name) =>
        com.settingMessages(name, settings).map(async (request) => {
          const what = `${name} ${show(settings[name])}`;
          const value = await this.#ask(action, what, request);
          const isRate = name === "baudRate";
          if (isRate && isNearRate(value, baudRate)) baudRate = value;
          else if (value !== request.value) {
            const reason = `the server refuses ${what}${isRate ? `, and gives ${value}` : ""}`;
            throw notSupported(`${action} ${this.channel.name}`, reason);
          }
        })
      ),
    );
    this.settings = Object.freeze({ ...settings, baudRate });
    this.pump();
  }

  /** Sends a request, and gives the value in its reply. */
  async #ask(action: string, what: string, request: com.Message): Promise<number> {
    this.channel.check(action);
    const timeoutMs = Math.ceil(this.#server.replyTimeoutMs + this.backlogMs);
    const replied = this.#replies.expect(request, timeoutMs);
    // A request that gets no answer is done once it is on its way, where a close cannot drop it.
    const sent = this.#isAnswered(request) ? undefined : () => this.#replies.receive(request);
    this.send(com.encodeMessage(request), sent);
    const reply = await replied;
    if (reply) return reply.value!;
    this.channel.check(action);
    const cause = this.held.everything
      ? ": it has suspended the connection"
      : this.inputIsFull
      ? `: its answer would be behind ${INPUT_CAPACITY} bytes of unread input`
      : request.command === com.COMMAND.control
      ? ". If it never does, add ?ign_set_control to the URL"
      : "";
    throw new Deno.errors.TimedOut(
      `Cannot ${action} ${this.channel.name}: the server did not answer about ${what} in ${timeoutMs} ms${cause}`,
    );
  }

  #isAnswered({ command }: com.Message): boolean {
    return command !== com.COMMAND.control || this.#server.answersControls;
  }

  /** Sends a request, and does not wait for its reply. */
  readonly #tell = (request: com.Message): void => {
    this.#replies.ignore(request);
    this.send(com.encodeMessage(request));
  };
}

function refuseRs485(action: string, { rs485 }: SerialSettings): void {
  if (rs485) throw notSupported(action, "RFC 2217 cannot set rs485. Set it on the server");
}
