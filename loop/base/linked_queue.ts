/** A value's place in a LinkedQueue. */
export interface Place<T> {
  readonly value: T;
  previous: Place<T> | undefined;
  next: Place<T> | undefined;
  queued: boolean;
}

/**
 * A first-in, first-out queue from which any value can leave in constant time. An array moves its
 * values at each `shift`, and a Set steps over its deleted ones to find the first.
 */
export class LinkedQueue<T> {
  #first: Place<T> | undefined;
  #last: Place<T> | undefined;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  get first(): T | undefined {
    return this.#first?.value;
  }

  get last(): T | undefined {
    return this.#last?.value;
  }

  push(value: T): Place<T> {
    const place: Place<T> = { value, previous: this.#last, next: undefined, queued: true };
    if (this.#last) this.#last.next = place;
    else this.#first = place;
    this.#size++;
    return this.#last = place;
  }

  shift(): T | undefined {
    const place = this.#first;
    if (place) this.remove(place);
    return place?.value;
  }

  /** Says whether it was still there. */
  remove(place: Place<T>): boolean {
    if (!place.queued) return false;
    const { previous, next } = place;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    place.previous = place.next = undefined;
    place.queued = false;
    this.#size--;
    return true;
  }

  /** The values as they are now, first to last. */
  toArray(): T[] {
    const values: T[] = [];
    for (let place = this.#first; place; place = place.next) values.push(place.value);
    return values;
  }
}
