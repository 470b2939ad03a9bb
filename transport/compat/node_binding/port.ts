import type { Buffer } from "node:buffer";
import { sleep } from "../../../loop/base/abortable.ts";
import { checkBytes, checkInteger, show } from "../../../loop/base/checks.ts";
import { DisconnectedError, usedAfterClose } from "../../../loop/base/errors.ts";
import { byteTimeMs } from "../../serial/options.ts";
import type { SerialPort } from "../../serial/port.ts";
import type { DeviceTransport } from "../../serial/transport.ts";
import { refuseMisspelt } from "../options.ts";
import { openAfterCloses, trackClose } from "../reopen.ts";
import {
  addOriginalWords,
  isWindowsPort,
  toBaudRate,
  toSerialOptions,
  withDefaults,
} from "./convert.ts";
import type { BindingOpenOptions, BindingPort, BindingSetOptions } from "./types.ts";

/** How long a close lets a write finish. Some systems take even a short one asynchronously. */
const LAST_WRITE_MS = 250;
/** How many bytes of finished writes a Linux UART's driver may still hold. */
const DRIVER_QUEUE = 4096;
/** How long a change of rate waits for earlier output, which flow control may hold for ever. */
const UPDATE_DRAIN_MS = 2000;
/** A new connection to a server has no old input, and discarding could lose its greeting. */
const REMOTE_URL = /^(socket|rfc2217):/i;
const VIRTUAL_URL = /^virtual:/i;

function ignoreNotSupported(error: unknown): void {
  if (!(error instanceof Deno.errors.NotSupported)) throw error;
}

/** A port of node-serialport's binding interface, over one of ours. */
export class NodePort implements BindingPort {
  readonly #port: SerialPort;
  #isOpen = true;
  #inBreak = false;
  #pendingCalls = 0;
  #lastWrite: Promise<void> = Promise.resolve();
  #bytesOfFinishedWrites = 0;
  #drainInterrupt = new AbortController();

  /** Opens a port, and throws its old input away. */
  static async open(options: BindingOpenOptions): Promise<NodePort> {
    const openOptions = withDefaults(options);
    const { path } = openOptions;
    const onWindows = isWindowsPort(path);
    let port: SerialPort | undefined;
    try {
      // A simulated device can greet the moment DTR rises, so that comes after the discard.
      const holdsDtr = VIRTUAL_URL.test(path);
      const serialOptions = { dtr: !holdsDtr, ...toSerialOptions(openOptions, onWindows) };
      port = await openAfterCloses(path, serialOptions);
      if (!REMOTE_URL.test(path)) await port.discard("input").catch(ignoreNotSupported);
      if (holdsDtr) await port.setSignals({ dtr: true });
      return new NodePort(port, openOptions);
    } catch (error) {
      await port?.abort();
      throw addOriginalWords(error, onWindows);
    }
  }

  private constructor(port: SerialPort, readonly openOptions: Required<BindingOpenOptions>) {
    this.#port = port;
    // A write then resolves when the OS has its bytes, and no sooner.
    port.transport.setWriteBufferLimits({ high: 0, low: 0 });
    this.#countCalls(0);
  }

  /** The descriptor of an open POSIX port, which some libraries use for ioctls of their own. */
  get fd(): unknown {
    return this.#isOpen ? this.#port.transport.getExtraInfo("fd", null) : null;
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  async close(): Promise<void> {
    const port = this.#port;
    if (!this.#isOpen) throw this.#canceled("close");
    this.#isOpen = false;
    this.#countCalls(1);
    // The stream emits "close" only if this resolves, and an unplug has to lead to that event.
    const closed = port.close().catch((error) => {
      if (!(error instanceof DisconnectedError)) throw error;
    });
    await trackClose(port.path, Promise.all([closed, this.#cancelSlowWrite()]));
  }

  read(
    buffer: Buffer,
    offset: number,
    length: number,
  ): Promise<{ buffer: Buffer; bytesRead: number }> {
    return this.#call("read from", async (port) => {
      checkInteger("offset", offset, 0, checkBytes("buffer", buffer).length);
      const chunk = await port.read({
        max: checkInteger("length", length, 1, buffer.length - offset),
      });
      if (chunk === null) throw this.#canceled("read from");
      buffer.set(chunk, offset);
      return { buffer, bytesRead: chunk.length };
    });
  }

  write(buffer: Buffer): Promise<void> {
    return this.#call("write to", async (port) => {
      await (this.#lastWrite = port.write(checkBytes("buffer", buffer)));
      this.#bytesOfFinishedWrites += buffer.length;
    });
  }

  update(options: { baudRate: number }): Promise<void> {
    return this.#call("configure", async (port) => {
      refuseMisspelt(options, ["baudRate"]);
      const baudRate = checkInteger("baudRate", toBaudRate(options.baudRate), 1);
      this.#overtakeDrains();
      // Called together, so that later writes go out at the new rate and their replies are kept.
      await Promise.all([
        port.drain({ signal: AbortSignal.timeout(UPDATE_DRAIN_MS) }).catch(() => {}),
        port.configure({ baudRate }),
        isWindowsPort(port.path) || port.discard("input").catch(ignoreNotSupported),
      ]);
    });
  }

