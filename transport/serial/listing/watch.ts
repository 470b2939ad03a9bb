import { type AbortOptions, signalOf } from "../../../loop/base/checks.ts";
import { toError } from "../../../loop/base/errors.ts";
import { EventQueue, type EventSink, type StopWatching } from "../../../loop/base/event_queue.ts";
import { Notifier } from "../../../loop/base/notifier.ts";
import { ABORT_KEYS, timeoutOf } from "../../../loop/base/timeout.ts";
import type { PortInfo } from "../types.ts";
import { infoOf, inOrder } from "./list.ts";
import type { ListedPort, PortSource } from "./source.ts";
import { systemPorts } from "./system.ts";

/** How long a new port is held back while the OS sets it up. */
const LONGEST_SETTLING_MS = 2000;

/** A port came or went. */
export interface PortEvent {
  /** Whether the port was plugged in or unplugged. */
  type: "connect" | "disconnect";
  /** The port. After a disconnect, it is as it was last listed. */
  port: PortInfo;
}

function keyOf({ path, arrival, vendorId, productId, serialNumber }: ListedPort): string {
  return JSON.stringify([path, arrival ?? [vendorId, productId, serialNumber]]);
}

/** Turns one listing after another into events. */
class Differences {
  readonly #known: Map<string, ListedPort>;
  /** When each new port that is still settling will be announced all the same. */
  #deadlines = new Map<string, number>();

  constructor(ports: ListedPort[]) {
    this.#known = new Map(inOrder(ports).map((port) => [keyOf(port), port]));
  }

  /** How long until a listing is due even if the OS says nothing. */
  get timeoutMs(): number {
    return Math.min(...this.#deadlines.values()) - performance.now();
  }

  *eventsOf(ports: ListedPort[]): Generator<PortEvent> {
    const listed = new Map(inOrder(ports).map((port) => [keyOf(port), port]));
    for (const [key, port] of this.#known) {
      if (listed.has(key)) continue;
      this.#known.delete(key);
      yield { type: "disconnect", port: infoOf(port) };
    }
    const now = performance.now();
    const deadlines = this.#deadlines;
    this.#deadlines = new Map();
    for (const [key, port] of listed) {
      if (this.#known.has(key)) continue;
      const deadline = deadlines.get(key) ?? now + LONGEST_SETTLING_MS;
      if (port.settling && now < deadline) {
        this.#deadlines.set(key, deadline);
      } else {
        this.#known.set(key, port);
        yield { type: "connect", port: infoOf(port) };
      }
    }
  }
}

/** Emits the comings and goings of the ports of `source`. Resolves once it would notice one. */
export async function reportChanges(
  source: PortSource,
  sink: EventSink<PortEvent>,
): Promise<StopWatching> {
  const changed = new Notifier();
  const stop = new AbortController();
  // The listing comes first, to be as near to the call as it can.
  const differences = new Differences(await source.list());
  const stopListening = await source.watch({ emit: changed.notify, fail: sink.fail });
  // For what changed between the two.
  changed.notify();
  const run = async (): Promise<void> => {
    while (true) {
      await changed.wait(differences.timeoutMs, stop.signal);
      if (stop.signal.aborted) return;
      for (const event of differences.eventsOf(await source.list())) sink.emit(event);
    }
  };
  const running = run().catch((error) => sink.fail(toError(error)));
  return async () => {
    stop.abort();
    await running;
    await stopListening();
  };
}

/**
 * Yields each port that is plugged in or unplugged after the call, until the signal aborts or the
 * loop is left. It waits for notifications from the OS, and does not poll. A watch keeps the
 * process alive. With `timeout`, the loop throws a TimeoutError once it has waited that long for an
 * event.
 *
 * @example
 * ```ts no-eval
 * import { watchPorts } from "@proactor/io";
 *
 * for await (const { type, port } of watchPorts()) console.log(type, port.path);
 * ```
 */
export function watchPorts(options?: AbortOptions): AsyncIterableIterator<PortEvent> {
  const signal = signalOf(options, ABORT_KEYS);
  const timeoutMs = timeoutOf(options);
  return new EventQueue<PortEvent>((sink) => reportChanges(systemPorts, sink), signal)
    .timeOutAfter(timeoutMs, "wait for a serial port to come or go");
}
