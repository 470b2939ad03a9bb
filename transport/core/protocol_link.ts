import { show } from "../../loop/base/checks.ts";
import { endTiming, startTiming } from "../../loop/base/debug.ts";
import { toError } from "../../loop/base/errors.ts";
import { reportException } from "../../loop/base/exceptions.ts";

const CALLBACKS = [
  "connectionMade",
  "connectionLost",
  "dataReceived",
  "eofReceived",
  "pauseWriting",
  "resumeWriting",
  "datagramReceived",
  "errorReceived",
  "pipeDataReceived",
  "pipeConnectionLost",
  "processExited",
] as const;

const SPELLINGS = CALLBACKS.map((name) =>
  [name, name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`)] as const
);

type CallbackName = typeof CALLBACKS[number];
type Callback = (first?: unknown, second?: unknown) => unknown;

/** Refuses a protocol whose callbacks would silently never be called. */
export function checkProtocol<P>(protocol: P): P {
  if (typeof protocol !== "object" || protocol === null || protocol instanceof Promise) {
    throw new TypeError(`A protocol must be an object of callbacks: got ${show(protocol)}`);
  }
  for (const [name, pythonName] of SPELLINGS) {
    if (pythonName in protocol) {
      throw new TypeError(`The protocol has ${pythonName}: spell it ${name}`);
    }
    const callback = (protocol as Record<string, unknown>)[name];
    if (callback !== undefined && typeof callback !== "function") {
      throw new TypeError(`The protocol's ${name} must be a function: got ${show(callback)}`);
    }
  }
  return protocol;
}

/** Makes a protocol for something already open, which is closed again if that fails. */
export async function protocolFor<P>(factory: () => P, close: () => unknown): Promise<P> {
  try {
    return checkProtocol(factory());
  } catch (error) {
    await close();
    throw error;
  }
}

/** A transport's way to its protocol. Whatever a callback does, calling it never throws. */
export class ProtocolLink<P extends object> {
  protocol: P;
  readonly #transport: object;
  readonly #onThrow: (error: Error) => void;

  /** `onThrow` ends the transport. It is called after the exception handler. */
  constructor(transport: object, protocol: P, onThrow: (error: Error) => void) {
    this.#transport = transport;
    this.protocol = protocol;
    this.#onThrow = onThrow;
  }

  /** Calls a callback, if the protocol has it, and gives its result. */
  call(name: CallbackName & keyof P, ...args: [unknown?, unknown?]): unknown {
    const { protocol } = this;
    const start = startTiming();
    try {
      const result = (protocol[name] as Callback | undefined)?.apply(protocol, args);
      // An async callback throws by rejecting.
      if (result instanceof Promise) result.catch((thrown) => this.#threw(protocol, name, thrown));
      return result;
    } catch (thrown) {
      this.#threw(protocol, name, thrown);
    } finally {
      endTiming(start, name);
    }
  }

  #threw(protocol: P, name: string, exception: unknown): void {
    const message = `The protocol's ${name} threw`;
    reportException({ message, exception, protocol, transport: this.#transport });
    this.#onThrow(toError(exception));
  }
}
