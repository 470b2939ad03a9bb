import { sleep } from "../../loop/base/abortable.ts";
import { byteTimeMs } from "../serial/options.ts";
import type { SerialPort } from "../serial/port.ts";
import { backlogOf } from "./session.ts";

const LONGEST_PAUSE_MS = 50;

/**
 * Answers each Telnet timing mark (RFC 860) once the data before it has left the port's driver,
 * which is what a client's `drain` waits for. The port's own `drain` would put a gap in the output.
 */
export class TimingMarks {
  /** Resolves when no mark is left unanswered. */
  answered: Promise<void> = Promise.resolve();

  readonly #port: SerialPort;
  readonly #answer: () => void;
  readonly #stop = new AbortController();
  /** How much data came before each unanswered mark. */
  readonly #positions: number[] = [];
  #written = 0;

  constructor(port: SerialPort, answer: () => void) {
    this.#port = port;
    this.#answer = answer;
  }

  get unanswered(): number {
    return this.#positions.length;
  }

  noteWritten(count: number): void {
    this.#written += count;
  }

  add(): void {
    if (this.#positions.push(this.#written) === 1) this.answered = this.#watch();
  }

  stop(): Promise<void> {
    this.#stop.abort();
    return this.answered;
  }

  async #watch(): Promise<void> {
    const positions = this.#positions;
    const { signal } = this.#stop;
    // The first looks come sooner, because a pty or a USB board is faster than its baud rate.
    for (let mostMs = 1; !signal.aborted; mostMs = Math.min(2 * mostMs, LONGEST_PAUSE_MS)) {
      const sent = this.#written - await backlogOf(this.#port);
      const due = positions.splice(0, positions.findLastIndex((position) => position <= sent) + 1);
      due.forEach(this.#answer);
      if (positions.length === 0) return;
      if (due.length > 0) mostMs = 1;
      const neededMs = (positions[0] - sent) * byteTimeMs(this.#port.settings);
      await sleep(Math.min(neededMs, mostMs), signal);
    }
  }
}
