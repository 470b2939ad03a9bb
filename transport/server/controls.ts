import * as com from "../serial/devices/remote/com_port.ts";
import { ownerOf } from "../serial/options.ts";
import type { SerialPort } from "../serial/port.ts";
import type { OutputSignals, SerialSettings } from "../serial/types.ts";
import { Notifications } from "./notifications.ts";

const { COMMAND } = com;

/** The lines that the port drives, as they were last set. */
export type Levels = Required<OutputSignals>;

/** What a setting's choices are called in RFC 2217. */
type Codes = Readonly<Record<string, number>>;

const DATA_BITS = { 5: 5, 6: 6, 7: 7, 8: 8 };

function choiceOf<C extends Codes>(codes: C, value: number): keyof C & string | undefined {
  return Object.keys(codes).find((choice) => codes[choice] === value);
}

/**
 * Carries out a client's com port commands. Each goes to the port at once, which keeps it in order
 * with the data around it. The reply repeats the value if the port took it, and otherwise gives the
 * one in force, which is how RFC 2217 both refuses and answers a question.
 */
export class Controls {
  /** Resolves when the commands so far have their replies. */
  answered: Promise<void> = Promise.resolve();
  unanswered = 0;

  readonly #port: SerialPort;
  readonly #levels: Levels;
  readonly #send: (reply: Uint8Array) => void;
  readonly #original: SerialSettings;
  /** The lines that this client has raised at some time. */
  readonly #raised = new Set<keyof Levels>();
  #notifications: Notifications | undefined;
  #configuring = 0;
  /** The rate as it was asked for, which the driver may have rounded. */
  #askedRate: number;

  constructor(port: SerialPort, levels: Levels, send: (reply: Uint8Array) => void) {
    this.#port = port;
    this.#levels = levels;
    this.#send = send;
    this.#original = port.settings;
    this.#askedRate = port.settings.baudRate;
  }

  handle({ command, value }: com.Message): void {
    // Not at the negotiation: pyserial says nothing about an option that the server offered first.
    const notifications = this.#notifications ??= this.#startNotifications();
    switch (command) {
      case COMMAND.signature:
        return value === undefined ? this.#send(com.signature("server")) : undefined;
      case COMMAND.baudRate:
        return this.#setRate(value);
      case COMMAND.dataBits:
        return this.#choose(command, value, "dataBits", DATA_BITS);
      case COMMAND.parity:
        return this.#choose(command, value, "parity", com.PARITY);
      case COMMAND.stopBits:
        return this.#choose(command, value, "stopBits", com.STOP_BITS);
      case COMMAND.control:
        return this.#control(value);
      case COMMAND.purge:
        return this.#purge(value);
      case COMMAND.modemState:
        return this.#reply(command, undefined, () => notifications.modemState());
      case COMMAND.modemStateMask:
      case COMMAND.lineStateMask: {
        const mask = command === COMMAND.modemStateMask ? "modemMask" : "lineMask";
        const inForce = notifications[mask] = (value ?? notifications[mask]) & 0xff;
        return this.#reply(command, undefined, () => inForce);
      }
    }
  }

