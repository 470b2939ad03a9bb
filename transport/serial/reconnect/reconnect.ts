import { sleep } from "../../../loop/base/abortable.ts";
import { signalOf } from "../../../loop/base/checks.ts";
import { Notifier } from "../../../loop/base/notifier.ts";
import { limitOf } from "../../streams/connection.ts";
import { checkTarget } from "../listing/filter.ts";
import type { PortSource } from "../listing/source.ts";
import { systemPorts } from "../listing/system.ts";
import { checkOpenOptions } from "../options.ts";
import {
  openSerial,
  PORT_KEYS,
  serialOptionsOf,
  type SerialPort,
  type SerialPortOptions,
} from "../port.ts";
import type { SerialTarget } from "../types.ts";
import { PortLocator } from "./port_locator.ts";
import { RetryPolicy } from "./retry_policy.ts";

/** What reconnecting needs of the world. */
export interface Ports extends PortSource {
  open(path: string, signal: AbortSignal): Promise<SerialPort>;
}

/** Tries until the device opens. Rejects if that is hopeless, or with the signal's reason. */
async function openWhenThere(
  locator: PortLocator,
  ports: Ports,
  policy: RetryPolicy,
  signal: AbortSignal,
): Promise<SerialPort> {
  await using owned = new AsyncDisposableStack();
  const changed = new Notifier();
  // Without notices, the pauses alone will do.
  let isNotified = false;
  const fail = (): void => {
    isNotified = false;
    changed.notify();
  };
  if (locator.isLocal) {
    isNotified = true;
    owned.defer(await ports.watch({ emit: changed.notify, fail }).catch(() => (fail(), fail)));
  }
  while (true) {
    signal.throwIfAborted();
    const path = await locator.find();
    try {
      if (path !== undefined) return await ports.open(path, signal);
      policy.noteAbsence();
    } catch (error) {
      if (!policy.shouldRetry(error)) throw error;
    }
    // No notice comes of a server, a pty or a port that has been let go, so those are tried again.
    await changed.wait(path === undefined && isNotified ? Infinity : policy.nextPause(), signal);
  }
}

async function* connections(
  target: SerialTarget,
  ports: Ports,
  signal: AbortSignal,
): AsyncGenerator<SerialPort, undefined> {
  const locator = new PortLocator(target, ports);
  const policy = new RetryPolicy(locator.isLocal);
  while (!signal.aborted) {
    const port = await openWhenThere(locator, ports, policy, signal).catch((error) => {
      if (!signal.aborted) throw error;
    });
    if (!port) return;
    policy.noteOpen();
    // What goes wrong with this close is in `port.closed`.
    const close = (): void => void port.close().catch(() => {});
    signal.addEventListener("abort", close);
    try {
      await locator.remember();
      if (signal.aborted) return;
      yield port;
      await port.closed;
    } finally {
      signal.removeEventListener("abort", close);
      await (port.transport.isClosing() ? port.closed : port.close());
    }
    await sleep(policy.pauseAfterClose(), signal);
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
