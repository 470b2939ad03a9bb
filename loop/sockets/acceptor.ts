import { netError } from "../base/net_errors.ts";

/** Serves accepts in call order. Deno cannot cancel one, so its connection waits for the next. */
class Acceptor {
  readonly #listener: Deno.Listener;
  readonly #waiters = new Set<PromiseWithResolvers<Deno.Conn>>();
  #accepting: Promise<Deno.Conn> | undefined;
  #serving = false;
  #released = false;

  constructor(listener: Deno.Listener) {
    this.#listener = listener;
  }

  async accept(signal?: AbortSignal): Promise<Deno.Conn> {
    if (this.#released) {
      throw new Deno.errors.Busy(
        "Cannot accept a connection: a server has taken the listener over",
      );
    }
    signal?.throwIfAborted();
    const waiter = Promise.withResolvers<Deno.Conn>();
    const abort = (): void => {
      this.#waiters.delete(waiter);
      waiter.reject(signal!.reason);
    };
    signal?.addEventListener("abort", abort, { once: true });
    this.#waiters.add(waiter);
    if (!this.#serving) this.#serve();
    return await waiter.promise.finally(() => signal?.removeEventListener("abort", abort));
  }

  /** Gives the listener up to a server, with the accept that an aborted call left, if any. */
  release(): Promise<Deno.Conn> | undefined {
    if (this.#waiters.size > 0) {
      throw new Deno.errors.Busy("Cannot use listener: a sockAccept is pending");
    }
    this.#released = true;
    return this.#accepting;
  }

  async #serve(): Promise<void> {
    this.#serving = true;
    while (this.#waiters.size > 0) {
      const [result] = await Promise.allSettled([this.#accepting ??= this.#listener.accept()]);
      const [waiter] = this.#waiters;
      if (waiter === undefined) break;
      this.#waiters.delete(waiter);
      this.#accepting = undefined;
      if (result.status === "fulfilled") waiter.resolve(result.value);
      else waiter.reject(netError("accept a connection", result.reason));
    }
    this.#serving = false;
  }
}

const acceptors = new WeakMap<Deno.Listener, Acceptor>();

/** The one acceptor of a listener. */
export function acceptorOf(listener: Deno.Listener): Acceptor {
  if (!acceptors.has(listener)) acceptors.set(listener, new Acceptor(listener));
  return acceptors.get(listener)!;
}
