import { STATUS } from "../../ffi/windows/status.ts";
import type { Irp } from "../loop/completion/windows/irp.ts";
import { DriverModel, type Hardware } from "../transport/serial/devices/windows/driver_model.ts";
import { MODELS, type Traits } from "../transport/serial/devices/windows/traits.ts";
import type { Clock } from "./clock.ts";
import type { Line } from "./line.ts";
import type { Random } from "./random.ts";

const NAMED = Object.values(MODELS);
/** These can be mixed freely. The others only make sense together. */
const MIXED = ["cancelledWrite", "firstByteAlone", "readTimeouts", "counter"] as const;

const UNPLUGGED = [
  STATUS.DEVICE_REMOVED,
  STATUS.ACCESS_DENIED,
  STATUS.UNSUCCESSFUL,
  STATUS.CANCELLED,
];

/** A named model, at times with a trait of another. The kernel's own delays stand for its latency. */
function drawTraits(random: Random): Traits {
  const traits = { ...random.pick(NAMED), latencyMs: 0 };
  // With no status to ask for, nothing can be done about a read that waits for a full buffer.
  if (traits.refuses.GET_COMMSTATUS || random.chance(0.7)) return traits;
  const trait = random.pick(MIXED);
  return { ...traits, [trait]: random.pick(NAMED)[trait] };
}

/** A Windows serial driver over a line. */
export class LineDriver extends DriverModel {
  protected readonly hardware: Hardware;
  /** Bytes that leave between a look at the queue and its purge are counted as thrown away. */
  readonly #seen = { most: 0 };

  constructor(readonly line: Line, readonly clock: Clock) {
    super(drawTraits(line.random));
    line.hidesQueue = this.traits.outQueue !== "chip";
    const seen = this.#seen;
    this.hardware = {
      get unread() {
        return line.unread;
      },
      get queued() {
        seen.most = Math.max(seen.most, line.queued);
        return line.queued;
      },
      read: (buffer, max) => line.read(buffer, max),
      write: (bytes) => line.write(bytes),
      purgeInput() {},
      purgeOutput() {
        if (!line.hidesQueue) line.doubt += Math.max(0, seen.most - line.purge());
        seen.most = 0;
      },
    };
  }

  override run(irp: Irp) {
    const { line } = this;
    if (line.end && !this.gone) {
      this.gone = line.random.pick(UNPLUGGED);
      line.doubt += this.#seen.most;
    }
    const gathered = irp.count;
    const status = super.run(irp);
    // What a read had gathered goes with the device.
    if (irp.kind === "read" && status !== undefined && status === this.gone) {
      line.handedOut -= gathered;
    }
    return status;
  }

  protected now() {
    return this.clock.now;
  }

  /** The kernel runs every pending request at each of its steps. */
  protected runAgain() {}
}

/** A pipe over a line. */
export function pipeOn(line: Line) {
  return (irp: Irp) => {
    if (irp.cancelled) return STATUS.CANCELLED;
    if (irp.kind === "read") {
      irp.count = line.read(irp.output, irp.output.length);
      if (irp.count > 0) return STATUS.SUCCESS;
      if (line.end) return STATUS.PIPE_BROKEN;
    } else {
      if (line.end === "gone") return STATUS.PIPE_BROKEN;
      irp.count += line.write(irp.input.subarray(irp.count));
      if (irp.count === irp.input.length) return STATUS.SUCCESS;
    }
    return line.random.fault(0.03) ? STATUS.TIMEOUT : undefined;
  };
}
