import { nextTick } from "node:process";
import { setImmediate } from "node:timers";
import { runtimeEnded } from "../../ffi/runtime_end.ts";
import { polled } from "../fairness.ts";
import type { Backend } from "./backend.ts";
import { BusyPoll, waiting } from "./busy_poll.ts";

/** A wait on the helper thread this short, hop included, might have been met by polling. */
const SHORT_WAIT_MS = 0.25;
/** How long completions may follow one another before timers get a turn. */
const SLICE_MS = 1;
/** The same for sockets and pipes. Their turn takes 0.1 ms, which a round trip has to wait for. */
const SOCKET_SLICE_MS = 16;
/** That turn spans many of the event loop's, which other work can make slow. */
const LONGEST_PAUSE_MS = 5;
/** How often completions are looked for while nothing may keep the program alive. */
const BACKGROUND_MS = 20;

const settled = Promise.resolve();

function rethrowUnlessEnded(error: unknown): void {
  if (!runtimeEnded) throw error;
}

/**
 * Collects and delivers a back end's completions until it is stopped.
 *
 * Waiting on the helper thread leaves the JS thread free, but the hop there and back takes longer
 * than a fast device does to reply. So while replies come that fast, the waiter polls instead.
 *
 * That wait also keeps the program alive. Where it must not, an unreferenced timer polls instead.
 */
export class Waiter {
  readonly #backend: Backend<never>;
  #state: "on thread" | "off thread" | "waking" | "in the background" = "on thread";
  #keepAlive = true;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #stopped: (() => void) | undefined;
  #endPause: (() => void) | undefined;
  #polling = false;
  readonly #busyPoll = new BusyPoll();
  /** The last reading of the clock. One costs a twentieth of a slow message's whole handling. */
  #now = performance.now();
  #sliceEnd = 0;
  #socketSliceEnd = 0;
  /** Whether the wait outlasted the microtasks. Deno resolves one that ends at once among them. */
  #yielded = true;

  constructor(backend: Backend<never>) {
    this.#backend = backend;
    this.#handOver();
  }

  /** Resolves when no wait is pending and none will follow. */
  stop(): Promise<void> {
    clearTimeout(this.#timer);
    if (this.#state === "in the background") return settled;
    this.#wake();
    this.#endPause?.();
    return new Promise((resolve) => this.#stopped = resolve);
  }

  /** Says whether waiting keeps the program alive. */
  setKeepAlive(keep: boolean): void {
    if (keep === this.#keepAlive) return;
    this.#keepAlive = keep;
    clearTimeout(this.#timer);
    if (this.#state === "in the background") this.#handOver();
    // Not at once, because it is often wanted again as soon as the next read starts.
    else if (!keep) this.#timer = setTimeout(() => this.#wake());
  }

  /** `deno test` gives the event loop one more turn after the back end has been released. */
  #isOver(): boolean {
    this.#stopped?.();
    return this.#stopped !== undefined || runtimeEnded;
  }

  #wake(): void {
    if (this.#state !== "off thread" || runtimeEnded) return;
    this.#state = "waking";
    this.#backend.wake();
  }

  #handOver(): void {
    if (runtimeEnded) return;
    if (this.#keepAlive) {
      this.#state = "off thread";
      this.#yielded = false;
      settled.then(this.#noteYieldAfterMicrotasks);
      this.#backend.wait().then(this.#woken, rethrowUnlessEnded);
      return;
    }
    this.#state = "in the background";
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => runtimeEnded || this.#woken(this.#backend.poll(0)),
      BACKGROUND_MS,
    );
    Deno.unrefTimer(this.#timer);
  }

  readonly #woken = (count: number): void => {
    this.#state = "on thread";
    if (this.#isOver()) return;
    this.#noteWait();
    this.#backend.deliver(count);
    if (!this.#yielded) return this.#goOn(true);
    this.#socketSliceEnd = this.#now + SOCKET_SLICE_MS;
    if (!this.#polling && waiting.maxBlockMs < 1) return this.#handOver();
    this.#startSlice();
    this.#turnAfterMicrotasks();
  };

  /** Runs once promise continuations have, since they may write the request to be answered. */
  readonly #turn = (): void => {
    if (this.#isOver()) return;
    if (!this.#keepAlive) return this.#handOver();
    const count = (this.#polling ? this.#poll() : 0) || this.#block();
    if (count === 0) return this.#handOver();
    this.#backend.deliver(count);
    this.#goOn(this.#polling);
  };

  /** Takes another turn once other work has had its share. `busy` says that events never pause. */
  #goOn(busy: boolean): void {
    if (this.#now < this.#sliceEnd) settled.then(this.#turnAfterMicrotasks);
    else if (this.#now < this.#socketSliceEnd) setImmediate(this.#nextSlice);
    else if (busy) setImmediate(this.#pauseForSockets);
    // Events are far enough apart for Deno to go idle, and that is a cheaper way to the same end.
    else this.#handOver();
  }

  readonly #pauseForSockets = async (): Promise<void> => {
    if (this.#isOver()) return;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#endPause = resolve;
    const timer = setTimeout(resolve, LONGEST_PAUSE_MS);
    polled().then(resolve);
    await promise;
    clearTimeout(timer);
    this.#socketSliceEnd = performance.now() + SOCKET_SLICE_MS;
    this.#nextSlice();
  };

  /** A tick queued from a microtask runs when no microtask is left. */
  readonly #turnAfterMicrotasks = (): void => nextTick(this.#turn);

  readonly #noteYieldAfterMicrotasks = (): void => nextTick(this.#noteYield);

  readonly #noteYield = (): void => void (this.#yielded = true);

  readonly #nextSlice = (): void => {
    this.#now = performance.now();
    this.#startSlice();
    this.#turn();
  };

  #startSlice(): void {
    this.#sliceEnd = this.#now + Math.max(SLICE_MS, waiting.maxBlockMs);
  }

  /** Polls for one spell, and stops polling for a while if that finds nothing. */
  #poll(): number {
    const count = this.#busyPoll.run(this.#look, this.#now = performance.now());
    if (count > 0) return count;
    this.#now = performance.now();
    this.#polling = false;
    return 0;
  }

  readonly #look = (): number => this.#backend.poll(0);

  /** Sleeps on this thread, if that is allowed. */
  #block(): number {
    if (waiting.maxBlockMs < 1) return 0;
    const count = this.#backend.poll(Math.floor(waiting.maxBlockMs));
    if (count > 0) this.#noteWait();
    return count;
  }

  #noteWait(): void {
    const start = this.#now;
    this.#now = performance.now();
    this.#polling = this.#now - start < SHORT_WAIT_MS && this.#busyPoll.isWorthTrying();
  }
}
