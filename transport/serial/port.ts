import { type AbortOptions, checkKeys } from "../../loop/base/checks.ts";
import { StreamConnection } from "../streams/connection.ts";
import { STREAM_KEYS } from "../streams/settings.ts";
import type { Connection, StreamOptions } from "../streams/types.ts";
import { createSerialConnection } from "./connect.ts";
import { OPEN_KEYS, OPTION_ALIASES } from "./options.ts";
import type { DeviceTransport } from "./transport.ts";
import type {
  ConfigureOptions,
  DiscardDirection,
  ErrorCounts,
  InputSignals,
  LineError,
  OutputSignals,
  QueueSizes,
  SerialControls,
  SerialOptions,
  SerialSettings,
  SerialTarget,
  SerialTransport,
  SignalChange,
} from "./types.ts";

/** An open serial port: streams, awaitable reads and writes, and the port's controls. */
export interface SerialPort extends Connection, SerialControls {
  /** The transport beneath. */
  readonly transport: SerialTransport;
}

/** Options of `openSerial`. */
export interface SerialPortOptions extends SerialOptions, StreamOptions {}

/** Every option of `openSerial`. */
export const PORT_KEYS: readonly string[] = [...OPEN_KEYS, ...STREAM_KEYS];

/** Refuses unknown options, and gives those that are the device's and not the reader's. */
export function serialOptionsOf(options: SerialPortOptions): SerialOptions {
  checkKeys(options ?? {}, PORT_KEYS, OPTION_ALIASES);
  const { limit: _limit, lineEnding: _lineEnding, encoding: _encoding, ...serialOptions } =
    options ?? {};
  return serialOptions;
}

/** A port outlives its streams: one that is closed or cancelled is replaced. */
class Port extends StreamConnection<DeviceTransport> implements SerialPort {
  get path(): string {
    return this.transport.path;
  }

  get settings(): SerialSettings {
    return this.transport.settings;
  }

  configure(changes: ConfigureOptions): Promise<void> {
    return this.transport.configure(changes);
  }

  setSignals(signals: OutputSignals): Promise<void> {
    return this.transport.setSignals(signals);
  }

  getSignals(): Promise<InputSignals> {
    return this.transport.getSignals();
  }

  watchSignals(options?: AbortOptions): AsyncIterableIterator<SignalChange> {
    return this.transport.watchSignals(options);
  }

  watchLineErrors(options?: AbortOptions): AsyncIterableIterator<LineError> {
    return this.transport.watchLineErrors(options);
  }

  sendBreak(ms?: number): Promise<void> {
    return this.transport.sendBreak(ms);
  }

  discard(direction: DiscardDirection): Promise<void> {
    return this.transport.discard(direction);
  }

  getQueueSizes(): Promise<QueueSizes> {
    return this.transport.getQueueSizes();
  }

  getErrorCounts(): Promise<ErrorCounts> {
    return this.transport.getErrorCounts();
  }

  protected override readableCancelled(): void {
    this.renew("readable");
  }

  protected override writableClosed(): Promise<void> {
    this.renew("writable");
    return this.drain();
  }

  protected override async writableAborted(): Promise<void> {
    this.renew("writable");
    if (!this.transport.isClosing()) await this.discard("output");
  }

  /** Call once the transport is there. */
  static followDiscards(port: Port): void {
    port.transport.onDiscard = (direction) => {
      if (direction !== "output") port.buffer.discard();
      if (direction !== "input") port.exchanges.releaseWrites();
    };
  }
}

/**
 * Opens a serial port by path, URL, USB filter or entry from `listPorts`.
 *
 * @example
 * ```ts no-eval
 * import { openSerial } from "@proactor/io";
 *
 * await using port = await openSerial("COM12", { baudRate: 115200 });
 * await port.write("*IDN?\n");
 * console.log(await port.readLine({ timeout: 500 }));
 * ```
 */
export async function openSerial(
  target: SerialTarget,
  options: SerialPortOptions,
): Promise<SerialPort> {
  const serialOptions = serialOptionsOf(options);
  const port = new Port(options);
  await createSerialConnection(() => port.protocol, target, serialOptions);
  Port.followDiscards(port);
  return port;
}
