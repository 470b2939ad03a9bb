import { DisconnectedError, toError } from "../../../loop/base/errors.ts";

/** Gives one of our errors the name that the specification has for it. */
export function domError(name: string, thrown: unknown): DOMException {
  const cause = toError(thrown);
  return Object.assign(new DOMException(cause.message, name), { cause });
}

/** For `catch`: the specification calls every failure of a control a NetworkError. */
export function throwNetworkError(thrown: unknown): never {
  throw domError("NetworkError", thrown);
}

/** The error of a stream whose port has ended. One that was forgotten counts as unplugged. */
export function streamError(thrown: unknown): DOMException {
  const lost = thrown instanceof DisconnectedError || thrown instanceof Deno.errors.BadResource;
  return domError(lost ? "NetworkError" : "UnknownError", thrown);
}
