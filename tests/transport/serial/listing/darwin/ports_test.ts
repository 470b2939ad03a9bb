import { assertEquals, assertRejects } from "@std/assert";
import { ERRNO } from "../../../../../ffi/posix/system.ts";
import { darwinPortsOf } from "../../../../../transport/serial/listing/darwin/ports.ts";
import { infoOf } from "../../../../../transport/serial/listing/list.ts";
import { isTwin } from "../../../../../transport/serial/listing/source.ts";
import { type PortEvent, reportChanges } from "../../../../../transport/serial/listing/watch.ts";
import { FILTER, notOnLinux, Xnu } from "../../../../loop/completion/posix/xnu.ts";
import { aWhile, eventually } from "../../../../support/waiting.ts";
import { type Entry, ScriptedRegistry } from "./scripted_registry.ts";

const HUB: Entry = {
  className: "IOUSBHostDevice",
  properties: { idVendor: 0x05e3, idProduct: 0x0610, kUSBSerialNumberString: "of the hub" },
  parent: { className: "IORegistryEntry" },
};

function port(name: string, parent?: Entry): Entry {
  const properties = { IOCalloutDevice: `/dev/cu.${name}`, IODialinDevice: `/dev/tty.${name}` };
  return { className: "IOSerialBSDClient", properties, parent };
}

function usbPort(
  name: string,
  properties: Entry["properties"],
  { className = "IOUSBHostDevice", bInterfaceNumber = 0 } = {},
) {
  const usbInterface = {
    className: "IOUSBHostInterface",
    properties: { bInterfaceNumber },
    parent: { className, properties, parent: HUB },
  };
  return port(name, { className: "IOUserSerial", parent: usbInterface });
}

const FTDI = { idVendor: 0x0403, idProduct: 0x6001, kUSBSerialNumberString: "A50285BI" };
const FTDI_INFO = { vendorId: 0x0403, productId: 0x6001, serialNumber: "A50285BI" };

/** Disposing it shows that everything was released. */
function mac(...services: Entry[]) {
  const [registry, xnu] = [new ScriptedRegistry(...services), new Xnu()];
  registry.onMessage = (port) => xnu.ring(port);
  const source = darwinPortsOf(registry.frameworks, xnu.load);
  return {
    registry,
    xnu,
    source,
    list: async () => (await source.list()).map(infoOf),
    [Symbol.dispose]: () => assertEquals([registry.leaks, xnu.queues.size], [0, 0]),
  };
}

function test(name: string, fn: () => Promise<void>, { needsKqueue = false } = {}) {
  Deno.test(`macOS ports: ${name}`, { ignore: needsKqueue && notOnLinux }, fn);
}

test("cu.* names are listed, with the identity of a USB adapter", async () => {
  using system = mac(
    port("Bluetooth-Incoming-Port", { className: "IOResources" }),
    usbPort("usbserial-A50285BI", {
      ...FTDI,
      "kUSBVendorString": "Müller",
      "kUSBProductString": "USB-UART",
      "USB Product Name": "USB_UART",
    }),
    { className: "IOMedia" },
  );
  assertEquals(await system.list(), [
    { path: "/dev/cu.Bluetooth-Incoming-Port" },
    {
      path: "/dev/cu.usbserial-A50285BI",
      ...FTDI_INFO,
      manufacturer: "Müller",
      product: "USB-UART",
    },
  ]);
});

test("the older USB stack's class and keys are understood", async () => {
  const keys = { "USB Serial Number": "1", "USB Vendor Name": "2", "USB Product Name": "3" };
  using system = mac(usbPort("old", { idVendor: 0xf055, ...keys }, { className: "IOUSBDevice" }));
  assertEquals(await system.list(), [
    { path: "/dev/cu.old", vendorId: 0xf055, serialNumber: "1", manufacturer: "2", product: "3" },
  ]);
});

test("an adapter with no serial number does not get its hub's", async () => {
  using system = mac(usbPort("ch340", { idVendor: 0x1a86, idProduct: 0x7523 }));
  assertEquals(await system.list(), [{
    path: "/dev/cu.ch340",
    vendorId: 0x1a86,
    productId: 0x7523,
  }]);
});

test("the ports of one adapter are told apart", async () => {
  using system = mac(...[0, 1, 0].map((n) => usbPort(`${n}`, FTDI, { bInterfaceNumber: n })));
  const [first, second, clone] = await system.source.list();
  assertEquals([isTwin(first, second), isTwin(first, clone)], [false, true]);
});

test("a property of the wrong type or size is left out, as is a port with no node", async () => {
  using system = mac(
    usbPort("odd", {
      idVendor: "0403",
      idProduct: true,
      kUSBSerialNumberString: 5,
      kUSBVendorString: "",
      kUSBProductString: "x".repeat(1024),
    }),
    { className: "IOSerialBSDClient" },
  );
  assertEquals(await system.list(), [{ path: "/dev/cu.odd" }]);
});

test("no ports is an empty list, and a refusal is an error", async () => {
  using system = mac();
  assertEquals(await system.list(), []);
  system.registry.failing = { name: "IOServiceGetMatchingServices", after: 0 };
  await assertRejects(
    system.list,
    Error,
    "Cannot list the serial ports: IOKit refused (0xe00002bd)",
  );
});

test("each plug and unplug is reported, and nothing runs between them", async () => {
  using system = mac(port("there-before"));
  const events: (PortEvent | Error)[] = [];
  const note = (event: PortEvent | Error) => void events.push(event);
  const stop = await reportChanges(system.source, { emit: note, fail: note });
  const adapter = usbPort("usbserial", FTDI);
  const expect = async (change: () => void, ...types: PortEvent["type"][]) => {
    change();
    await eventually(() => events.length >= types.length);
    const info = { path: "/dev/cu.usbserial", ...FTDI_INFO };
    assertEquals(events.splice(0), types.map((type) => ({ type, port: info })));
  };
  const plug = () => system.registry.plug(adapter);
  const unplug = () => system.registry.unplug(adapter);
  for (let round = 0; round < 3; round++) {
    await expect(plug, "connect");
    await expect(() => (unplug(), plug()), "disconnect", "connect");
    await expect(unplug, "disconnect");
  }
  const { eventCount } = system.xnu;
  await aWhile();
  assertEquals(system.xnu.eventCount, eventCount);
  await stop();
}, { needsKqueue: true });

test("a watch that fails at any step says so, and holds nothing", async () => {
  const sink = { emit() {}, fail() {} };
  const steps = [
    { name: "IONotificationPortCreate", after: 0 },
    { name: "IOServiceAddMatchingNotification", after: 0 },
    { name: "IOServiceAddMatchingNotification", after: 1 },
  ];
  for (const step of steps) {
    using system = mac(port("a"));
    system.registry.failing = step;
    await assertRejects(() => system.source.watch(sink), Error, "Cannot watch the serial ports");
  }
  using system = mac(port("a"));
  system.xnu.faults.add = (filter) => filter === FILTER.machPort ? ERRNO.ENOMEM : undefined;
  await assertRejects(() => system.source.watch(sink), Error, "ENOMEM");
}, { needsKqueue: true });
