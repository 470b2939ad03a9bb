import { DisconnectedError } from "../../loop/base/errors.ts";
import type { SerialPort } from "../../mod.ts";
import { countBytes } from "../output.ts";
import type { Pacing } from "../port.ts";
import type { Log } from "./log.ts";
import type { Screen } from "./screen.ts";
import { MatchWatcher } from "./watchers.ts";

/** How long output may go on once the user has asked to leave. */
const PARTING_MS = 500;
const FINISHED = Symbol("finished");

/** What a session does besides showing. */
export interface SessionOptions {
  log?: Log;
  pacing: Pacing;
  until?: RegExp;
}

/** Shows what a port sends, and what its successors do, until something ends the monitor. */
export class Session {
  readonly screen: Screen;
  readonly pacing: Pacing;
  /** Aborts when the monitor is to end. */
  readonly signal: AbortSignal;
  /** Undefined while the device is away. */
  port: SerialPort | undefined;

  readonly #log: Log | undefined;
  readonly #until: MatchWatcher | undefined;
  readonly #ending = new AbortController();
  readonly #waiting = new AbortController();
  #arrival = Promise.withResolvers<SerialPort>();
  #lingerMs: number | undefined;
  #silence: ReturnType<typeof setTimeout> | undefined;
  #listening = false;
  #received = 0;
  #sentToEarlierPorts = 0;
  /** All that was given to this port, whether or not it has been sent. */
  #offered = 0;

  constructor(screen: Screen, { log, pacing, until }: SessionOptions, interrupt: AbortSignal) {
    this.screen = screen;
    this.pacing = pacing;
    this.#log = log;
    this.#until = until && new MatchWatcher(until, () => this.finish());
    this.signal = AbortSignal.any([interrupt, this.#ending.signal]);
    this.signal.addEventListener("abort", () => {
      if (!this.port) this.#waiting.abort(this.signal.reason);
    });
  }

  /** Gives up the wait for a port. It spares one that is open, whose last input is yet to be shown. */
  get waitingSignal(): AbortSignal {
    return this.#waiting.signal;
  }

  /** Whether --until's pattern has come. */
  get matched(): boolean {
    return this.#until?.matched ?? false;
  }

  /** The bytes received and sent in the whole run. */
  get counts(): { rx: number; tx: number } {
    const tx = this.#sentToEarlierPorts + (this.port?.transport.bytesWritten ?? 0);
    return { rx: this.#received, tx };
  }

  /** How many bytes are waiting for the port. */
  get backlog(): number {
    return this.#offered - (this.port?.transport.bytesWritten ?? 0);
  }

  /** Sends with the user's delays. A frame counts as one line, whatever CRs and LFs are in it. */
  async write(port: SerialPort, bytes: Uint8Array, kind: "text" | "frame"): Promise<void> {
    this.#offered += bytes.length;
    if (kind === "text") this.screen.expectEcho(bytes);
    const { byteDelay = 0, lineDelay } = this.pacing;
    if (kind === "text" || !lineDelay) return await port.write(bytes, this.pacing);
    await Promise.all([
      port.write(bytes.subarray(0, -1), { byteDelay }),
      port.write(bytes.subarray(-1), { byteDelay: Math.max(byteDelay, lineDelay) }),
    ]);
  }

  /** The port, once there is one that works. */
  async connected(): Promise<SerialPort> {
    return this.port?.transport.isClosing() === false ? this.port : await this.#arrival.promise;
  }

  /** Ends the monitor with success. */
  finish(): void {
    this.#ending.abort(FINISHED);
  }

  fail(error: unknown): void {
    this.#ending.abort(error);
  }

  /** Finishes once the device has been silent for `ms`. */
  finishAfterSilence(ms: number): void {
    this.#lingerMs = ms;
    this.#setListening(this.#listening);
  }

  /** Throws what ended the monitor, unless that was success. */
  throwIfFailed(): void {
    if (this.signal.reason !== FINISHED) this.signal.throwIfAborted();
  }

  /** Serves one port and closes it. Gives the error if its device went away. */
  async serve(port: SerialPort): Promise<DisconnectedError | undefined> {
    this.port = port;
    this.#offered = 0;
    this.#arrival.resolve(port);
    this.#arrival = Promise.withResolvers();
    let leaving: Promise<number> | undefined;
    const leave = (): void => void (leaving = this.#leave(port));
    if (this.signal.aborted) leave();
    this.signal.addEventListener("abort", leave);
    try {
      await this.#receive(port);
      const unsent = await leaving;
      if (unsent) await this.screen.notice(`Left with ${countBytes(unsent)} unsent`);
    } catch (error) {
      if (error instanceof DisconnectedError) return error;
      throw error;
    } finally {
      this.signal.removeEventListener("abort", leave);
      this.#setListening(false);
      this.#sentToEarlierPorts = this.counts.tx;
      this.port = undefined;
      await port.abort();
    }
  }

  async #receive(port: SerialPort): Promise<void> {
    while (true) {
      this.#setListening(true);
      const chunk = await port.read();
      this.#setListening(false);
      if (chunk === null) return;
      this.#received += chunk.length;
      this.#until?.add(chunk);
      await Promise.all([this.#log?.add(chunk), this.screen.show(chunk)]);
      if (!this.screen.noticesGarbage(chunk)) continue;
      await this.screen.notice(
        `This does not look like text. Is the device really at ${port.settings.baudRate} baud?`,
        "--baud sets another rate, and --hex shows binary data",
      );
    }
  }

  /** Closes the transport and not the port, so that unread input is still shown. Gives the unsent. */
  async #leave(port: SerialPort): Promise<number> {
    const timeoutMs = this.signal.reason === FINISHED ? PARTING_MS : 0;
    const timer = setTimeout(() => port.transport.abort(), timeoutMs);
    port.transport.close();
    await port.closed;
    clearTimeout(timer);
    return this.backlog;
  }

  /** Time spent on a slow reader of the output is not the device's silence. */
  #setListening(listening: boolean): void {
    this.#listening = listening;
    clearTimeout(this.#silence);
    if (!listening || this.#lingerMs === undefined) return;
    this.#silence = setTimeout(() => this.finish(), this.#lingerMs);
  }
}
