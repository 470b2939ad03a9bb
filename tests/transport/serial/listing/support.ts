import { EventQueue, type EventSink } from "../../../../loop/base/event_queue.ts";
import type { ListedPort, PortSource } from "../../../../transport/serial/listing/source.ts";
import { type PortEvent, reportChanges } from "../../../../transport/serial/listing/watch.ts";

/** A system whose ports are whatever the test says. */
export class ScriptedPorts implements PortSource {
  ports: ListedPort[];
  listings = 0;
  sinks = new Set<EventSink<void>>();

  constructor(...ports: ListedPort[]) {
    this.ports = ports;
  }

  list() {
    this.listings++;
    return Promise.resolve(this.ports);
  }

  watch(sink: EventSink<void>) {
    this.sinks.add(sink);
    return Promise.resolve(() => void this.sinks.delete(sink));
  }

  /** Changes the ports, and gives notice. */
  set(...ports: ListedPort[]) {
    this.ports = ports;
    for (const sink of this.sinks) sink.emit();
  }
}

export function adapter(path: string, serialNumber?: string, more = {}): ListedPort {
  return { path, vendorId: 0x0403, productId: 0x6001, serialNumber, ...more };
}

/** `watchPorts` over `source`, stopped when disposed. */
export function watching(source: PortSource) {
  const events = new EventQueue<PortEvent>((sink) => reportChanges(source, sink));
  const next = async () => (await events.next()).value!;
  return {
    next,
    nextInShort: () => next().then((event) => event && `${event.type} ${event.port.path}`),
    [Symbol.asyncDispose]: async () => void await events.return(),
  };
}
