// Calls from other threads go through shared memory. A MessagePort would have to be closed by hand,
// and would keep the program alive until then.

import process from "node:process";
import { setImmediate } from "node:timers";
import { show } from "../base/checks.ts";
import { usedAfterClose } from "../base/errors.ts";

/** A callback of one thread's loop, in a form that `postMessage` can take to any other thread. */
export interface ThreadsafeCallback<A extends unknown[] = unknown[]> {
  /** Holds the calls that are on their way. */
  readonly mailbox: SharedArrayBuffer;
  /** Only carries the types of the arguments. It is never set. */
  readonly args?: A;
}

/** The most bytes of calls that wait for their loop. */
const CAPACITY = 1024 * 1024;
// The words at the start of a mailbox. Calls follow, each after its length.
const LOCK = 0;
const USED = 1;
const CLOSED = 2;
const HEADER_SIZE = 16;
const LENGTH_SIZE = 4;
/** A lock held this long belongs to a Worker that was terminated. */
const STALE_LOCK_MS = 5000;
/** Two threads may each be waiting for the other to make room. */
const RECHECK_MS = 10;

/** Loaded at first use, as it is slow to load. */
function v8(): typeof import("node:v8") {
  return process.getBuiltinModule("node:v8");
}

/** Unlike `v8.deserialize`, this gives each array a buffer that holds nothing else. */
function argumentsOf(call: Uint8Array): unknown[] {
  const reader = new (v8().DefaultDeserializer)(call);
  const hooks = reader as unknown as { _readHostObject(): ArrayBufferView };
  const readView = hooks._readHostObject.bind(reader);
  hooks._readHostObject = () => {
    const view = readView();
    const Class = view instanceof Uint8Array ? Uint8Array : view.constructor;
    const { buffer, byteOffset, byteLength } = view;
    return Reflect.construct(Class, [buffer.slice(byteOffset, byteOffset + byteLength)]);
  };
  reader.readHeader();
  return reader.readValue();
}

class Mailbox {
  readonly words: Int32Array<SharedArrayBuffer>;
  readonly #bytes: Uint8Array;
  readonly #view: DataView;

  constructor(memory: SharedArrayBuffer) {
    this.words = new Int32Array(memory, 0, HEADER_SIZE / Int32Array.BYTES_PER_ELEMENT);
    this.#bytes = new Uint8Array(memory, HEADER_SIZE);
    this.#view = new DataView(memory, HEADER_SIZE);
  }

  get closed(): boolean {
    return Atomics.load(this.words, CLOSED) !== 0;
  }

  /** Gives 0, or the count of bytes in the way if there is no room. */
  put(call: Uint8Array): number {
    using _lock = this.#lock();
    const used = Atomics.load(this.words, USED);
    if (used + LENGTH_SIZE + call.length > CAPACITY) return used;
    this.#view.setUint32(used, call.length);
    this.#bytes.set(call, used + LENGTH_SIZE);
    this.#setUsed(used + LENGTH_SIZE + call.length);
    return 0;
  }

  takeAll(): Uint8Array[] {
    using _lock = this.#lock();
    const calls: Uint8Array[] = [];
    for (let at = 0, used = Atomics.load(this.words, USED); at < used;) {
      const start = at + LENGTH_SIZE;
      at = start + this.#view.getUint32(at);
      calls.push(this.#bytes.slice(start, at));
    }
    this.#setUsed(0);
    return calls;
  }

  close(): void {
    using _lock = this.#lock();
    Atomics.store(this.words, CLOSED, 1);
    this.#setUsed(0);
  }

  #setUsed(used: number): void {
    Atomics.store(this.words, USED, used);
    Atomics.notify(this.words, USED);
  }

  /** One store commits each change, so a lock can be taken from a dead holder. */
  #lock(): Disposable {
    const { words } = this;
    while (Atomics.compareExchange(words, LOCK, 0, 1) !== 0) {
      if (Atomics.wait(words, LOCK, 1, STALE_LOCK_MS) === "timed-out") break;
    }
    return {
      [Symbol.dispose](): void {
        Atomics.store(words, LOCK, 0);
        Atomics.notify(words, LOCK);
      },
    };
  }
}

/** The receiving ends of one loop. */
export class Mailboxes {
  readonly #open: { mailbox: Mailbox; collect(): void }[] = [];

  /** `deliver` gets the arguments of each call, in order. */
  open(deliver: (args: unknown[]) => void): ThreadsafeCallback<never> {
    const memory = new SharedArrayBuffer(HEADER_SIZE + CAPACITY);
    const mailbox = new Mailbox(memory);
    const collect = (): void => {
      for (const call of mailbox.takeAll()) deliver(argumentsOf(call));
    };
    const listen = (): void => {
      if (mailbox.closed) return;
      collect();
      const { async, value } = Atomics.waitAsync(mailbox.words, USED, 0);
      // A turn between, or a busy sender would starve everything else.
      if (async) value.then(() => setImmediate(listen));
      else setImmediate(listen);
    };
    this.#open.push({ mailbox, collect });
    listen();
    return { mailbox: memory };
  }

  /** Sends a call from any thread, which waits for as long as the mailbox is full. */
  send(target: ThreadsafeCallback, args: unknown[]): void {
    if (target?.mailbox?.byteLength !== HEADER_SIZE + CAPACITY) {
      throw new TypeError(`callback must be a function, or from threadsafe: got ${show(target)}`);
    }
    const call = v8().serialize(args);
    if (LENGTH_SIZE + call.length > CAPACITY) {
      throw new RangeError(`The arguments must fit in ${CAPACITY} bytes: got ${call.length}`);
    }
    const mailbox = new Mailbox(target.mailbox);
    while (!mailbox.closed) {
      const used = mailbox.put(call);
      if (used === 0) return;
      // The mailbox may be this thread's own, which nothing else would empty.
      for (const { collect } of this.#open) collect();
      Atomics.wait(mailbox.words, USED, used, RECHECK_MS);
    }
    throw usedAfterClose("call the callback's loop");
  }

  close(): void {
    for (const { mailbox } of this.#open.splice(0)) mailbox.close();
  }
}
