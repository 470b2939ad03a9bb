const SMALLEST_WINDOW = 1024;
const LARGEST_WINDOW = 256 * 1024;
const WINDOW_MS = 1000;
const MARKS_PER_WINDOW = 4;

/** How many marks are sent at opening. A server that takes them for an option answers only one. */
export const PROBES = 2;

/**
 * Learns how much output the server has taken, from its answers to Telnet timing marks (RFC 860).
 * A refusal serves as well as an agreement, since either comes after the data before the mark.
 *
 * Without a window, TCP would hold minutes of a slow port's output: a command would wait behind it
 * all, `discard` could not reach it, and `drain` would not know of it.
 */
export class SendWindow {
  #answered = 0;
  #sent = 0;
  #confirmed = 0;
  /** How much had been sent before each unanswered mark. */
  readonly #marks = new Array<number>(PROBES).fill(0);
  #markWanted = false;

  /** Whether the server answers marks. One that does not gets no window. */
  get #answers(): boolean {
    return this.#answered >= PROBES;
  }

  /** Whether the server is known to have everything sent. */
  get allConfirmed(): boolean {
    return this.#confirmed === this.#sent;
  }

  /** How much output the server has yet to confirm, if it confirms any. */
  get unconfirmed(): number {
    return this.#answers ? this.#sent - this.#confirmed : 0;
  }

  /** How many bytes may be sent before the next mark, to a port that takes `byteMs` over each. */
  room(byteMs: number): number {
    const size = sizeFor(byteMs);
    return Math.max(0, Math.min(size - this.unconfirmed, Math.ceil(size / MARKS_PER_WINDOW)));
  }

  noteSent(count: number): void {
    this.#sent += count;
  }

  /** Has a mark follow what was sent so far, however little. */
  wantMark(): void {
    this.#markWanted = true;
  }

  /** Whether to send a mark now. If so, it is counted as sent. */
  takeMark(byteMs: number): boolean {
    const unmarked = this.#sent - (this.#marks.at(-1) ?? this.#confirmed);
    const due = unmarked >= (this.#markWanted ? 1 : sizeFor(byteMs) / MARKS_PER_WINDOW);
    this.#markWanted = false;
    if (!due || !this.#answers) return false;
    this.#marks.push(this.#sent);
    return true;
  }

  noteAnswer(): void {
    this.#answered++;
    this.#confirmed = this.#marks.shift() ?? this.#confirmed;
  }
}

function sizeFor(byteMs: number): number {
  return Math.min(Math.max(Math.ceil(WINDOW_MS / byteMs), SMALLEST_WINDOW), LARGEST_WINDOW);
}
