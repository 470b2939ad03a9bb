import { DO, DONT, negotiation, WILL, WONT } from "./telnet.ts";

const BINARY = 0;
const SUPPRESS_GO_AHEAD = 3;
export const TIMING_MARK = 6;
export const COM_PORT = 44;

/** Which end of the connection this is. */
export type Role = "client" | "server";

/** The options that this end has, and will let the other have. */
const KNOWN = [BINARY, SUPPRESS_GO_AHEAD, COM_PORT];

/** One direction's options: each that is asked for or on, and how we say yes and no to them. */
interface Side {
  states: Map<number, "asked" | "on">;
  yes: number;
  no: number;
}

/** Negotiates Telnet options. As RFC 854 demands, only a change is answered, so nothing loops. */
export class TelnetOptions {
  readonly #ours: Side = { states: new Map(), yes: WILL, no: WONT };
  readonly #theirs: Side = { states: new Map(), yes: DO, no: DONT };
  readonly #send: (command: Uint8Array) => void;

  constructor(send: (command: Uint8Array) => void) {
    this.#send = send;
  }

  /** Whether the server has agreed to take com port commands. */
  get comPortIsOn(): boolean {
    return this.#ours.states.get(COM_PORT) === "on";
  }

  /** Asks for the options that a serial port needs. */
  offer(role: Role): void {
    const client = role === "client" ? this.#ours : this.#theirs;
    for (const option of KNOWN) {
      for (const side of option === COM_PORT ? [client] : [this.#ours, this.#theirs]) {
        side.states.set(option, "asked");
        this.#send(negotiation(side.yes, option));
      }
    }
  }

  /** Answers the other end. If a client cannot work after what its server said, gives the reason. */
  receive(verb: number, option: number): string | undefined {
    const side = verb === DO || verb === DONT ? this.#ours : this.#theirs;
    const state = side.states.get(option);
    if (verb === DO || verb === WILL) {
      const known = KNOWN.includes(option);
      if (known) side.states.set(option, "on");
      if (state === undefined) this.#send(negotiation(known ? side.yes : side.no, option));
      return undefined;
    }
    side.states.delete(option);
    if (state === "on") this.#send(negotiation(side.no, option));
    if (option === BINARY) return "the server refuses binary mode, and would alter some bytes";
    return option === COM_PORT && side === this.#ours
      ? "the server speaks Telnet but refuses RFC 2217"
      : undefined;
  }
}
