import { abortable, onAbort } from "../base/abortable.ts";
import { netError } from "../base/net_errors.ts";
import { JobQueue } from "./job_queue.ts";

/**
 * Deno cannot cancel an accept. So one that was given up is left with the listener: its next
 * `accept` gives that client, and closing it closes the client. Meanwhile it keeps nothing alive.
 */
function leave(listener: Deno.Listener, accepting: Promise<Deno.Conn>): void {
  const { accept, close, [Symbol.dispose]: dispose } = listener;
  const restore = (): void => {
    Object.assign(listener, { accept, close, [Symbol.dispose]: dispose }).ref();
  };
  const closingClient = (closeListener: () => void) => (): void => {
    restore();
    accepting.then((conn) => conn.close(), () => {});
    closeListener.call(listener);
  };
  Object.assign(listener, {
    accept: () => (restore(), accepting),
    close: closingClient(close),
    [Symbol.dispose]: closingClient(dispose),
  }).unref();
}

/** The accepts in line on each listener, or "released" once a server has the listener. */
const acceptors = new WeakMap<Deno.Listener, JobQueue | "released">();

/** Accepts a connection. Calls are served in order. */
export async function accept(listener: Deno.Listener, signal?: AbortSignal): Promise<Deno.Conn> {
  const queue = acceptors.get(listener) ?? new JobQueue();
  if (queue === "released") {
    throw new Deno.errors.Busy("Cannot accept a connection: a server has taken the listener over");
  }
  acceptors.set(listener, queue);
  return await queue.take(signal, async () => {
    const accepting = listener.accept();
    // At once, since the listener may be closed before this call has rejected.
    using _listening = onAbort(signal, () => leave(listener, accepting));
    const [result] = await Promise.allSettled([abortable(accepting, signal)]);
    signal?.throwIfAborted();
    if (result.status === "fulfilled") return result.value;
    throw netError("accept a connection", result.reason);
  });
}

/** Gives a listener up to a server. */
export function releaseListener(listener: Deno.Listener): void {
  const queue = acceptors.get(listener);
  if (queue instanceof JobQueue && queue.busy) {
    throw new Deno.errors.Busy("Cannot use listener: a sockAccept is pending");
  }
  acceptors.set(listener, "released");
}
