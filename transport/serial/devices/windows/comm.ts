import type { StructOf } from "../../../../ffi/struct.ts";
import { IOCTL, SerialStatus } from "../../../../ffi/windows/serial.ts";
import { failureOf, isSuccess, STATUS } from "../../../../ffi/windows/status.ts";
import { notSupported, osError, usedAfterClose } from "../../../../loop/base/errors.ts";
import type { Control, OverlappedChannel } from "../../../../loop/completion/windows/channel.ts";
import { deviceStatusError, isGone } from "../../../../loop/completion/windows/errors.ts";

export const UNSUPPORTED = "the driver does not support it";

/** How drivers decline a request. USB ones give UNSUCCESSFUL when the firmware does. */
const REFUSALS: ReadonlySet<number> = new Set([
  STATUS.INVALID_DEVICE_REQUEST,
  STATUS.INVALID_PARAMETER,
  STATUS.NOT_IMPLEMENTED,
  STATUS.NOT_SUPPORTED,
  STATUS.OBJECT_TYPE_MISMATCH,
  STATUS.UNSUCCESSFUL,
]);

/** How often a request is made before its being aborted counts as a failure. */
const MOST_TRIES = 20;
/** USB drivers give a device 5 s to answer, and then fail the request themselves. */
const REQUEST_TIMEOUT_MS = 10_000;

/** Whether a status request that failed so is one that the driver does not have. */
export function isMissing(status: number): boolean {
  return REFUSALS.has(status) && !isGone(status);
}

/** The error for a request that the driver declined. */
export function refusalError(action: string, status: number, description: string): Error {
  return osError(action, { ...failureOf(status), description }, Deno.errors.NotSupported);
}

/** Requests to the driver of one port. Each `action` reads on from "Cannot". */
export class Comm {
  readonly name: string;
  /** Hears the line errors in each status that is read, since reading it clears them. */
  onLineErrors: ((errors: number) => void) | undefined;

  readonly #channel: OverlappedChannel;
  #stopped = false;

  constructor(channel: OverlappedChannel) {
    this.name = channel.name;
    this.#channel = channel;
  }

  /** Makes pending and later requests reject, and resolves when the kernel is done with them. */
  stop(): Promise<void> {
    this.#stopped = true;
    return this.#channel.cancelAll();
  }

  /**
   * Counts and clears the line errors, and rejects if the device is gone. Gives the driver's status,
   * or undefined if it keeps none, as some virtual ports do not.
   */
  async probe(
    action: string,
    timeoutMs?: number,
  ): Promise<StructOf<typeof SerialStatus> | undefined> {
    const answer = SerialStatus.create();
    const request = { code: IOCTL.GET_COMMSTATUS, output: answer.bytes, slow: true };
    const status = await this.send(action, request, timeoutMs);
    if (isMissing(status)) return undefined;
    if (!isSuccess(status)) throw deviceStatusError(action, status);
    if (answer.Errors !== 0) this.onLineErrors?.(answer.Errors);
    return answer;
  }

  /** Like `probe`, for a caller that needs the answer. */
  async status(action: string): Promise<StructOf<typeof SerialStatus>> {
    const answer = await this.probe(action);
    if (answer === undefined) throw notSupported(action, UNSUPPORTED);
    return answer;
  }

  /** Makes a request that may fail. Gives the status if it did, but rejects if the device is gone. */
  async attempt(action: string, control: Control): Promise<number | undefined> {
    for (let tries = 1;; tries++) {
      const status = await this.send(action, { slow: true, ...control });
      if (isSuccess(status)) return undefined;
      // Refusals and unplugs share some codes, and drivers have codes of their own for both.
      const errors = (await this.probe(action))?.Errors;
      // Where the last program left ERROR_ABORT on, a line error aborts all until it is cleared.
      if (status !== STATUS.CANCELLED || !errors || tries === MOST_TRIES) return status;
    }
  }

  /** Makes a request that must succeed. A refusal is a NotSupported error that gives `whyRefused`. */
  async demand(action: string, control: Control, whyRefused = UNSUPPORTED): Promise<void> {
    const status = await this.attempt(action, control);
    if (status === undefined) return;
    throw REFUSALS.has(status)
      ? refusalError(action, status, whyRefused)
      : deviceStatusError(action, status);
  }

  /** Makes a request and gives its status as it is. No answer in time is a TimedOut error. */
  async send(action: string, control: Control, timeoutMs = REQUEST_TIMEOUT_MS): Promise<number> {
    if (this.#stopped) throw usedAfterClose(action);
    const answer = this.#channel.control(control);
    if (timeoutMs < Infinity && !await this.#channel.endsWithin(answer, timeoutMs)) {
      throw new Deno.errors.TimedOut(
        `Cannot ${action}: the driver did not answer within ${timeoutMs} ms. Unplug the device and plug it in again`,
      );
    }
    const status = await answer;
    if (this.#stopped && !isSuccess(status)) throw usedAfterClose(action);
    return status;
  }
}

/** The argument of a request that takes one ULONG. */
export function ulong(value: number): Uint8Array {
  return new Uint8Array(Uint32Array.of(value).buffer);
}
