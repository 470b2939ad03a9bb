import { isTimeout } from "../../../loop/base/timeout.ts";

const SHORTEST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 1000;
/** A port that stayed open this long was working, so the pauses start again from the shortest. */
const WORKING_MS = 1000;

/**
 * How long a device may fail while it is starting, or has no permissions yet. That goes for one
 * that is there from the start too, since a service starts as the machine's devices come.
 */
const UNREADY_MS = 3000;
/** The same while another program has it: ModemManager probes each new port. */
const BUSY_MS = 30_000;

/** The ways in which a server or the network is away. Deno has no class for a failed look-up. */
const AWAY =
  /^(Connection(Refused|Reset|Aborted)|BrokenPipe|TimedOut|UnexpectedEof|NetworkUnreachable|AddrNotAvailable)$/;
const AWAY_CODE = /^(ENOTFOUND|EAI_AGAIN|EHOSTUNREACH|EHOSTDOWN|ENETUNREACH|ENETDOWN)$/;

function isAbsence(error: unknown, isLocal: boolean): boolean {
  if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotConnected) {
    return true;
  }
  if (isLocal || !(error instanceof Error)) return false;
  return AWAY.test(error.name) || ("code" in error && AWAY_CODE.test(`${error.code}`));
}

function graceFor(error: unknown): number {
  if (error instanceof Deno.errors.Busy) return BUSY_MS;
  if (error instanceof Deno.errors.NotSupported) return 0;
  return error instanceof Error && "code" in error ? UNREADY_MS : 0;
}

/** Decides which failures to open are waited out, and for how long. */
export class RetryPolicy {
  readonly #isLocal: boolean;
  #pauseMs = SHORTEST_PAUSE_MS;
  #refusingSince: number | undefined;
  #openedAt = 0;
  #lastFailure: unknown;

  constructor(isLocal: boolean) {
    this.#isLocal = isLocal;
  }

  noteAbsence(failure?: unknown): void {
    this.#lastFailure = failure;
    this.#refusingSince = undefined;
  }

  noteOpen(): void {
    this.noteAbsence();
    this.#openedAt = performance.now();
  }

  /** Whether to try again after `error`. */
  shouldRetry(error: unknown): boolean {
    if (isAbsence(error, this.#isLocal)) {
      this.noteAbsence(error);
      return true;
    }
    if (isTimeout(error)) return false;
    this.#lastFailure = error;
    const now = performance.now();
    if (this.#refusingSince === undefined) this.#pauseMs = SHORTEST_PAUSE_MS;
    this.#refusingSince ??= now;
    return now - this.#refusingSince < graceFor(error);
  }

  /** Adds to a timeout the reason why the port did not open. Any other error stays as it is. */
  explain(error: unknown): unknown {
    if (!(error instanceof Error) || !isTimeout(error)) return error;
    const cause = this.#lastFailure;
    const reason = cause instanceof Error
      ? `The last try gave: ${cause.message}`
      : "It did not appear";
    return Object.assign(new DOMException(`${error.message}. ${reason}`, error.name), { cause });
  }

  /** How long to wait before the next try. Each pause is longer than the last. */
  nextPause(): number {
    const pauseMs = this.#pauseMs;
    this.#pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
    return pauseMs;
  }

  /** How long to wait once a port has closed. One that keeps dying at once is not hammered. */
  pauseAfterClose(): number {
    if (performance.now() - this.#openedAt >= WORKING_MS) this.#pauseMs = SHORTEST_PAUSE_MS;
    return this.nextPause();
  }
}
