/** The one empty array, as a read gives that was cancelled before anything came. */
export const NO_BYTES: Uint8Array<ArrayBuffer> = new Uint8Array(0);

const SMALLEST_STORE = 256;
/** An emptied store larger than this is let go, so that an idle queue holds little. */
const LARGEST_IDLE_STORE = 8 * 1024;

/**
 * A first-in, first-out run of bytes, contiguous and linear in cost however small the pieces.
 * Queued bytes never move within their store, so a view stays true until they are skipped.
 */
export class ByteQueue {
  #store: Uint8Array<ArrayBuffer> = NO_BYTES;
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  /** Appends a copy of `bytes`. */
  push(bytes: Uint8Array): void {
    if (this.#end + bytes.length > this.#store.length) {
      const store = new Uint8Array(Math.max(2 * this.length + bytes.length, SMALLEST_STORE));
      store.set(this.peek());
      this.#end = this.length;
      this.#start = 0;
      this.#store = store;
    }
    this.#store.set(bytes, this.#end);
    this.#end += bytes.length;
  }

  /** Appends `bytes`, which the caller gives up along with their whole buffer, to save a copy. */
  adopt(bytes: Uint8Array<ArrayBuffer>): void {
    if (this.length > 0) return this.push(bytes);
    this.#store = bytes;
    this.#start = 0;
    this.#end = bytes.length;
  }

  /** A view of the first `count` bytes. */
  peek(count: number = this.length): Uint8Array<ArrayBuffer> {
    return this.#store.subarray(this.#start, this.#start + Math.min(count, this.length));
  }

  /** Where `needle` first starts at or after `from`, or -1. */
  indexOf(needle: Uint8Array, from = 0): number {
    const bytes = this.peek();
    const last = bytes.length - needle.length;
    for (let at = from; (at = bytes.indexOf(needle[0], at)) !== -1 && at <= last; at++) {
      let matched = 1;
      while (matched < needle.length && bytes[at + matched] === needle[matched]) matched++;
      if (matched === needle.length) return at;
    }
    return -1;
  }

  /** Removes the first `count` bytes, and gives them in an array that is the caller's to keep. */
  take(count: number = this.length): Uint8Array<ArrayBuffer> {
    const size = Math.min(count, this.length);
    let taken = this.#store;
    if (size > 0 && size === taken.length) this.#store = NO_BYTES;
    else taken = taken.slice(this.#start, this.#start + size);
    this.skip(size);
    return taken;
  }

  /** Removes the first `count` bytes. */
  skip(count: number = this.length): void {
    this.#start += count;
    if (this.#start < this.#end) return;
    this.#start = this.#end = 0;
    if (this.#store.length > LARGEST_IDLE_STORE) this.#store = NO_BYTES;
  }
}
