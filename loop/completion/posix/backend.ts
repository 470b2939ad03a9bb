import type { AttachOptions, Backend } from "../backend.ts";
import type { Channel } from "../channel.ts";
import { Descriptor } from "./descriptor.ts";
import type { Poller, Syscalls } from "./kernel.ts";

/** Makes completions out of readiness: when a descriptor is ready, its pending operation is run. */
export class ReadinessBackend implements Backend<number> {
  readonly #poller: Poller;
  readonly #syscalls: Syscalls;
  // Keyed by tokens that are never reused: a batch can name a descriptor that has closed since, and
  // its number may by then be another's.
  readonly #descriptors = new Map<number, Descriptor>();
  #lastToken = 0;

  constructor(poller: Poller, syscalls: Syscalls) {
    this.#poller = poller;
    this.#syscalls = syscalls;
  }

  attach(fd: number, options: AttachOptions): Channel {
    const token = ++this.#lastToken;
    const descriptor = new Descriptor(fd, token, this.#poller, this.#syscalls, {
      ...options,
      dispose: () => {
        this.#descriptors.delete(token);
        return options.dispose();
      },
    });
    this.#descriptors.set(token, descriptor);
    return descriptor;
  }

  poll(timeoutMs: number): number {
    return this.#poller.poll(timeoutMs);
  }

  wait(): Promise<number> {
    return this.#poller.wait();
  }

  deliver(count: number): void {
    const poller = this.#poller;
    for (let index = 0; index < count; index++) {
      this.#descriptors.get(poller.tokenAt(index))?.ready(poller.readinessAt(index));
    }
  }

  wake(): void {
    this.#poller.wake();
  }

  close(): void {
    this.#poller.close();
  }
}
