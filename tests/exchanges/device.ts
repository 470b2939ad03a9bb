import type { Random } from "../simulation/random.ts";
import type { Driver, FarEnd } from "./driver.ts";
import type { Timeline } from "./timeline.ts";

/** Keeps what is on time apart from what is late, since the library may take a tie either way. */
export const MARGIN_MS = 0.01;

/** How a device ends a reply. */
export type Style = "one line" | "OK" | "prompt";

/** One call of the user's, and what the device saw of it. */
export interface Call {
  /** The line that it sends. */
  text: string;
  kind: "exchange" | "ask" | "send" | "write";
  timeout: number;
  settle: number;
  retries: number;
  /** An exchange may leave the timeout to its read, or throw at the first byte of the reply. */
  habit?: "read timeout" | "throws";
  /** When its signal aborts. */
  abortAt: number;
  /** For each attempt: when it began, and when the last of its reply reached the driver. */
  attempts: { start: number; repliedAt: number }[];
  outcome?: { at: number; value?: unknown; error?: Error };
}

/** A device with a prompt gives it after every command. */
export function awaitsReply({ kind }: Call, style: Style) {
  return kind === "send" ? style === "prompt" : kind !== "write";
}

/** The lines that answer `call`, and no other. */
export function replyTo({ text, kind }: Call, style: Style) {
  if (kind === "send") return [];
  if (style === "one line") return [`=${text}`];
  return [`=${text}a`, `=${text}b`, ...style === "OK" ? ["OK"] : []];
}

/** A device whose replies are prompt, late, cut in two or lost, and which may echo and ring. */
export class Device implements FarEnd {
  /** The calls whose requests it has seen, with retries. */
  readonly seen: Call[] = [];
  readonly rings: string[] = [];
  /** From this time on, a reply was too late for `settle`, and answers are not to be trusted. */
  excusedFrom = Infinity;
  readonly ending: string;
  #echoes: boolean;
  #faultiness: number;
  #breaksContract: boolean;
  /** When the wire will have carried all that was said so far. */
  #quietAt = 0;

  constructor(
    readonly time: Timeline,
    readonly random: Random,
    readonly driver: Driver,
    readonly calls: Map<string, Call>,
    readonly style: Style,
    readonly isChatty: boolean,
  ) {
    this.ending = random.pick(["\n", "\r\n", "\r"]);
    this.#echoes = random.chance(0.5);
    this.#faultiness = random.pick([0.1, 0.3, 0.7]);
    this.#breaksContract = random.chance(0.05);
  }

  get isQuiet() {
    return this.#quietAt < this.time.now;
  }

  stallFor(text: string) {
    const call = this.calls.get(text.trim())!;
    this.seen.push(call);
    call.attempts.push({ start: this.time.now, repliedAt: Infinity });
    const mayStall = call.kind === "ask" || (call.kind === "exchange" && !call.habit);
    return mayStall && this.random.chance(0.05) ? this.random.next() * 2 * call.timeout : 0;
  }

  receive(text: string) {
    const { random, ending } = this;
    const call = this.calls.get(text.trim());
    if (!call || call.kind === "write") return;
    if (this.#echoes) this.say(call.text + ending);
    if (!awaitsReply(call, this.style)) return;

    const attempt = call.attempts.at(-1)!;
    const allowedMs = call.habit === "throws" ? 0 : call.timeout;
    const givenUpAt = Math.min(attempt.start + allowedMs, call.abortAt);
    const settledAt = givenUpAt + call.settle;
    const isFaulty = random.chance(this.#faultiness);
    if (!isFaulty || random.chance(0.75)) {
      const latest = !isFaulty ? this.time.now + 3 : settledAt + (this.#breaksContract ? 30 : -0.1);
      const edge = random.pick([givenUpAt - 0.1, givenUpAt + 0.1, latest]);
      const at = isFaulty && random.chance(0.4) ? edge : this.#between(this.time.now, latest);
      const lines = replyTo(call, this.style);
      if (this.isChatty && random.chance(0.3)) {
        lines.splice(random.between(0, Math.max(lines.length - 1, 0)), 0, this.#nextRing());
      }
      this.say([...lines, this.style === "prompt" ? "> " : ""].join(ending), at);
      attempt.repliedAt = this.#quietAt;
    }
    // A late echo counts too.
    if (this.#quietAt > settledAt - MARGIN_MS) {
      this.excusedFrom = Math.min(this.excusedFrom, givenUpAt);
    }
  }

  ring() {
    this.say(this.#nextRing() + this.ending, this.time.now + this.random.next());
  }

  /** Sends `text` in pieces, after all that was said before. The last piece comes at `endAt`. */
  say(text: string, endAt = this.time.now) {
    const { random } = this;
    while (text) {
      const piece = text.slice(0, random.chance(0.6) ? undefined : random.between(1, text.length));
      text = text.slice(piece.length);
      const earliest = Math.max(this.#quietAt, this.time.now);
      this.#quietAt = Math.max(earliest, text ? this.#between(earliest, endAt) : endAt);
      this.time.at(this.#quietAt, () => this.driver.arrive(piece));
    }
  }

  #nextRing() {
    return this.rings[this.rings.push(`RING ${this.rings.length}`) - 1];
  }

  #between(from: number, to: number) {
    return from + this.random.next() * (to - from);
  }
}
