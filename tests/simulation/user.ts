import { disconnected } from "../../loop/base/errors.ts";
import type { Channel } from "../../loop/completion/channel.ts";
import { StreamTransport } from "../../transport/core/stream_transport.ts";
import type { Protocol } from "../../transport/core/types.ts";
import type { SerialDevice } from "../../transport/serial/devices/device.ts";
import { checkOpenOptions } from "../../transport/serial/options.ts";
import { DeviceTransport } from "../../transport/serial/transport.ts";
import { type Check, inputAt, type Line } from "./line.ts";
import type { Random } from "./random.ts";

const RUNS = 8;

/** An output byte names its run in three bits and its offset in five. A discard starts a run. */
const outputAt = (run: number, offset: number) => run << 5 | inputAt(offset) & 0x1f;

/** A program that uses one line, and what it may expect of the bytes. */
export abstract class User {
  /** How many bytes were written in each run. */
  protected runs = [0];
  protected received = 0;
  #unsettled = new Set<{ what: string }>();

  constructor(
    readonly line: Line,
    protected readonly channel: Channel,
    protected readonly random: Random,
    protected readonly check: Check,
  ) {}

  /** Does one random thing. */
  abstract act(): void;
  /** Takes a step towards a graceful end. It is called until `done`. */
  abstract windDown(): void;
  /** Checks what must hold at the end. */
  abstract verify(): void;
  protected abstract get ended(): boolean;

  get done() {
    return this.ended && this.#unsettled.size === 0;
  }

  get waitingFor() {
    return [...this.ended ? [] : ["the close"], ...[...this.#unsettled].map(({ what }) => what)];
  }

  /** Requires that `promise` settles. */
  protected track<T>(
    what: string,
    promise: Promise<T>,
    then?: (value: T) => void,
    otherwise?: (error: Error) => void,
  ) {
    const entry = { what };
    this.#unsettled.add(entry);
    promise.then(then, (error) => {
      this.check(
        !(error instanceof TypeError || error instanceof RangeError),
        `${what} threw ${error.stack}`,
      );
      otherwise?.(error);
    }).finally(() => this.#unsettled.delete(entry));
  }

  /** The next bytes to write. */
  protected nextOutput(count = this.random.size()) {
    const run = this.runs.length - 1;
    return Uint8Array.from({ length: count }, () => outputAt(run, this.runs[run]++));
  }

  protected get mayDiscard() {
    return this.line.kind === "device" && this.runs.length < RUNS;
  }

  protected noteInput(bytes: Uint8Array) {
    const from = this.received;
    this.received += bytes.length;
    this.check(
      bytes.every((byte, at) => byte === inputAt(from + at)),
      "input was lost, repeated or reordered",
    );
  }

  /** The kernel must have had a start of each run, in order. Gives how much of each. */
  protected verifyOutput(bytes = this.line.accepted) {
    const counts = this.runs.map(() => 0);
    let run = 0;
    const inOrder = bytes.every((byte) =>
      byte >> 5 >= run && byte === outputAt(run = byte >> 5, counts[run]++)
    );
    this.check(inOrder, "output was lost, repeated or reordered");
    return counts;
  }

  /** Requires that a drain ends only when the bytes written before it have left. */
  protected trackDrain(drained: Promise<void>) {
    const { line, runs } = this;
    const run = runs.length - 1;
    const count = runs[run];
    this.track("drain", drained, () => {
      const left = line.kind === "device" ? line.accepted.slice(0, line.delivered) : line.accepted;
      this.check(
        runs.length - 1 > run || this.verifyOutput(left)[run] >= count,
        "a drain ended early",
      );
    });
  }

  /** The real transport for the line. */
  protected connect(protocol: Protocol) {
    const { line, channel } = this;
    if (line.kind === "stream") return new StreamTransport(channel, protocol).start();
    const whilePlugged = <T>(get: () => T) =>
      line.end ? Promise.reject(disconnected("simulate")) : Promise.resolve(get());
    const device = {
      path: "simulated",
      channel,
      settings: checkOpenOptions({ baudRate: 115200, closeTimeout: 2000 }).settings,
      unsent: () => whilePlugged(() => line.queued),
      discard: () => whilePlugged(() => line.purge()),
      close: (output) => channel.close().then(() => output === "abandoned" ? line.purge() : 0),
    } satisfies Partial<SerialDevice>;
    return new DeviceTransport(device as unknown as SerialDevice, protocol).start();
  }
}
