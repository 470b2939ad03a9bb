import { runtimeEnded } from "../../ffi/runtime_end.ts";
import type { AttachOptions, Backend } from "./backend.ts";
import type { Channel } from "./channel.ts";
import { Waiter } from "./waiter.ts";

/** Keeps one back end and its waiter running for exactly as long as any handle is attached. */
export class Driver<Native, Attached extends Channel = Channel> {
  readonly #createBackend: () => Backend<Native, Attached>;
  #running: { backend: Backend<Native, Attached>; waiter: Waiter } | undefined;
  #attached = 0;
  /** The attached channels that keep the program alive. */
  readonly #keepers = new Set<Channel>();

  constructor(createBackend: () => Backend<Native, Attached>) {
    this.#createBackend = createBackend;
  }

  /**
   * Gives the channel of an OS handle, with `setKeepAlive` added. If it throws, the handle is still
   * the caller's.
   */
  attach(native: Native, options: AttachOptions): Attached {
    const backend = this.#running?.backend ?? this.#createBackend();
    try {
      let isAttached = true;
      const channel: Attached = backend.attach(native, {
        ...options,
        dispose: async () => {
          // The handle has been closed already, and its number may be another's.
          if (runtimeEnded) return;
          await options.dispose();
          isAttached = false;
          this.#keep(channel, false);
          await this.#detach();
        },
      });
      this.#attached++;
      this.#running ??= { backend, waiter: new Waiter(backend) };
      this.#keep(channel, true);
      channel.setKeepAlive = (keep) => void (isAttached && this.#keep(channel, keep));
      return channel;
    } catch (error) {
      if (this.#running === undefined) backend.close();
      throw error;
    }
  }

  #keep(channel: Channel, keep: boolean): void {
    if (keep) this.#keepers.add(channel);
    else this.#keepers.delete(channel);
    this.#running!.waiter.setKeepAlive(this.#keepers.size > 0);
  }

  /** The last channel's close waits for the waiter, so that nothing at all is pending after it. */
  async #detach(): Promise<void> {
    if (--this.#attached > 0) return;
    const { backend, waiter } = this.#running!;
    this.#running = undefined;
    await waiter.stop();
    backend.close();
  }
}