  /** Lets output flow again, if the client may have left a break on. */
  endBreak(): void {
    if (this.#raised.has("break")) this.#setLines({ break: false }).catch(() => {});
  }

  /** Puts the settings back, and drops the lines as the client's closing of a local port would. */
  async restore(): Promise<void> {
    await Promise.all([this.answered, this.#notifications?.stop()]);
    const original = this.#original;
    const changed = com.LINE_SETTINGS.filter((name) =>
      this.#port.settings[name] !== original[name]
    );
    if (changed.length > 0) {
      await this.#port.configure(Object.fromEntries(changed.map((name) => [name, original[name]])));
    }
    const lines = (["dtr", "rts"] as const)
      .filter((line) => this.#raised.has(line) && !ownerOf(line, original));
    if (lines.length === 0 || !original.hangUpOnClose) return;
    await this.#setLines(Object.fromEntries(lines.map((line) => [line, false])));
  }

  #startNotifications(): Notifications {
    const send = (message: com.Message): void => this.#send(com.encodeMessage(message, "server"));
    const notifications = new Notifications(this.#port, send);
    // pyserial never asks for the lines, and fails to read them until it has been told.
    this.#reply(COMMAND.modemState, undefined, () => notifications.modemState());
    return notifications;
  }

  #setRate(baudRate = 0): void {
    // pyserial takes any other rate in the reply for a refusal, however near it is.
    const taken = baudRate === 0 ? undefined : this.#configure({ baudRate }).then(() => baudRate);
    this.#reply(COMMAND.baudRate, taken, () => this.#port.settings.baudRate);
  }

  #choose(command: number, value = 0, name: com.LineSetting, codes: Codes): void {
    const choice = choiceOf(codes, value);
    const isNumber = typeof this.#port.settings[name] === "number";
    const taken = choice === undefined
      ? undefined
      : this.#configure({ [name]: isNumber ? Number(choice) : choice }).then(() => value);
    this.#reply(command, taken, () => codes[this.#port.settings[name]]);
  }

  #control(value = 0): void {
    const { input, output } = com.FLOW_CONTROL;
    const line = com.lineOf(value);
    if (line) return this.#controlLine(line, value);
    if (value !== com.ASK_INPUT_FLOW_CONTROL && !choiceOf(input, value)) {
      return this.#choose(COMMAND.control, value, "flowControl", output);
    }
    // A port has one kind of flow control for both directions, and the output's command sets it.
    this.#reply(COMMAND.control, undefined, () => input[this.#port.settings.flowControl]);
  }

  #controlLine(line: keyof Levels, value: number): void {
    const { ask, on, off } = com.LINE_CONTROL[line];
    if (value === on) this.#raised.add(line);
    const taken = value === ask
      ? undefined
      : this.#setLines({ [line]: value === on }).then(() => value);
    this.#reply(COMMAND.control, taken, () => this.#levels[line] ? on : off);
  }

  #purge(value = 0): void {
    const direction = choiceOf(com.PURGE, value);
    this.#reply(
      COMMAND.purge,
      direction && this.#port.discard(direction).then(() => value),
      () => 0,
    );
  }

  async #configure(changes: Partial<SerialSettings>): Promise<void> {
    const now = { ...this.#port.settings, baudRate: this.#askedRate };
    // pyserial repeats every setting whenever its timeout changes, and some adapters lose bytes then.
    const isSame = ([name, choice]: [string, unknown]): boolean =>
      Reflect.get(now, name) === choice;
    if (this.#configuring === 0 && Object.entries(changes).every(isSame)) return;
    // A UART's long stop bit is 1.5 with 5 data bits and 2 with more, and settings come one by one.
    const { dataBits = now.dataBits, baudRate } = changes;
    const crosses = now.stopBits !== 1 && (dataBits === 5) !== (now.dataBits === 5);
    this.#configuring++;
    try {
      await this.#port.configure(
        crosses ? { ...changes, stopBits: dataBits === 5 ? 1.5 : 2 } : changes,
      );
      this.#askedRate = baudRate ?? this.#askedRate;
    } finally {
      this.#configuring--;
    }
  }

  async #setLines(signals: OutputSignals): Promise<void> {
    await this.#port.setSignals(signals).catch((error) => {
      // Clients set DTR and RTS as they open, and pyserial gives up if a pty's lack of them shows.
      if (!(error instanceof Deno.errors.NotSupported) || signals.break) throw error;
    });
    Object.assign(this.#levels, signals);
  }

  /** Replies in turn with what `taken` gives, or with `inForce()` if it rejects or is absent. */
  #reply(
    command: number,
    taken: Promise<number> | undefined,
    inForce: () => number | Promise<number>,
  ): void {
    const outcome = taken?.catch(() => undefined);
    this.unanswered++;
    this.answered = this.answered.then(async () => {
      const value = await outcome ?? await inForce();
      this.unanswered--;
      // A port that has gone refuses nothing: the hang-up that follows says what happened.
      if (this.#port.transport.isClosing()) return;
      this.#send(com.encodeMessage({ command, value }, "server"));
    });
  }
}
