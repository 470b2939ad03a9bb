import { signalOf } from "../../../loop/base/checks.ts";
import { sleep } from "../../../loop/base/abortable.ts";
import { limitOf } from "../../streams/connection.ts";
import { checkOpenOptions } from "../options.ts";
import {
  openSerial,
  PORT_KEYS,
  serialOptionsOf,
  type SerialPort,
  type SerialPortOptions,
} from "../port.ts";
import type { SerialTarget } from "../types.ts";
import { Bell } from "../../../loop/base/notifier.ts";
import { checkTarget } from "../listing/filter.ts";
import { Patience } from "./retry_policy.ts";
import { Seeker } from "./port_locator.ts";
import type { PortSource } from "../listing/source.ts";
import { systemPorts } from "../listing/system.ts";

/** What reconnecting needs of the world. */
export interface Ports extends PortSource {
  open(path: string, signal: AbortSignal): Promise<SerialPort>;
}

/** Tries until the device opens. Rejects if that is hopeless, or with the signal's reason. */
async function openWhenThere(
  seeker: Seeker,
  ports: Ports,
  patience: Patience,
  signal: AbortSignal,
): Promise<SerialPort> {
  await using owned = new AsyncDisposableStack();
  const changed = new Bell();
  // Without notices, the pauses alone will do.
  let isNotified = false;
  const fail = (): void => {
    isNotified = false;
    changed.ring();
  };
  if (seeker.isLocal) {
    isNotified = true;
    owned.defer(await ports.watch({ emit: changed.ring, fail }).catch(() => (fail(), fail)));
  }
  while (true) {
    signal.throwIfAborted();
    const path = await seeker.find();
    try {
      if (path !== undefined) return await ports.open(path, signal);
      patience.noteAbsence();
    } catch (error) {
      if (!patience.bears(error)) throw error;
    }
    // No notice comes of a server, a pty or a port that has been let go, so those are tried again.
    await changed.wait(path === undefined && isNotified ? Infinity : patience.nextPause(), signal);
  }
}

async function* connections(
  target: SerialTarget,
  ports: Ports,
  signal: AbortSignal,
): AsyncGenerator<SerialPort, undefined> {
  const seeker = new Seeker(target, ports);
  const patience = new Patience(seeker.isLocal);
  while (!signal.aborted) {
    const port = await openWhenThere(seeker, ports, patience, signal).catch((error) => {
      if (!signal.aborted) throw error;
    });
    if (!port) return;
    patience.noteOpen();
    // What goes wrong with this close is in `port.closed`.
    const close = (): void => void port.close().catch(() => {});
    signal.addEventListener("abort", close);
    try {
      await seeker.remember();
      if (signal.aborted) return;
      yield port;
      await port.closed;
    } finally {
      signal.removeEventListener("abort", close);
      await (port.transport.isClosing() ? port.closed : port.close());
    }
    await sleep(patience.pauseAfterClose(), signal);
  }
}

/** `reconnecting` over any ports, for a target that has been checked. */
export function reconnectingOver(
  ports: Ports,
  target: SerialTarget,
  signal?: AbortSignal,
): AsyncIterableIterator<SerialPort> {
  const left = new AbortController();
  const generator = connections(
    target,
    ports,
    signal ? AbortSignal.any([signal, left.signal]) : left.signal,
  );
  let waiting = 0;
  return {
    next(): Promise<IteratorResult<SerialPort, undefined>> {
      waiting++;
      return generator.next().finally(() => waiting--);
    },
    return(): Promise<IteratorResult<SerialPort, undefined>> {
      // A generator would hold this back until a device came.
      if (waiting > 0) left.abort();
      return generator.return(undefined);
    },
    [Symbol.asyncIterator](): AsyncIterableIterator<SerialPort> {
      return this;
    },
  };
}

/**
 * Yields a fresh port each time the device is there, and waits while it is not. The next one comes
 * only after the last has closed, by an unplug or by your own `close`. Leaving the loop closes the
 * port. So does the `signal` option, which also ends the loop.
 *
 * A USB adapter is found again under a new name, if the target is a filter or the adapter has a
 * serial number. A failure that waiting cannot cure, such as a refused setting, is thrown.
 *
 * @example
 * ```ts no-eval
 * import { DisconnectedError, reconnecting } from "@proactor/io";
 *
 * for await (const port of reconnecting({ vendorId: 0x0403 }, { baudRate: 115200 })) {
 *   try {
 *     for await (const bytes of port.readable) console.log(bytes);
 *   } catch (error) {
 *     if (!(error instanceof DisconnectedError)) throw error;
 *   }
 * }
 * ```
 */
export function reconnecting(
  target: SerialTarget,
  options: SerialPortOptions,
): AsyncIterableIterator<SerialPort> {
  // Checked now, and not when a device comes, which may be hours away.
  const checked = checkTarget(target);
  const serialOptions = serialOptionsOf(options);
  checkOpenOptions(serialOptions);
  const limit = limitOf(options);
  const open: Ports["open"] = (path, signal) =>
    openSerial(path, { ...serialOptions, limit, signal });
  return reconnectingOver({ ...systemPorts, open }, checked, signalOf(options, PORT_KEYS));
}
