// The Telnet byte stream (RFC 854 and 855) in binary mode (RFC 856), where only IAC is special.

const IAC = 255;
export const DONT = 254;
export const DO = 253;
export const WONT = 252;
export const WILL = 251;
const SB = 250;
const SE = 240;

/** The most bytes in a subnegotiation. Only a signature has more than six. */
export const LONGEST_SUBNEGOTIATION = 1024;

/** What a Telnet stream holds, in order. */
export interface TelnetEvents {
  /** `bytes` are the receiver's to keep, with their buffer. */
  data(bytes: Uint8Array<ArrayBuffer>): void;
  negotiation(verb: number, option: number): void;
  subnegotiation(option: number, payload: number[]): void;
}

/** Splits a Telnet stream into data and commands, however it is cut into chunks. */
export class TelnetParser {
  readonly #events: TelnetEvents;
  #state: "data" | "command" | "option" | "subnegotiation" | "subcommand" = "data";
  #verb = 0;
  #subnegotiation: number[] = [];

  constructor(events: TelnetEvents) {
    this.#events = events;
  }

  /** Takes `chunk` over. Throws a RangeError at a subnegotiation that is too long. */
  feed(chunk: Uint8Array<ArrayBuffer>): void {
    if (this.#state === "data" && !chunk.includes(IAC)) {
      if (chunk.length > 0) this.#events.data(chunk);
      return;
    }
    // Data is packed into the front of the chunk, so that doubled IACs do not split it up.
    let length = 0;
    for (const byte of chunk) {
      if (this.#state === (byte === IAC ? "command" : "data")) {
        this.#state = "data";
        chunk[length++] = byte;
        continue;
      }
      if (length > 0 && this.#state !== "data") {
        this.#events.data(chunk.slice(0, length));
        length = 0;
      }
      this.#step(byte);
    }
    if (length > 0) this.#events.data(chunk.slice(0, length));
  }

  /** Takes a byte that is not data. */
  #step(byte: number): void {
    switch (this.#state) {
      case "data":
        this.#state = "command";
        return;
      case "command":
        return this.#command(byte);
      case "option":
        this.#state = "data";
        return this.#events.negotiation(this.#verb, byte);
      case "subnegotiation":
        if (byte === IAC) this.#state = "subcommand";
        else this.#collect(byte);
        return;
      case "subcommand": {
        if (byte === IAC) return this.#collect(byte);
        // Any command ends it, or one that lacks its SE would swallow the data that follows.
        const [option, ...payload] = this.#subnegotiation.splice(0);
        this.#command(byte);
        if (byte === SE && option !== undefined) this.#events.subnegotiation(option, payload);
      }
    }
  }

  /** The commands that take no option are for terminals, and mean nothing to a port. */
  #command(byte: number): void {
    this.#verb = byte;
    this.#state = byte >= WILL ? "option" : byte === SB ? "subnegotiation" : "data";
  }

  #collect(byte: number): void {
    this.#state = "subnegotiation";
    if (this.#subnegotiation.length === LONGEST_SUBNEGOTIATION) {
      throw new RangeError(`a Telnet subnegotiation had more than ${LONGEST_SUBNEGOTIATION} bytes`);
    }
    this.#subnegotiation.push(byte);
  }
}

/** Doubles each IAC. It may give `bytes` itself. */
export function escapeData(bytes: Uint8Array): Uint8Array {
  if (!bytes.includes(IAC)) return bytes;
  const escaped = new Uint8Array(2 * bytes.length);
  let length = 0;
  for (const byte of bytes) {
    escaped[length++] = byte;
    if (byte === IAC) escaped[length++] = IAC;
  }
  return escaped.subarray(0, length);
}

/** How many of `bytes` are whole within the first `count` bytes of their escaped form. */
export function countUnescaped(bytes: Uint8Array, count: number): number {
  const cut = bytes.findIndex((byte) => (count -= byte === IAC ? 2 : 1) < 0);
  return cut === -1 ? bytes.length : cut;
}

export function negotiation(verb: number, option: number): Uint8Array {
  return Uint8Array.of(IAC, verb, option);
}

export function subnegotiation(option: number, payload: readonly number[]): Uint8Array {
  return Uint8Array.of(IAC, SB, option, ...escapeData(Uint8Array.from(payload)), IAC, SE);
}
