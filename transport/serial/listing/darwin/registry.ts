import { CF, coreFoundation } from "../../../../ffi/darwin/core_foundation.ts";
import { IOKIT, iokit } from "../../../../ffi/darwin/iokit.ts";
import { MACH, mach } from "../../../../ffi/darwin/mach.ts";
import type { Library } from "../../../../ffi/library.ts";
import { fromCString, toCString } from "../../../../ffi/posix/libc.ts";
import { osError } from "../../../../loop/base/errors.ts";

/** Holds any path (1024 bytes) or USB string (126 UTF-16 units). A longer text reads as absent. */
const LONGEST_TEXT = 1024;
/** A notification is about 100 bytes. */
const LONGEST_MESSAGE = 1024;

type Loadable<L extends Library<Deno.ForeignLibraryInterface>> = Pick<L, "hold" | "symbols">;

/** The native libraries behind the registry. */
export interface Frameworks {
  iokit: Loadable<typeof iokit>;
  coreFoundation: Loadable<typeof coreFoundation>;
  mach: Loadable<typeof mach>;
}

export const frameworks: Frameworks = { iokit, coreFoundation, mach };

/** Tells a Mach port when a service comes or goes. */
export interface Subscription extends Disposable {
  readonly machPort: number;
  /** Empties the port. Until then, no further change is told. */
  acknowledge(): void;
}

function failure(action: string, result: number): Error {
  return osError(action, { code: `0x${result.toString(16)}`, description: "IOKit refused" });
}

/** The I/O Registry. An entry that it yields is released when the loop moves on or ends. */
export class Registry implements Disposable {
  readonly #holds: DisposableStack;
  readonly #io: typeof iokit.symbols;
  readonly #cf: typeof coreFoundation.symbols;
  readonly #mach: typeof mach.symbols;

  constructor({ iokit, coreFoundation, mach }: Frameworks) {
    using holds = new DisposableStack();
    for (const library of [iokit, coreFoundation, mach]) holds.use(library.hold());
    this.#io = iokit.symbols;
    this.#cf = coreFoundation.symbols;
    this.#mach = mach.symbols;
    this.#holds = holds.move();
  }

  /** The services of a class. `action` is for the message, should it fail. */
  *services(className: string, action: string): Generator<number> {
    const iterator = new Uint32Array(1);
    const result = this.#io.IOServiceGetMatchingServices(
      IOKIT.kIOMainPortDefault,
      this.#io.IOServiceMatching(toCString(className)),
      iterator,
    );
    if (result !== MACH.KERN_SUCCESS) throw failure(action, result);
    // With no match there may be no iterator.
    if (iterator[0] === 0) return;
    using _iterator = this.#owned(iterator[0]);
    yield* this.#entries(iterator[0]);
  }

  /** The entries above `entry`, nearest first. */
  *ancestors(entry: number): Generator<number> {
    const parent = new Uint32Array(1);
    const plane = toCString(IOKIT.kIOServicePlane);
    if (this.#io.IORegistryEntryGetParentEntry(entry, plane, parent) !== MACH.KERN_SUCCESS) return;
    using _parent = this.#owned(parent[0]);
    yield parent[0];
    yield* this.ancestors(parent[0]);
  }

  /** A number that no other entry has had since the system started. */
  idOf(entry: number): bigint {
    const id = new BigUint64Array(1);
    this.#io.IORegistryEntryGetRegistryEntryID(entry, id);
    return id[0];
  }

  isA(entry: number, className: string): boolean {
    return this.#io.IOObjectConformsTo(entry, toCString(className)) !== 0;
  }

  /** A property of the entry itself, if it is a string. */
  text(entry: number, key: string): string | undefined {
    return this.#property(entry, key, this.#cf.CFStringGetTypeID(), (value) => {
      const text = new Uint8Array(LONGEST_TEXT);
      return this.#cf.CFStringGetCString(value, text, BigInt(text.length), CF.kCFStringEncodingUTF8)
        ? fromCString(text)
        : undefined;
    });
  }

  /** A property of the entry itself, if it is a number that fits 32 bits. */
  integer(entry: number, key: string): number | undefined {
    return this.#property(entry, key, this.#cf.CFNumberGetTypeID(), (value) => {
      const cell = new Int32Array(1);
      return this.#cf.CFNumberGetValue(value, CF.kCFNumberSInt32Type, cell) ? cell[0] : undefined;
    });
  }

  /** Subscribes to the comings and goings of a class's services, from now on. */
  subscribe(className: string, action: string): Subscription {
    using owned = new DisposableStack();
    const io = this.#io;
    const port = io.IONotificationPortCreate(IOKIT.kIOMainPortDefault);
    if (port === 0n) throw new Error(`Cannot ${action}: IOKit gave no notification port`);
    owned.adopt(port, io.IONotificationPortDestroy);
    const types = [IOKIT.kIOFirstMatchNotification, IOKIT.kIOTerminatedNotification];
    const iterators = types.map((type) => {
      const iterator = new Uint32Array(1);
      // No callback is needed, as the messages are never dispatched.
      const result = io.IOServiceAddMatchingNotification(
        port,
        toCString(type),
        io.IOServiceMatching(toCString(className)),
        null,
        null,
        iterator,
      );
      if (result !== MACH.KERN_SUCCESS) throw failure(action, result);
      return owned.adopt(iterator[0], io.IOObjectRelease);
    });
    const machPort = io.IONotificationPortGetMachPort(port);
    const acknowledge = (): void => {
      this.#discardMessages(machPort);
      // Running an iterator out arms it. That comes last, so that no message of it is thrown away.
      for (const iterator of iterators) Array.from(this.#entries(iterator));
    };
    acknowledge();
    const kept = owned.move();
    return { machPort, acknowledge, [Symbol.dispose]: () => kept.dispose() };
  }

  [Symbol.dispose](): void {
    this.#holds.dispose();
  }

  #discardMessages(port: number): void {
    const { mach_msg, mach_msg_destroy } = this.#mach;
    const message = new Uint8Array(LONGEST_MESSAGE);
    const options = MACH.MACH_RCV_MSG | MACH.MACH_RCV_TIMEOUT;
    const receive = (): number =>
      mach_msg(message, options, 0, message.length, port, 0, MACH.MACH_PORT_NULL);
    // Each message carries a port right.
    while (receive() === MACH.KERN_SUCCESS) mach_msg_destroy(message);
  }

  *#entries(iterator: number): Generator<number> {
    for (let entry; (entry = this.#io.IOIteratorNext(iterator)) !== 0;) {
      using _entry = this.#owned(entry);
      yield entry;
    }
  }

  #owned(object: number): Disposable {
    return { [Symbol.dispose]: () => void this.#io.IOObjectRelease(object) };
  }

  /** CoreFoundation crashes on a value of the wrong type, so `read` sees only one of `type`. */
  #property<T>(
    entry: number,
    key: string,
    type: bigint,
    read: (value: bigint) => T,
  ): T | undefined {
    using owned = new DisposableStack();
    const { CFGetTypeID, CFRelease, CFStringCreateWithCString } = this.#cf;
    const name = CFStringCreateWithCString(null, toCString(key), CF.kCFStringEncodingUTF8);
    owned.adopt(name, CFRelease);
    const value = this.#io.IORegistryEntryCreateCFProperty(entry, name, null, 0);
    if (value === 0n) return undefined;
    owned.adopt(value, CFRelease);
    return CFGetTypeID(value) === type ? read(value) : undefined;
  }
}
