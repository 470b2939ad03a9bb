// Windows's discovery on scripted results, which run anywhere.

import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { NOTIFY_CALLBACK, NotifyFilter, PNP } from "../../../../../ffi/windows/device_tree.ts";
import { infoOf } from "../../../../../transport/serial/listing/list.ts";
import { watchPlugAndPlay } from "../../../../../transport/serial/listing/windows/changes.ts";
import { parseDeviceId } from "../../../../../transport/serial/listing/windows/device_id.ts";
import { portsOf } from "../../../../../transport/serial/listing/windows/ports.ts";

const HUB = "USB\\VID_05E3&PID_0610\\HUBSERIAL";

function device(portName: string, ...ids: string[]) {
  return { portName, lineage: ids.map((id) => ({ id })), hasProblem: false };
}

const IDENTITIES: [string, string[], unknown[]][] = [
  ["an Arduino", ["USB\\VID_2341&PID_0043\\7583033", HUB], [0x2341, 0x43, "7583033", undefined]],
  ["a CH340", ["USB\\VID_1A86&PID_7523\\5&2B4&0&2", HUB], [0x1a86, 0x7523, undefined, undefined]],
  [
    "a composite device",
    ["USB\\VID_2E8A&PID_000A&MI_02\\7&1C&0&0002", "USB\\VID_2E8A&PID_000A\\E660", HUB],
    [0x2e8a, 0xa, "E660", "MI_02"],
  ],
  [
    "an FT232",
    ["FTDIBUS\\VID_0403+PID_6001+A50285BIA\\0000", "USB\\VID_0403&PID_6001\\A50285BI", HUB],
    [0x403, 0x6001, "A50285BI", "A"],
  ],
  [
    "an FT232 with no serial number",
    ["FTDIBUS\\VID_0403+PID_6001+5&2B4&0&2\\0000", "USB\\VID_0403&PID_6001\\5&2B4&0&2", HUB],
    [0x403, 0x6001, undefined, undefined],
  ],
  [
    "the second channel of an FT2232 with no serial number",
    [
      "FTDIBUS\\VID_0403+PID_6010+5&2B4&0&2&2\\0000",
      "USB\\VID_0403&PID_6010&MI_01\\6&9&0&0001",
      "USB\\VID_0403&PID_6010\\5&2B4&0&2",
    ],
    [0x403, 0x6010, undefined, "MI_01"],
  ],
  ["a vendor's own bus", ["ACME\\PORT\\1", "USB\\VID_1234&PID_5678\\X"], [
    0x1234,
    0x5678,
    "X",
    undefined,
  ]],
  ["a UART", ["ACPI\\PNP0501\\1", "PCI\\VEN_8086&DEV_A305\\3&1"], Array(4).fill(undefined)],
  [
    "a Bluetooth port",
    ["BTHENUM\\{00001101}_VID&0001\\8&2", "BTH\\MS_BTHBRB\\7&1", "USB\\VID_8087&PID_0026\\5&3"],
    Array(4).fill(undefined),
  ],
];

for (const [name, ids, expected] of IDENTITIES) {
  Deno.test(`Windows: the USB identity of ${name}`, () => {
    const [port] = portsOf({ present: [device("COM3", ...ids)], published: new Map() });
    assertEquals([port.vendorId, port.productId, port.serialNumber, port.usbFunction], expected);
  });
}

Deno.test("Windows: a device's own name is preferred to its driver's", () => {
  const id = "USB\\VID_2341&PID_0043\\1";
  const generic = { ...device("COM3", id), description: "USB Serial Device" };
  const named = { ...generic, portName: "COM4", lineage: [{ id, reportedName: "Uno" }] };
  const ports = portsOf({ present: [generic, named], published: new Map() });
  assertEquals(ports.map(({ product }) => product), ["USB Serial Device", "Uno"]);
});

Deno.test("Windows: each usable port is listed once, virtual ones too", () => {
  const uart = device("COM1", "ACPI\\PNP0501\\1");
  const ports = portsOf({
    present: [uart, uart, device("LPT1"), { ...device("COM2"), hasProblem: true }, device("COM5")],
    published: new Map([
      ["\\Device\\Serial0", "com1"],
      ["\\Device\\com0com10", "CNCA0"],
      ["\\Device\\USBSER000", "COM9"],
    ]),
  });
  assertEquals(ports.map(infoOf), [{ path: "COM1" }, { path: "CNCA0" }, { path: "COM5" }]);
  assertEquals(ports.filter(({ settling }) => settling).map(({ path }) => path), ["COM5"]);
});

