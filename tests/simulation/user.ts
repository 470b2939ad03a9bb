import { disconnected, DisconnectedError } from "../../loop/base/errors.ts";
import type { Channel } from "../../loop/completion/channel.ts";
import { StreamTransport } from "../../transport/core/stream_transport.ts";
import type { Protocol } from "../../transport/core/types.ts";
import type { SerialDevice } from "../../transport/serial/devices/device.ts";
import { checkOpenOptions } from "../../transport/serial/options.ts";
import { DeviceTransport } from "../../transport/serial/transport.ts";
import { type Check, inputAt, type Line, PORT_OPTIONS } from "./line.ts";
import type { Random } from "./random.ts";

const RUNS = 8;

/** An output byte names its run in three bits and its offset in five. A discard starts a run. */
const outputAt = (run: number, offset: number) => run << 5 | inputAt(offset) & 0x1f;

/** A program that uses one line, and what it may expect of the bytes. */
export abstract class User {
  /** How many bytes were written in each run. */
  protected runs = [0];
  protected received = 0;
  #transport!: StreamTransport;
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
      if (error instanceof TypeError || error instanceof RangeError) {
        this.check(false, `${what} threw ${error.stack}`);
      }
      otherwise?.(error);
    }).finally(() => this.#unsettled.delete(entry));
  }

  /** The next bytes to write. */
  protected nextOutput(count = this.random.size()) {
    const run = this.runs.length - 1;
    const bytes = new Uint8Array(count);
    for (let at = 0; at < count; at++) bytes[at] = outputAt(run, this.runs[run]++);
    return bytes;
  }

  protected get mayDiscard() {
    return this.line.kind === "device" && this.runs.length < RUNS;
  }

  protected noteInput(bytes: Uint8Array) {
    const from = this.received;
    this.received += bytes.length;
    let at = 0;
    while (at < bytes.length && bytes[at] === inputAt(from + at)) at++;
    this.check(at === bytes.length, "input was lost, repeated or reordered");
  }

  /** The kernel must have had a start of each run, in order. Gives how much of each. */
  protected verifyOutput(length = this.line.accepted.length) {
    const { accepted } = this.line;
    const counts = this.runs.map(() => 0);
    let at = 0;
    for (let run = 0; at < length && accepted[at] >> 5 >= run; at++) {
      run = accepted[at] >> 5;
      if (accepted[at] !== outputAt(run, counts[run]++)) break;
    }
    this.check(at === length, "output was lost, repeated or reordered");
    return counts;
  }

  protected verifyCount(bytesWritten: number) {
    const { accepted, doubt } = this.line;
    this.check(
      bytesWritten <= accepted.length && accepted.length <= bytesWritten + doubt,
      `bytesWritten is ${bytesWritten}, with a doubt of ${doubt}, for ${accepted.length} bytes`,
    );
  }

  /** Requires that a drain ends only when the bytes written before it have left. */
  protected trackDrain(drained: Promise<void>) {
    const { line, runs } = this;
    const run = runs.length - 1;
    const count = runs[run];
    const wasOpen = !this.#transport.isClosing();
    this.track("drain", drained, () => {
      this.check(
        runs.length - 1 > run || this.verifyOutput(line.left)[run] >= count,
        "a drain ended early",
      );
    }, (error) => {
      const wasUnplugged = wasOpen && this.#transport.failure instanceof DisconnectedError;
      this.check(
        !wasUnplugged || error instanceof DisconnectedError,
        `an unplug gave a drain ${error.stack}`,
      );
    });
  }

  /** Starts the real transport for the line. */
  protected connect(protocol: Protocol) {
    this.#transport = this.#makeTransport(protocol);
    return this.#transport.start();
  }

  #makeTransport(protocol: Protocol) {
    const { line, channel } = this;
    if (line.kind === "stream") return new StreamTransport(channel, protocol);
    if (line.device) return new DeviceTransport(line.device, protocol);
    const whilePlugged = <T>(get: () => T) =>
      line.end ? Promise.reject(disconnected("simulate")) : Promise.resolve(get());
    const device = {
      path: "simulated",
      channel,
      settings: checkOpenOptions(PORT_OPTIONS).settings,
      unsent: () => whilePlugged(() => line.queued),
      discard: () => whilePlugged(() => line.purge()),
      close: (output) => channel.close().then(() => output === "abandoned" ? line.purge() : 0),
    } satisfies Partial<SerialDevice>;
    return new DeviceTransport(device as unknown as SerialDevice, protocol);
  }
}
