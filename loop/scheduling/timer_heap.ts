interface Entry<T> {
  value: T;
  when: number;
  /** Decides between equal times. */
  order: number;
  index: number;
}

function isBefore<T>(a: Entry<T>, b: Entry<T>): boolean {
  return a.when === b.when ? a.order < b.order : a.when < b.when;
}

/** Values by time, and in order of arrival among equals. Any of them can be removed. */
export class TimerHeap<T> {
  readonly #heap: Entry<T>[] = [];
  readonly #entries = new Map<T, Entry<T>>();
  #added = 0;

  get first(): T | undefined {
    return this.#heap[0]?.value;
  }

  add(value: T, when: number): void {
    const entry = { value, when, order: this.#added++, index: this.#heap.length };
    this.#entries.set(value, entry);
    this.#heap.push(entry);
    this.#settle(entry);
  }

  remove(value: T): void {
    const entry = this.#entries.get(value);
    if (entry === undefined) return;
    this.#entries.delete(value);
    const last = this.#heap.at(-1)!;
    this.#swap(entry, last);
    this.#heap.pop();
    if (last !== entry) this.#settle(last);
  }

  /** Removes and gives, soonest first, the values whose time is `time` or before. */
  takeUpTo(time: number): T[] {
    const taken: T[] = [];
    while (this.#heap[0]?.when <= time) {
      const { value } = this.#heap[0];
      this.remove(value);
      taken.push(value);
    }
    return taken;
  }

  #settle(entry: Entry<T>): void {
    const heap = this.#heap;
    while (entry.index > 0) {
      const parent = heap[(entry.index - 1) >> 1];
      if (!isBefore(entry, parent)) break;
      this.#swap(entry, parent);
    }
    while (2 * entry.index + 1 < heap.length) {
      const left = heap[2 * entry.index + 1];
      const right = heap.at(left.index + 1);
      const child = right && isBefore(right, left) ? right : left;
      if (!isBefore(child, entry)) break;
      this.#swap(entry, child);
    }
  }

  #swap(a: Entry<T>, b: Entry<T>): void {
    [a.index, b.index] = [b.index, a.index];
    this.#heap[a.index] = a;
    this.#heap[b.index] = b;
  }
}