Deno.test("Windows: an on-board UART with no COM name is listed by its interface path", () => {
  const path = String.raw`\\?\acpi#int34ba#1#{86e0d1e0-8089-11d0-9ce4-08003e301f73}`;
  const [port] = portsOf({ present: [device(path, "ACPI\\INT34BA\\1")], published: new Map() });
  assertEquals([infoOf(port), port.settling], [{ path }, false]);
});

const usbId = fc.integer({ min: 0, max: 0xffff });

Deno.test("Windows: a device id gives back what it was made from", () => {
  const hex = (id: number) => id.toString(16).padStart(4, "0").toUpperCase();
  const serial = fc.stringMatching(/^[\w+.:#-]{1,40}$/);
  fc.assert(fc.property(usbId, usbId, serial, (vendorId, productId, serialNumber) => {
    const [vid, pid] = [`VID_${hex(vendorId)}`, `PID_${hex(productId)}`];
    const whole = { vendorId, productId, serialNumber, part: undefined, isWhole: true };
    assertEquals(parseDeviceId(`USB\\${vid}&${pid}\\${serialNumber}`), whole);
    const channel = `FTDIBUS\\${vid}+${pid}+${serialNumber}B\\0000`;
    assertEquals(parseDeviceId(channel), { ...whole, part: "B", isWhole: false });
  }));
});

Deno.test("Windows: a damaged device id gives nothing, or only what is in it", () => {
  const damage = fc.array(
    fc.tuple(
      fc.nat(50),
      fc.nat(3),
      fc.oneof(fc.constantFrom("\\", "&", "+", ""), fc.string({ unit: "binary", maxLength: 3 })),
    ),
    { maxLength: 3 },
  );
  const ids = fc.constantFrom(...IDENTITIES.flatMap(([, ids]) => ids));
  let parsed = 0;
  fc.assert(
    fc.property(ids, damage, (original, edits) => {
      const id = edits.reduce(
        (id, [at, cut, text]) => id.slice(0, at) + text + id.slice(at + cut),
        original,
      );
      const usb = parseDeviceId(id);
      if (!usb) return true;
      parsed++;
      const { vendorId, productId, serialNumber } = usb;
      return [vendorId, productId].every((id) => Number.isInteger(id) && id >= 0 && id <= 0xffff) &&
        (serialNumber === undefined || /^[^\\&]+$/.test(serialNumber) && id.includes(serialNumber));
    }),
    { numRuns: 5000 },
  );
  assertEquals(parsed > 100, true);
});

Deno.test("Windows: Plug and Play calls back from its own thread, even while being stopped", async () => {
  const registered = new Map<bigint, Deno.PointerObject>();
  const types: number[] = [];
  const notify = (callback: Deno.PointerObject) =>
    new Deno.UnsafeFnPointer(callback as never, { ...NOTIFY_CALLBACK, nonblocking: true })
      .call(null, null, 0, null, 0);
  let notices = 0;
  const watch = await watchPlugAndPlay({
    CM_Register_Notification(filter, _context, callback, handle) {
      const { FilterType, cbSize } = NotifyFilter.view(filter as Uint8Array<ArrayBuffer>);
      assertEquals(cbSize, NotifyFilter.size);
      registered.set((handle as BigUint64Array)[0] = BigInt(types.push(FilterType)), callback!);
      return Promise.resolve(PNP.CR_SUCCESS);
    },
    async CM_Unregister_Notification(handle) {
      await notify(registered.get(handle)!);
      registered.delete(handle);
      return PNP.CR_SUCCESS;
    },
  }, { emit: () => notices++, fail() {} });
  assertEquals(types, [
    PNP.CM_NOTIFY_FILTER_TYPE_DEVICEINTERFACE,
    PNP.CM_NOTIFY_FILTER_TYPE_DEVICEINSTANCE,
  ]);
  assertEquals([await notify(registered.get(1n)!), notices], [0, 1]);
  await watch[Symbol.asyncDispose]();
  assertEquals([registered.size, notices], [0, 3]);
});
