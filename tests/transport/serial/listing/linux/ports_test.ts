// Linux's discovery on a tree of files shaped as sysfs and udev shape theirs. The real ones are in
// tests/drivers/, which has no udev.

import { assert, assertEquals } from "@std/assert";
import { dirname } from "node:path";
import type { PortInfo } from "../../../../../mod.ts";
import { linuxPortsUnder } from "../../../../../transport/serial/listing/linux/ports.ts";
import { infoOf, inOrder } from "../../../../../transport/serial/listing/list.ts";
import { staysPending } from "../../../../support/waiting.ts";
import { watching } from "../support.ts";

const HUB = "/sys/devices/pci0/usb1";
const FT232 = { idVendor: "0403", idProduct: "6001", manufacturer: "FTDI", product: "FT232R" };

function system() {
  const root = Deno.realPathSync(Deno.makeTempDirSync());
  const place = (path: string) => {
    Deno.mkdirSync(dirname(root + path), { recursive: true });
    return root + path;
  };
  const write = (path: string, text = "") => Deno.writeTextFileSync(place(path), `${text}\n`);
  const link = (path: string, target: string) => Deno.symlinkSync(root + target, place(path));
  const remove = (path: string) => Deno.removeSync(root + path, { recursive: true });
  const tty = (name: string, device?: string, attributes = {}) => {
    for (const [key, text] of Object.entries({ dev: "188:0", ...attributes })) {
      write(`/sys/class/tty/${name}/${key}`, text);
    }
    if (device) {
      write(`${device}/uevent`);
      link(`/sys/class/tty/${name}/device`, device);
    }
    write(`/dev/${name}`);
  };
  const usb = (path: string, attributes: Record<string, string>) => {
    for (const [key, text] of Object.entries(attributes)) write(`${path}/${key}`, text);
  };
  usb(HUB, { idVendor: "1d6b", idProduct: "0002", serial: "hub" });
  tty("tty0");
  const source = linuxPortsUnder(root);
  const short = (text: string) => JSON.parse(text.replaceAll(root, ""));
  const list = async () => short(JSON.stringify(inOrder(await source.list()).map(infoOf)));
  const dispose = () => remove("");
  return { root, source, list, write, link, remove, tty, usb, [Symbol.dispose]: dispose };
}

function test(name: string, fn: (linux: ReturnType<typeof system>) => Promise<void>) {
  Deno.test(name, { ignore: Deno.build.os !== "linux" }, async () => {
    using linux = system();
    await fn(linux);
  });
}

test("consoles, absent UARTs and ports with no node are left out", async (linux) => {
  linux.tty("ttyS0", "/sys/devices/pnp0/00:01", { type: "4" });
  linux.tty("ttyS1", "/sys/devices/platform/serial8250", { type: "0" });
  linux.tty("ttyAMA0", "/sys/devices/platform/soc/serial", { type: "32" });
  linux.tty("ttyAMA1", "/sys/devices/platform/soc/serial1", { type: "32" });
  linux.remove("/dev/ttyAMA1");
  linux.tty("rfcomm0", `${HUB}/1-1/1-1:1.0/bluetooth/hci0/hci0:11`);
  const paths = ["/dev/rfcomm0", "/dev/ttyAMA0", "/dev/ttyS0"];
  assertEquals(await linux.list(), paths.map((path) => ({ path })));
});

test("a system with no sysfs has no ports", async (linux) => {
  linux.remove("/sys");
  assertEquals(await linux.list(), []);
});

test("an adapter has its own identity, never its hub's, and its by-id link", async (linux) => {
  linux.usb(`${HUB}/1-1`, { ...FT232, serial: "A5" });
  linux.tty("ttyUSB0", `${HUB}/1-1/1-1:1.0/ttyUSB0`);
  linux.link("/dev/serial/by-id/usb-FTDI_A5", "/dev/ttyUSB0");
  linux.link("/dev/serial/by-path/socket-1", "/dev/ttyUSB0");
  linux.usb(`${HUB}/1-2`, { idVendor: "2341", idProduct: "0043" });
  linux.tty("ttyACM0", `${HUB}/1-2/1-2:1.0`);
  assertEquals(await linux.list(), [
    { path: "/dev/ttyACM0", vendorId: 0x2341, productId: 0x43 },
    {
      ...{ path: "/dev/ttyUSB0", vendorId: 0x0403, productId: 0x6001, serialNumber: "A5" },
      ...{ manufacturer: "FTDI", product: "FT232R", stablePath: "/dev/serial/by-id/usb-FTDI_A5" },
    },
  ]);
});

