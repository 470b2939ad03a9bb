import type { Buffer } from "node:buffer";
import { usedAfterClose } from "../../../loop/base/errors.ts";
import { binding } from "../node_binding/mod.ts";
import { NodePort } from "../node_binding/port.ts";
import type {
  BindingOpenOptions,
  BindingPort,
  BindingPortInfo,
  BindingSetOptions,
} from "../node_binding/types.ts";

/** Adds serialport 8's hidden `comName`. On Windows, node-serialport gives ids in upper case. */
export function toListedPort(port: BindingPortInfo, onWindows: boolean): BindingPortInfo {
  const ids = { vendorId: port.vendorId?.toUpperCase(), productId: port.productId?.toUpperCase() };
  return Object.defineProperty({ ...port, ...onWindows && ids }, "comName", { value: port.path });
}

/**
 * Stands in for the native binding of every version. From 10.2 on, serialport calls the static
 * `open`. Before that it makes one instance for a port, and opens and closes that many times.
 */
export class DropInBinding {
  #port: NodePort | undefined;

  static async list(): Promise<BindingPortInfo[]> {
    return (await binding.list()).map((port) => toListedPort(port, Deno.build.os === "windows"));
  }

  static open(options: BindingOpenOptions): Promise<BindingPort> {
    return binding.open(options);
  }

  get isOpen(): boolean {
    return this.#port?.isOpen ?? false;
  }

  get fd(): unknown {
    return this.#port?.fd ?? null;
  }

  async open(path: string, options: Omit<BindingOpenOptions, "path">): Promise<void> {
    if (this.isOpen) throw new Error("Already open");
    this.#port = await NodePort.open({ ...options, path });
  }

  close(): Promise<void> {
    return this.#call((port) => port.close());
  }

  read(buffer: Buffer, offset: number, length: number): ReturnType<BindingPort["read"]> {
    return this.#call((port) => port.read(buffer, offset, length));
  }

  write(buffer: Buffer): Promise<void> {
    return this.#call((port) => port.write(buffer));
  }

  update(options: { baudRate: number }): Promise<void> {
    return this.#call((port) => port.update(options));
  }

  set(options: BindingSetOptions): Promise<void> {
    return this.#call((port) => port.set(options));
  }

  get(): ReturnType<BindingPort["get"]> {
    return this.#call((port) => port.get());
  }

  getBaudRate(): Promise<{ baudRate: number }> {
    return this.#call((port) => port.getBaudRate());
  }

  flush(): Promise<void> {
    return this.#call((port) => port.flush());
  }

  drain(): Promise<void> {
    return this.#call((port) => port.drain());
  }

  #call<T>(job: (port: NodePort) => Promise<T>): Promise<T> {
    return this.#port ? job(this.#port) : Promise.reject(usedAfterClose("use the port"));
  }
}
