import type { ExceptionContext } from "../../loop/base/exceptions.ts";
import { getEventLoop } from "../../loop/event_loop.ts";
import type { Protocol, Transport } from "../../transport/core/types.ts";
import { concat } from "./bytes.ts";

/** A protocol that notes each callback, and then runs the one of the same name in `hooks`. */
export class Recorder implements Protocol {
  /** Callback names in order. A run of `dataReceived` is noted once. */
  events: string[] = [];
  chunks: Uint8Array[] = [];
  length = 0;
  transport!: Transport;
  #lost = Promise.withResolvers<Error | null>();
  #changed = Promise.withResolvers<void>();
  #hooks: Protocol;

  constructor(hooks: Protocol = {}) {
    this.#hooks = hooks;
  }

  get lost() {
    return this.#lost.promise;
  }

  get bytes() {
    return concat(this.chunks);
  }

  /** Waits for a callback after which `condition` holds. */
  async until(condition: () => boolean) {
    while (!condition()) {
      if (this.events.includes("connectionLost")) {
        throw new Error("Lost first", { cause: await this.lost });
      }
      await this.#changed.promise;
    }
  }

  async received(count: number) {
    await this.until(() => this.length >= count);
    return this.bytes;
  }

  saw(event: string) {
    return this.until(() => this.events.includes(event));
  }

  #note(event: string) {
    if (event !== "dataReceived" || this.events.at(-1) !== event) this.events.push(event);
    this.#changed.resolve();
    this.#changed = Promise.withResolvers();
  }

  connectionMade(transport: Transport) {
    this.transport = transport;
    this.#note("connectionMade");
    return this.#hooks.connectionMade?.(transport);
  }

  dataReceived(bytes: Uint8Array<ArrayBuffer>) {
    this.chunks.push(bytes);
    this.length += bytes.length;
    this.#note("dataReceived");
    return this.#hooks.dataReceived?.(bytes);
  }

  eofReceived() {
    this.#note("eofReceived");
    return this.#hooks.eofReceived?.();
  }

  pauseWriting() {
    this.#note("pauseWriting");
    return this.#hooks.pauseWriting?.();
  }

  resumeWriting() {
    this.#note("resumeWriting");
    return this.#hooks.resumeWriting?.();
  }

  connectionLost(error: Error | null) {
    this.#note("connectionLost");
    this.#lost.resolve(error);
    return this.#hooks.connectionLost?.(error);
  }
}

/** Collects what reaches the loop's exception handler until it is disposed. */
export function catchExceptions() {
  const contexts: ExceptionContext[] = [];
  getEventLoop().setExceptionHandler((_loop, context) => contexts.push(context));
  return { contexts, [Symbol.dispose]: () => getEventLoop().setExceptionHandler(null) };
}
