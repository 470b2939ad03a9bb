// IOKit, CoreFoundation and Mach at the level of their C functions, keeping count of references.

import { assert, assertEquals } from "@std/assert";
import { fromCString, toCString } from "../../../../../ffi/posix/libc.ts";
import type { Frameworks } from "../../../../../transport/serial/listing/darwin/registry.ts";

export interface Entry {
  className: string;
  properties?: Record<string, string | number | boolean>;
  parent?: Entry;
}

interface Iterator {
  entries: Entry[];
  notifies?: string;
  armed?: boolean;
}

const NO_DEVICE = 0xe00002c0;
const NO_MEMORY = 0xe00002bd;
const RECEIVE_TIMED_OUT = 0x10004003;
const UTF8 = 0x08000100;
const TYPE_IDS: Record<string, bigint> = { string: 7n, boolean: 21n, number: 22n };
/** References on arm64 can be tagged in their top bit. */
const TAG = 2n ** 63n;
const MACH_PORT = 0x1303;

export class ScriptedRegistry {
  /** The function that is to fail, and after how many good calls. */
  failing: { name: string; after: number } | undefined;
  /** Is told of each message that is sent to a Mach port. */
  onMessage = (_port: number) => {};

  readonly #services = new Set<Entry>();
  readonly #ids: Entry[] = [];
  /** Everything that has been handed out and not released. */
  readonly #live = new Map<number | bigint, unknown>();
  #lastName = 0;
  #messages = 0;
  #unreleasedMessages = 0;
  #holds = 0;

  constructor(...services: Entry[]) {
    for (const service of services) this.plug(service);
  }

  get leaks() {
    return this.#live.size + this.#holds + this.#unreleasedMessages;
  }

  plug(service: Entry) {
    this.#services.add(service);
    this.#ids.push(service);
    this.#notify("IOServiceFirstMatch", service);
  }

  unplug(service: Entry) {
    this.#services.delete(service);
    this.#notify("IOServiceTerminate", service);
  }

  readonly frameworks = {
    iokit: this.#library({
      IOServiceMatching: (name: Uint8Array) => this.#create({ className: fromCString(name) }),
      IOServiceGetMatchingServices: (_: number, matching: bigint, out: Uint32Array) => {
        const entries = this.#matches(matching);
        if (this.#fails("IOServiceGetMatchingServices")) return NO_MEMORY;
        out[0] = entries.length > 0 ? this.#retain({ entries }) : 0;
        return 0;
      },
      IOIteratorNext: (name: number) => {
        const iterator = this.#get<Iterator>(name);
        const entry = iterator.entries.shift();
        if (!entry) iterator.armed = true;
        return entry ? this.#retain(entry) : 0;
      },
      IOObjectRelease: (name: number) => this.#release(name),
      IOObjectConformsTo: (name: number, className: Uint8Array) =>
        Number(this.#get<Entry>(name).className === fromCString(className)),
      IORegistryEntryGetParentEntry: (name: number, plane: Uint8Array, out: Uint32Array) => {
        assertEquals(fromCString(plane), "IOService");
        const { parent } = this.#get<Entry>(name);
        out[0] = parent ? this.#retain(parent) : 0;
        return parent ? 0 : NO_DEVICE;
      },
      IORegistryEntryGetRegistryEntryID: (name: number, out: BigUint64Array) => {
        out[0] = 2n ** 32n + BigInt(this.#ids.lastIndexOf(this.#get(name)));
        return 0;
      },
      IORegistryEntryCreateCFProperty: (name: number, key: bigint) => {
        const value = this.#get<Entry>(name).properties?.[this.#get<string>(key)];
        return value === undefined ? 0n : this.#create(value);
      },
      IONotificationPortCreate: () =>
        this.#fails("IONotificationPortCreate") ? 0n : this.#create(MACH_PORT),
      IONotificationPortDestroy: (port: bigint) => this.#release(port),
      IONotificationPortGetMachPort: (port: bigint) => this.#get(port),
      IOServiceAddMatchingNotification: (
        ...[port, type, matching, , , out]: [bigint, Uint8Array, bigint, null, null, Uint32Array]
      ) => {
        const [notifies, entries] = [fromCString(type), this.#matches(matching)];
        assertEquals(this.#get(port), MACH_PORT);
        if (this.#fails("IOServiceAddMatchingNotification")) return NO_MEMORY;
        out[0] = this.#retain({ notifies, entries: notifies.endsWith("Match") ? entries : [] });
        return 0;
      },
    }),
    coreFoundation: this.#library({
      CFRelease: (reference: bigint) => this.#release(reference),
      CFGetTypeID: (reference: bigint) => TYPE_IDS[typeof this.#get(reference)],
      CFStringGetTypeID: () => TYPE_IDS.string,
      CFNumberGetTypeID: () => TYPE_IDS.number,
      CFStringCreateWithCString: (_: null, text: Uint8Array) => this.#create(fromCString(text)),
      CFStringGetCString: (reference: bigint, out: Uint8Array, size: bigint, encoding: number) => {
        const text = this.#get<string>(reference);
        assertEquals([typeof text, Number(size), encoding], ["string", out.length, UTF8]);
        if (toCString(text).length > size) return 0;
        out.set(toCString(text));
        return 1;
      },
      CFNumberGetValue: (reference: bigint, type: bigint, out: Int32Array) => {
        assertEquals([typeof this.#get(reference), type], ["number", 3n]);
        out[0] = this.#get(reference);
        return 1;
      },
    }),
    mach: this.#library({
      mach_msg: (...[out, options, , size, port, timeout]: [Uint8Array, ...number[]]) => {
        assertEquals([options, size, port, timeout], [0x102, out.length, MACH_PORT, 0]);
        if (this.#messages === 0) return RECEIVE_TIMED_OUT;
        this.#messages--;
        this.#unreleasedMessages++;
        return 0;
      },
      mach_msg_destroy: () => this.#unreleasedMessages--,
    }),
  } as unknown as Frameworks;

  /** An iterator sends one message, and no more until it has been run out. */
  #notify(type: string, service: Entry) {
    for (const iterator of this.#live.values() as Iterable<Iterator>) {
      if (iterator.notifies !== type) continue;
      iterator.entries.push(service);
      if (!iterator.armed) continue;
      iterator.armed = false;
      this.#messages++;
      this.onMessage(MACH_PORT);
    }
  }

  #library(symbols: object) {
    const hold = () => (this.#holds++, { [Symbol.dispose]: () => this.#holds-- });
    return { symbols, hold };
  }

  #fails(name: string) {
    return this.failing?.name === name && this.failing.after-- === 0;
  }

  /** Uses a matching dictionary up. */
  #matches(matching: bigint) {
    const { className } = this.#get<Entry>(matching);
    this.#release(matching);
    return [...this.#services].filter((service) => service.className === className);
  }

  #retain(object: Entry | Iterator) {
    this.#live.set(++this.#lastName, object);
    return this.#lastName;
  }

  #create(value: unknown) {
    const reference = TAG + BigInt(++this.#lastName);
    this.#live.set(reference, value);
    return reference;
  }

  #get<T>(name: number | bigint) {
    assert(this.#holds > 0 && this.#live.has(name), `${name} was used after its release`);
    return this.#live.get(name) as T;
  }

  #release(name: number | bigint) {
    this.#get(name);
    this.#live.delete(name);
    return 0;
  }
}
