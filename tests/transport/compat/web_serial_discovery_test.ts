// Plugging is played by a made-up list, whose ports are never opened.

import { assertEquals, assertRejects, assertStrictEquals } from "@std/assert";
import { EventQueue, type EventSink } from "../../../loop/base/event_queue.ts";
import { WebSerial } from "../../../transport/compat/web_serial/serial.ts";
import type { PortEvent } from "../../../transport/serial/listing/watch.ts";
import type { PortInfo } from "../../../transport/serial/types.ts";
import { runScript } from "../../support/script.ts";
import { eventually } from "../../support/waiting.ts";
import { assertDomError } from "./support.ts";

const UNO = { path: "/made-up/0", vendorId: 0x2341, productId: 0x43, serialNumber: "A" };
const MEGA = { path: "/made-up/1", vendorId: 0x2341, productId: 0x42 };
const PLAIN = { path: "/made-up/2" };
const ONLY_UNO = { filters: [{ usbVendorId: 0x2341, usbProductId: 0x43 }] };

function machine(...ports: PortInfo[]) {
  const sinks = new Set<EventSink<PortEvent>>();
  const serial = new WebSerial({
    listPorts: () => Promise.resolve([...ports]),
    watchPorts: ({ signal }) =>
      new EventQueue<PortEvent>((sink) => {
        sinks.add(sink);
        return Promise.resolve(() => void sinks.delete(sink));
      }, signal),
  });
  const change = (type: PortEvent["type"], port: PortInfo) => {
    ports = type === "connect" ? [...ports, port] : ports.filter((other) => other !== port);
    for (const sink of sinks) sink.emit({ type, port });
  };
  return { serial, sinks, change };
}

Deno.test("requestPort grants the only match, as one object each time", async () => {
  const { serial } = machine(UNO, MEGA, PLAIN);
  assertEquals(await serial.getPorts(), []);
  const port = await serial.requestPort(ONLY_UNO);
  assertEquals(port.getInfo(), { usbVendorId: 0x2341, usbProductId: 0x43 });
  assertStrictEquals(await serial.requestPort(ONLY_UNO), port);
  assertStrictEquals(serial.portFor(UNO.path), port);
  assertStrictEquals((await serial.getPorts())[0], port);
  assertEquals((await machine(PLAIN).serial.requestPort()).getInfo(), {});
});

Deno.test("requestPort lists the candidates when it cannot choose", async () => {
  const { serial } = machine(UNO, MEGA, PLAIN);
  const request = (filter: object) => () => serial.requestPort({ filters: [filter] });
  await assertDomError(request({ usbVendorId: 0x2341 }), "NotFoundError", '2 match: "/made-up/0"');
  await assertDomError(request({ usbVendorId: 1 }), "NotFoundError", "/made-up/2");
  await assertDomError(request({ bluetoothServiceClassId: 0x1101 }), "NotFoundError", "none");
  for (const bad of [{}, { usbProductId: 1 }, { usbVendorId: 1, bluetoothServiceClassId: 1 }]) {
    await assertRejects(request(bad), TypeError);
  }
});

Deno.test("requestPort prefers the port last passed to portFor", async () => {
  const { serial } = machine(UNO, MEGA, PLAIN);
  const arduinos = { filters: [{ usbVendorId: 0x2341 }] };
  const [mega, remote] = [serial.portFor(MEGA.path), serial.portFor("loop://")];
  assertStrictEquals(await serial.requestPort(), remote);
  assertStrictEquals(await serial.requestPort(arduinos), mega);
  assertStrictEquals(await serial.requestPort({ filters: [{ usbVendorId: 1 }] }), remote);
  assertEquals((await serial.requestPort(ONLY_UNO)).getInfo().usbProductId, UNO.productId);
  serial.portFor(MEGA.path);
  assertStrictEquals(await serial.requestPort(), mega);
  await Promise.all([mega.forget(), remote.forget()]);
  await assertDomError(() => serial.requestPort(), "NotFoundError", "portFor");
});

Deno.test("requestPort passes over an open port if there is another", async () => {
  for (const listed of [[UNO], []]) {
    const { serial } = machine(...listed);
    const open = serial.portFor("loop://");
    await open.open({ baudRate: 9600 });
    assertEquals(await serial.requestPort() === open, listed.length === 0);
    await open.close();
  }
});

Deno.test("a granted port's events bubble to serial, and follow it to a new path", async () => {
  const { serial, change } = machine(UNO, MEGA);
  const port = await serial.requestPort(ONLY_UNO);
  const seen: string[] = [];
  const note = (at: string) => (event: Event) =>
    seen.push(`${event.type} ${at} ${event.target === port} ${port.connected}`);
  port.ondisconnect = note("port");
  serial.addEventListener("disconnect", note("serial"));
  serial.onconnect = note("serial");
  change("disconnect", MEGA);
  change("disconnect", UNO);
  await eventually(() => seen.length === 2);
  assertEquals(await serial.getPorts(), []);
  change("connect", { ...MEGA, path: UNO.path });
  change("connect", { ...UNO, path: "/made-up/9" });
  await eventually(() => seen.length === 3);
  assertEquals(seen, [
    "disconnect port true false",
    "disconnect serial true false",
    "connect serial true true",
  ]);
  assertStrictEquals(serial.portFor("/made-up/9"), port);
});

Deno.test("stopPropagation keeps an event from serial", async () => {
  const { serial, change } = machine(UNO);
  const port = await serial.requestPort();
  let bubbled = false;
  serial.ondisconnect = () => bubbled = true;
  port.ondisconnect = (event) => event.stopPropagation();
  change("disconnect", UNO);
  await eventually(() => !port.connected);
  assertEquals(bubbled, false);
});

Deno.test("the OS is watched only while a granted port has a listener", async () => {
  const { serial, sinks, change } = machine(UNO);
  const watches = (count: number) => eventually(() => sinks.size === count);
  const stop = new AbortController();
  serial.addEventListener("connect", () => {}, { signal: stop.signal });
  assertEquals(sinks.size, 0);
  const port = await serial.requestPort();
  await watches(1);
  stop.abort();
  await watches(0);
  port.addEventListener("disconnect", () => {}, { once: true });
  await watches(1);
  change("disconnect", UNO);
  await watches(0);
  port.onconnect = () => {};
  await watches(1);
  await port.forget();
  await watches(0);
});

Deno.test("requestPort without --allow-ffi is a SecurityError, unless a URL was granted", async () => {
  const source = `
    import { serial } from "${import.meta.resolve("../../../transport/compat/web_serial/mod.ts")}";
    await serial.requestPort().catch((error) => console.log(error.name));
    const port = serial.portFor("loop://");
    console.log(port === await serial.requestPort({ filters: [{ usbVendorId: 1 }] }));`;
  assertEquals(await runScript(source, []), "SecurityError\ntrue");
});
