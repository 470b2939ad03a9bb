import type { Buffer } from "node:buffer";
import { sleep } from "../../../loop/base/abortable.ts";
import { checkBytes, checkInteger, show } from "../../../loop/base/checks.ts";
import { DisconnectedError, usedAfterClose } from "../../../loop/base/errors.ts";
import type { SerialPort } from "../../serial/port.ts";
import { refuseMisspelt } from "../options.ts";
import type { BindingOpenOptions, BindingPort, BindingSetOptions } from "./types.ts";

/** How long a close lets a write finish. Some systems take even a short one asynchronously. */
const LAST_WRITE_MS = 250;

/** A port of node-serialport's binding interface, over one of ours. */
export class NodePort implements BindingPort {
  readonly #port: SerialPort;
  #isOpen = true;
  #inBreak = false;
  #lastWrite: Promise<void> = Promise.resolve();

  constructor(port: SerialPort, readonly openOptions: Required<BindingOpenOptions>) {
    this.#port = port;
    // A write then resolves when the OS has its bytes, and no sooner.
    port.transport.setWriteBufferLimits({ high: 0, low: 0 });
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  async close(): Promise<void> {
    const port = this.#port;
    if (!this.#isOpen) throw this.#canceled("close");
    this.#isOpen = false;
    // The stream emits "close" only if this resolves, and an unplug has to lead to that event.
    const closed = port.close().catch((error) => {
      if (!(error instanceof DisconnectedError)) throw error;
    });
    await Promise.all([closed, this.#cancelSlowWrite()]);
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
    return this.#call(
      "write to",
      (port) => this.#lastWrite = port.write(checkBytes("buffer", buffer)),
    );
  }

  update(options: { baudRate: number }): Promise<void> {
    return this.#call("configure", (port) => {
      refuseMisspelt(options, ["baudRate"]);
      return port.configure({ baudRate: checkInteger("baudRate", options.baudRate, 1) });
    });
  }

  set(options: BindingSetOptions): Promise<void> {
    return this.#call("set the signals of", async (port) => {
      refuseMisspelt(options, ["brk", "dtr", "rts", "lowLatency"]);
      const { brk = false, dtr = true, rts = true, lowLatency } = options;
      const wasInBreak = this.#inBreak;
      this.#inBreak = brk;
      await Promise.all([
        port.setSignals({
          dtr,
          // The stream adds `rts: true` to every call, even when flow control drives the line.
          rts: rts && this.openOptions.rtscts ? undefined : rts,
          break: brk || wasInBreak ? brk : undefined,
        }),
        lowLatency === undefined || port.configure({ lowLatency }),
      ]);
    });
  }

  get(): Promise<{ cts: boolean; dsr: boolean; dcd: boolean }> {
    return this.#call("read the signals of", async (port) => {
      const { cts, dsr, dcd } = await port.getSignals();
      return { cts, dsr, dcd };
    });
  }

  getBaudRate(): Promise<{ baudRate: number }> {
    return this.#call("read the baud rate of", (port) => ({ baudRate: port.settings.baudRate }));
  }

  flush(): Promise<void> {
    return this.#call("flush", (port) => port.discard("both"));
  }

  drain(): Promise<void> {
    return this.#call("drain", (port) => port.drain());
  }

  async #cancelSlowWrite(): Promise<void> {
    const written = new AbortController();
    this.#lastWrite.catch(() => {}).then(() => written.abort());
    await sleep(LAST_WRITE_MS, written.signal);
    if (!written.signal.aborted) await this.#port.abort();
  }

  async #call<T>(action: string, job: (port: SerialPort) => T | Promise<T>): Promise<T> {
    if (!this.#isOpen) throw this.#canceled(action);
    try {
      return await job(this.#port);
    } catch (error) {
      if (error instanceof DisconnectedError) throw Object.assign(error, { disconnected: true });
      throw error instanceof Deno.errors.BadResource && !this.#isOpen
        ? this.#canceled(action)
        : error;
    }
  }

  #canceled(action: string): Error {
    return Object.assign(usedAfterClose(`${action} ${show(this.#port.path)}`), { canceled: true });
  }
}
