import { abortable } from "../../loop/base/abortable.ts";
import { checkFunction, show } from "../../loop/base/checks.ts";
import { usedAfterClose } from "../../loop/base/errors.ts";
import { withTimeout } from "../../loop/base/timeout.ts";
import { DirectIo, directIos } from "../../loop/sockets/direct_io.ts";
import { checkProtocol, protocolFor } from "../core/protocol_link.ts";
import type { Connected, Protocol } from "../core/types.ts";
import { batched } from "./devices/batching.ts";
import type { SerialDevice } from "./devices/device.ts";
import { checkTarget } from "./listing/filter.ts";
import { checkOpenOptions, OPEN_KEYS } from "./options.ts";
import { openTarget } from "./target.ts";
import { DeviceTransport } from "./transport.ts";
import type { SerialOptions, SerialSettings, SerialTarget, SerialTransport } from "./types.ts";

/** A configured port with no transport, for `sockRecv`, `sockSendall` and `connectionForSerial`. */
export interface SerialHandle extends AsyncDisposable {
  /** The path or URL that was opened. */
  readonly path: string;
  /** The settings in force. */
  readonly settings: SerialSettings;
  /** Rejects pending reads and writes, drains the port as a transport does, and closes it. */
  close(): Promise<void>;
}

class Handle implements SerialHandle {
  readonly #device: SerialDevice;
  readonly #io: DirectIo;
  readonly #closed = Promise.withResolvers<void>();
  #transport: DeviceTransport | undefined;
  #closing = false;

  constructor(device: SerialDevice) {
    this.#device = device;
    this.#io = new DirectIo(device.channel);
    directIos.set(this, this.#io);
  }

  get path(): string {
    return this.#device.path;
  }

  get settings(): SerialSettings {
    return this.#device.settings;
  }

  /** Gives the device of `handle` to a transport. If that fails, the handle is as it was. */
  static connect<P extends Protocol>(
    handle: Handle,
    factory: () => P,
  ): Connected<SerialTransport, P> {
    const action = `make a transport for ${handle.#device.channel.name}`;
    if (handle.#closing) throw usedAfterClose(action);
    if (handle.#transport || handle.#io.busy) {
      const reason = handle.#transport ? "it has one already" : "a read or write is pending";
      throw new Deno.errors.Busy(`Cannot ${action}: ${reason}`);
    }
    const protocol = checkProtocol(factory());
    handle.#io.release();
    return { transport: handle.#makeTransport(protocol).start(), protocol };
  }

  #makeTransport(protocol: Protocol): DeviceTransport {
    return this.#transport = new DeviceTransport(this.#device, protocol, this.#closed.resolve);
  }

  async close(): Promise<void> {
    if (this.#closing) return await this.#closed.promise;
    this.#closing = true;
    await this.#io.release();
    const transport = this.#transport ?? this.#makeTransport({});
    const wasOpen = !transport.isClosing();
    transport.close();
    await this.#closed.promise;
    if (wasOpen && transport.failure && "bytesUnsent" in transport.failure) throw transport.failure;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

async function openDevice(target: SerialTarget, options: SerialOptions): Promise<SerialDevice> {
  // Before the options, which are missing when they were put in the target.
  checkTarget(target);
  const checked = checkOpenOptions(options);
  const open = (signal?: AbortSignal): Promise<SerialDevice> => {
    const opening = openTarget(target, checked, signal);
    // A bad target is reported even so, which lets a caller check its arguments and touch nothing.
    return signal?.aborted
      ? opening
      : abortable(opening, signal, (late) => late.close("abandoned"));
  };
  const device = await withTimeout(options, `open ${show(target)}`, open, OPEN_KEYS);
  return batched(device, checked.batchMs);
}

/**
 * Opens a serial port and connects it to the protocol that `factory` makes.
 *
 * @example
 * ```ts no-eval
 * import { createSerialConnection } from "@proactor/io";
 *
 * const { transport } = await createSerialConnection(
 *   () => ({ dataReceived: (bytes) => console.log(bytes) }),
 *   "/dev/ttyUSB0",
 *   { baudRate: 115200 },
 * );
 * transport.write(new Uint8Array([0x55]));
 * ```
 */
export async function createSerialConnection<P extends Protocol<SerialTransport>>(
  factory: () => P,
  target: SerialTarget,
  options: SerialOptions,
): Promise<Connected<SerialTransport, P>> {
  checkFunction("factory", factory);
  const device = await openDevice(target, options);
  const protocol = await protocolFor(factory, () => device.close("abandoned"));
  return { transport: new DeviceTransport(device, protocol).start(), protocol };
}

/**
 * Opens and configures a serial port, and reads nothing from it until asked.
 *
 * @example
 * ```ts no-eval
 * import { getEventLoop, openSerialHandle } from "@proactor/io";
 *
 * await using handle = await openSerialHandle("COM12", { baudRate: 9600 });
 * await getEventLoop().sockSendall(handle, new Uint8Array([0x55]));
 * console.log(await getEventLoop().sockRecv(handle, 64));
 * ```
 */
export async function openSerialHandle(
  target: SerialTarget,
  options: SerialOptions,
): Promise<SerialHandle> {
  return new Handle(await openDevice(target, options));
}

/**
 * Connects a port from `openSerialHandle` to the protocol that `factory` makes. The transport takes
 * the port over.
 *
 * @example
 * ```ts no-eval
 * import { connectionForSerial, openSerialHandle } from "@proactor/io";
 *
 * const handle = await openSerialHandle("COM12", { baudRate: 9600 });
 * await connectionForSerial(() => ({ dataReceived: (bytes) => console.log(bytes) }), handle);
 * ```
 */
export function connectionForSerial<P extends Protocol<SerialTransport>>(
  factory: () => P,
  handle: SerialHandle,
): Promise<Connected<SerialTransport, P>> {
  return Promise.try(() => {
    checkFunction("factory", factory);
    if (handle instanceof Handle) return Handle.connect(handle, factory);
    throw new TypeError(`handle must come from openSerialHandle: got ${show(handle)}`);
  });
}