  set(options: BindingSetOptions): Promise<void> {
    return this.#call("set the signals of", async (port) => {
      refuseMisspelt(options, ["brk", "dtr", "rts", "lowLatency"]);
      const { brk = false, dtr = true, rts = true, lowLatency } = options;
      const wasInBreak = this.#inBreak;
      this.#inBreak = Boolean(brk);
      this.#overtakeDrains();
      const linesSet = port.setSignals({
        dtr: Boolean(dtr),
        // The stream gives `rts` in every call, even when flow control drives the line.
        rts: this.openOptions.rtscts ? undefined : Boolean(rts),
        break: brk || wasInBreak ? this.#inBreak : undefined,
      });
      // node-serialport reports no refusal of low latency, nor on Windows of a line.
      await Promise.all([
        isWindowsPort(port.path) ? linesSet.catch(ignoreNotSupported) : linesSet,
        lowLatency === undefined ||
        port.configure({ lowLatency: Boolean(lowLatency) }).catch(ignoreNotSupported),
      ]);
    });
  }

  get(): Promise<{ cts: boolean; dsr: boolean; dcd: boolean; lowLatency: boolean }> {
    return this.#call("read the signals of", async (port) => {
      const { cts, dsr, dcd } = await port.getSignals();
      return { cts, dsr, dcd, lowLatency: port.settings.lowLatency };
    });
  }

  getBaudRate(): Promise<{ baudRate: number }> {
    return this.#call("read the baud rate of", (port) => ({ baudRate: port.settings.baudRate }));
  }

  flush(): Promise<void> {
    return this.#call("flush", (port) => port.discard("both"));
  }

  drain(): Promise<void> {
    return this.#call("drain", async (port) => {
      while (true) {
        const { signal } = this.#drainInterrupt;
        try {
          return await port.drain({ signal });
        } catch (error) {
          if (!signal.aborted) throw error;
        }
      }
    });
  }

  /** Our controls wait for an earlier drain and the original's do not, so those start again. */
  #overtakeDrains(): void {
    this.#drainInterrupt.abort();
    this.#drainInterrupt = new AbortController();
  }

  /** Cancelling discards all output, so the finished writes get the time that they need first. */
  async #cancelSlowWrite(): Promise<void> {
    const written = new AbortController();
    this.#lastWrite.catch(() => {}).then(() => written.abort());
    const queued = Math.min(this.#bytesOfFinishedWrites, DRIVER_QUEUE);
    await sleep(LAST_WRITE_MS + queued * byteTimeMs(this.#port.settings), written.signal);
    if (!written.signal.aborted) await this.#port.abort();
  }

  async #call<T>(action: string, job: (port: SerialPort) => T | Promise<T>): Promise<T> {
    if (!this.#isOpen) throw this.#canceled(action);
    this.#countCalls(1);
    try {
      return await job(this.#port);
    } catch (error) {
      if (error instanceof DisconnectedError) throw Object.assign(error, { disconnected: true });
      throw error instanceof Deno.errors.BadResource && !this.#isOpen
        ? this.#canceled(action)
        : error;
    } finally {
      this.#countCalls(-1);
    }
  }

  /** As on Node, an open port keeps the program running only while a call is pending. */
  #countCalls(change: number): void {
    this.#pendingCalls += change;
    (this.#port.transport as DeviceTransport).setKeepAlive(this.#pendingCalls > 0);
  }

  #canceled(action: string): Error {
    const error = usedAfterClose(`${action} ${show(this.#port.path)}`);
    return Object.assign(error, { message: `${error.message} [Port is not open]`, canceled: true });
  }
}
