import { type Message, topicOf } from "./com_port.ts";

/** How many requests that nobody waits for are remembered, in case their replies come late. */
const MOST_FORGOTTEN = 16;

/** Pairs an RFC 2217 server's replies with requests. They carry no id, and some never come. */
export class Replies {
  readonly #waiting = new Map<Message, (reply: Message | undefined) => void>();
  #forgotten: Message[] = [];

  /** Gives the reply to `request`, or undefined if none comes in time or `giveUp` is called. */
  expect(request: Message, timeoutMs: number): Promise<Message | undefined> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.giveUp(request), timeoutMs);
      this.#waiting.set(request, (reply) => {
        clearTimeout(timer);
        this.#waiting.delete(request);
        resolve(reply);
      });
    });
  }

  /** Stops waiting for one request, or for all. */
  giveUp(request?: Message): void {
    for (const [waiting, settle] of this.#waiting) {
      if (request && request !== waiting) continue;
      this.ignore(waiting);
      settle(undefined);
    }
  }

  /** Keeps the reply to `request` from being taken for a refusal of a later one. */
  ignore(request: Message): void {
    this.#forgotten = [...this.#forgotten, request].slice(-MOST_FORGOTTEN);
  }

  receive(reply: Message): void {
    const isAbout = (request: Message): boolean => topicOf(request) === topicOf(reply);
    const agrees = (request: Message): boolean => isAbout(request) && request.value === reply.value;
    const waiting = [...this.#waiting.keys()];
    const late = this.#forgotten.findIndex(agrees);
    const request = waiting.find(agrees) ?? (late === -1 ? waiting.find(isAbout) : undefined);
    // One reply pays one debt: if it fits a waiting request and a forgotten one, another may follow.
    if (request) this.#waiting.get(request)!(reply);
    else if (late !== -1) this.#forgotten.splice(late, 1);
  }
}
