// Programs tell some of these errors apart by Chromium's words, so a message starts with them.

import { show } from "../../../loop/base/checks.ts";
import { DisconnectedError, toError } from "../../../loop/base/errors.ts";

/** Where a port is in its life. */
export type State = "closed" | "opening" | "opened" | "closing" | "forgotten";

const LOST = "The device has been lost.";
const STATE_WORDS: Record<State, string> = {
  closed: "The port is closed.",
  opening: "A call to open() is already in progress.",
  opened: "The port is already open.",
  closing: "A call to close() is already in progress.",
  forgotten: "The port is closed.",
};

/** Gives one of our errors the name that the specification has for it. */
export function domError(name: string, thrown: unknown, words?: string): DOMException {
  const cause = toError(thrown);
  const message = words ? `${words} ${cause.message}` : cause.message;
  return Object.assign(new DOMException(message, name), { cause });
}

/** The error of a call that the port's state does not allow. */
export function stateError(action: string, path: string, state: State): DOMException {
  const closesAgain = action === "close" && state === "closed";
  const words = closesAgain ? "The port is already closed." : STATE_WORDS[state];
  const reason = state === "opened" ? "open already" : state;
  return new DOMException(
    `${words} Cannot ${action} ${show(path)}: it is ${reason}`,
    "InvalidStateError",
  );
}

/** Gives a `catch` handler: the specification calls every failure of a control a NetworkError. */
export function throwNetworkError(words: string): (thrown: unknown) => never {
  return (thrown) => {
    throw domError("NetworkError", thrown, thrown instanceof DisconnectedError ? LOST : words);
  };
}

/** The error of a stream whose port has ended. One that was forgotten counts as unplugged. */
export function streamError(thrown: unknown): DOMException {
  const lost = thrown instanceof DisconnectedError || thrown instanceof Deno.errors.BadResource;
  return lost ? domError("NetworkError", thrown, LOST) : domError("UnknownError", thrown);
}
