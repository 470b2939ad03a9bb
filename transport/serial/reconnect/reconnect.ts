import { sleep } from "../../../loop/base/abortable.ts";
import { type AbortOptions, show, signalOf } from "../../../loop/base/checks.ts";
import { Notifier } from "../../../loop/base/notifier.ts";
import { timeoutOf, withTimeout } from "../../../loop/base/timeout.ts";
import { streamSettingsOf } from "../../streams/settings.ts";
import { checkTarget, showFilter } from "../listing/filter.ts";
import type { PortSource } from "../listing/source.ts";
import { systemPorts } from "../listing/system.ts";
import { checkOpenOptions } from "../options.ts";
import { openSerial, serialOptionsOf, type SerialPort, type SerialPortOptions } from "../port.ts";
import type { SerialTarget, UsbFilter } from "../types.ts";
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
      if (error instanceof Deno.errors.NotFound && await locator.isMisspelt()) throw error;
    }
    // No notice comes of a server, a pty or a port that has been let go, so those are tried again.
    await changed.wait(path === undefined && isNotified ? Infinity : policy.nextPause(), signal);
  }
}

async function* connections(
  target: string | UsbFilter,
  ports: Ports,
  signal: AbortSignal,
  timeout: number | undefined,
): AsyncGenerator<SerialPort, undefined> {
  const locator = new PortLocator(target, ports);
  const policy = new RetryPolicy(locator.isLocal);
  while (!signal.aborted) {
    const port = await withTimeout(
      { signal, timeout },
      `open ${typeof target === "string" ? show(target) : showFilter(target)}`,
      (signal) => openWhenThere(locator, ports, policy, signal!),
    ).catch((error) => {
      if (!signal.aborted) throw policy.explain(error);
    });
    if (!port) return;
    policy.noteOpen();
    // After `port.close`, a read would throw. This way the loop's body sees the end of input.
    const close = (): void => port.transport.close();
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
  target: string | UsbFilter,
  { signal, timeout }: AbortOptions = {},
): AsyncIterableIterator<SerialPort> {
  const left = new AbortController();
  const generator = connections(
    target,
    ports,
    signal ? AbortSignal.any([signal, left.signal]) : left.signal,
    timeout,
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
 * Opens a port again each time that its device comes back. The loop gets a new, open port for each
 * connection, and waits while the device is away. The next port comes once the last has closed, by
 * an unplug or by your own `close`. Leaving the loop closes the port.
 *
 * It takes the options of `openSerial`, and two of them apply to the whole loop:
 *
 * - `signal` closes the port and ends the loop without an error. Reads then reach the end of input,
 *   and a write is refused as on any closed port.
 * - `timeout` limits each wait for the device, and throws a TimeoutError.
 *
 * A USB adapter is found again under a new name, if the target is a filter or the adapter has a
 * serial number. A port that another program holds is tried for 30 seconds, and one that denies
 * permission for 3. After that the error is thrown, as a refused setting is at once.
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
  checkOpenOptions(serialOptionsOf(options));
  const { signal, timeout, ...portOptions } = options;
  streamSettingsOf(portOptions);
  const open: Ports["open"] = (path, signal) => openSerial(path, { ...portOptions, signal });
  return reconnectingOver({ ...systemPorts, open }, checked, {
    signal: signalOf({ signal }),
    timeout: timeoutOf({ timeout }),
  });
}
