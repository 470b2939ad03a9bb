import { LinkedQueue } from "../../../loop/base/linked_queue.ts";

/** How much waits for a slow reader, or for none. Beyond either, the oldest lines are dropped. */
const MOST_LINES = 1000;
const MOST_CHARACTERS = 1024 * 1024;

/** Lines that are nobody's reply. A loop over them may be left, and another begun. */
export class UnsolicitedLines implements AsyncIterable<string> {
  readonly #name: string;
  readonly #items = new LinkedQueue<string | Error>();
  #characters = 0;
  #dropped = 0;
  /** Null is a normal end. */
  #end: Error | null | undefined;
  #changed: PromiseWithResolvers<void> | undefined;

  constructor(name: string) {
    this.#name = name;
  }

  /** Adds a line, or an error to throw in its place. */
  add(item: string | Error): void {
    this.#items.push(item);
    if (typeof item === "string") this.#characters += item.length;
    while (
      this.#items.size > MOST_LINES || (this.#characters > MOST_CHARACTERS && this.#items.size > 1)
    ) {
      this.#shift();
      this.#dropped++;
    }
    this.#wake();
  }

  /** Ends every loop, once it has had the lines that are waiting. */
  end(error: Error | null): void {
    if (this.#end === undefined) this.#end = error;
    this.#wake();
  }

  async *[Symbol.asyncIterator](): AsyncIterator<string> {
    while (true) {
      if (this.#dropped > 0) {
        const count = this.#dropped;
        this.#dropped = 0;
        throw new RangeError(
          `Dropped the oldest ${count} unsolicited lines of ${this.#name}: they were left unread`,
        );
      }
      const item = this.#shift() ?? this.#end;
      if (item === null) return;
      if (item instanceof Error) throw item;
      if (item !== undefined) yield item;
      else await (this.#changed ??= Promise.withResolvers()).promise;
    }
  }

  #shift(): string | Error | undefined {
    const item = this.#items.shift();
    if (typeof item === "string") this.#characters -= item.length;
    return item;
  }

  #wake(): void {
    this.#changed?.resolve();
    this.#changed = undefined;
  }
}
