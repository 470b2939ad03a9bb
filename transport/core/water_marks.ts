import { checkInteger, checkKeys } from "../../loop/base/checks.ts";
import type { WriteBufferLimits } from "./types.ts";

const DEFAULT_HIGH = 64 * 1024;
const HIGH_TO_LOW = 4;

/** Turns the size of a write buffer into `pauseWriting` and `resumeWriting`, always in turn. */
export class WaterMarks {
  readonly #notify: (callback: "pauseWriting" | "resumeWriting") => void;
  #high = DEFAULT_HIGH;
  #low = DEFAULT_HIGH / HIGH_TO_LOW;
  #paused = false;

  constructor(notify: (callback: "pauseWriting" | "resumeWriting") => void) {
    this.#notify = notify;
  }

  get limits(): WriteBufferLimits {
    return { high: this.#high, low: this.#low };
  }

  setLimits(limits: Partial<WriteBufferLimits> = {}): void {
    checkKeys(limits, ["high", "low"]);
    const low = limits.low === undefined ? undefined : checkInteger("low", limits.low, 0);
    const high = limits.high === undefined
      ? (low === undefined ? DEFAULT_HIGH : low * HIGH_TO_LOW)
      : checkInteger("high", limits.high, 0);
    if (low !== undefined && low > high) {
      throw new RangeError(`low must not be above high: got low ${low} and high ${high}`);
    }
    this.#high = high;
    this.#low = low ?? Math.floor(high / HIGH_TO_LOW);
  }

  /** Call when the buffer has grown. */
  rose(size: number): void {
    if (this.#paused || size <= this.#high) return;
    this.#paused = true;
    this.#notify("pauseWriting");
  }

  /** Call when the buffer has shrunk. */
  fell(size: number): void {
    if (!this.#paused || size > this.#low) return;
    this.#paused = false;
    this.#notify("resumeWriting");
  }
}
