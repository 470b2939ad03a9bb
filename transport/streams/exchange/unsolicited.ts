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

  /** Not a generator, whose `return` would wait for a pending `next` to take one more line. */
  [Symbol.asyncIterator](): AsyncIterator<string, undefined> {
    let left = false;
    return {
      next: async () => {
        while (!left) {
          const item = this.#takeLoss() ?? this.#shift() ?? this.#end;
          if (item === null) break;
          if (item instanceof Error) throw item;
          if (item !== undefined) return { done: false, value: item };
          await (this.#changed ??= Promise.withResolvers()).promise;
        }
        return { done: true, value: undefined };
      },
      return: () => {
        left = true;
        this.#wake();
        return Promise.resolve({ done: true, value: undefined });
      },
    };
  }

  #takeLoss(): Error | undefined {
    const count = this.#dropped;
    this.#dropped = 0;
    if (count === 0) return undefined;
    return new RangeError(
      `Dropped the oldest ${count} unsolicited lines of ${this.#name}: they were left unread`,
    );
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