test("twins are told apart by socket, and one adapter's ports by interface", async (linux) => {
  const ports = ["1-1/1-1:1.0", "1-2/1-2:1.0", "1-3/1-3:1.0", "1-3/1-3:1.1"];
  for (const [index, port] of ports.entries()) {
    linux.usb(`${HUB}/${dirname(port)}`, index < 2 ? FT232 : { ...FT232, serial: "DUAL" });
    linux.tty(`ttyUSB${index}`, `${HUB}/${port}/ttyUSB${index}`);
    linux.link(`/dev/serial/by-path/${index}`, `/dev/ttyUSB${index}`);
    if (index > 0) linux.link(`/dev/serial/by-id/${index}`, `/dev/ttyUSB${index}`);
  }
  assertEquals(
    (await linux.list()).map(({ stablePath }: { stablePath: string }) => stablePath),
    ["by-path/0", "by-path/1", "by-id/2", "by-id/3"].map((link) => `/dev/serial/${link}`),
  );
});

test("a node that a container has under another name keeps its own identity", async (linux) => {
  // Only root can make a node, so links to devices that every system has stand in for them.
  const numbers = { null: "1:3", zero: "1:5", full: "1:7", random: "1:8" };
  for (const [index, [serial, dev]] of Object.entries(numbers).entries()) {
    linux.usb(`${HUB}/1-${index}`, { ...FT232, serial });
    linux.tty(`ttyUSB${index}`, `${HUB}/1-${index}/1-${index}:1.0/ttyUSB${index}`, { dev });
    linux.remove(`/dev/ttyUSB${index}`);
  }
  Deno.mkdirSync(`${linux.root}/dev/serial/by-id`, { recursive: true });
  Deno.symlinkSync("/dev/zero", `${linux.root}/dev/ttyUSB0`);
  Deno.symlinkSync("/dev/full", `${linux.root}/dev/zigbee`);
  Deno.symlinkSync("/dev/random", `${linux.root}/dev/serial/by-id/usb-FTDI`);
  assertEquals((await linux.list()).map((port: PortInfo) => [port.path, port.serialNumber]), [
    ["/dev/serial/by-id/usb-FTDI", "random"],
    ["/dev/ttyUSB0", "zero"],
    ["/dev/zigbee", "full"],
  ]);
});

test("with no udev and no uevent, a node's coming and going is noticed", async (linux) => {
  await using watch = watching(linux.source);
  const connected = watch.nextInShort();
  assert(await staysPending(connected));
  linux.tty("ttyAMA0", "/sys/devices/serial");
  assertEquals(await connected, `connect ${linux.root}/dev/ttyAMA0`);
  linux.remove("/dev/ttyAMA0");
  assertEquals(await watch.nextInShort(), `disconnect ${linux.root}/dev/ttyAMA0`);
});

test("with udev, a port is announced only once udev has done with it", async (linux) => {
  linux.write("/run/udev/control");
  linux.write("/run/udev/data/c4:0");
  await using watch = watching(linux.source);
  linux.usb(`${HUB}/1-1`, FT232);
  linux.tty("ttyUSB0", `${HUB}/1-1/1-1:1.0/ttyUSB0`);
  const event = watch.next();
  assert(await staysPending(event));
  linux.write("/run/udev/queue");
  linux.write("/run/udev/data/c188:0");
  assert(await staysPending(event));
  linux.link("/dev/serial/by-id/usb-FTDI", "/dev/ttyUSB0");
  linux.remove("/run/udev/queue");
  assertEquals((await event).port.stablePath, `${linux.root}/dev/serial/by-id/usb-FTDI`);
});
