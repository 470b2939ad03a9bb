// Lists ports from sysfs. Devices come and go meanwhile, so any file may be missing.

import { basename, dirname } from "node:path/posix";
import {
  exists,
  holdFiles,
  readAttribute,
  readAttributeOffThread,
  readDirectory,
  realPath,
} from "../../../../ffi/linux/files.ts";
import { deviceNumberOf, holdStatx } from "../../../../ffi/linux/statx.ts";
import { failureOf } from "../../../../ffi/posix/errno.ts";
import { ERRNO } from "../../../../ffi/posix/linux_constants.ts";
import { osError } from "../../../../loop/base/errors.ts";
import { isTwin, type ListedPort, type PortSource } from "../source.ts";
import { watchDevices } from "./changes.ts";

/** Serial ports with no hardware above them in sysfs: Bluetooth, USB gadgets and tty0tty. */
const VIRTUAL_PORT = /^(rfcomm|ttyGS|tnt)\d+$/;
/** The `type` of a UART that the driver only keeps a name for. */
const NO_UART = "0";
/** Where a container may have been given a port. */
const NODE_DIRECTORIES = ["/dev", "/dev/serial/by-id", "/dev/serial/by-path"];

/** A shortage would otherwise pass for an unplug. Any other failure means "not there". */
function checkForShortage(result: number): undefined {
  if (![ERRNO.EMFILE, ERRNO.ENFILE, ERRNO.ENOMEM].includes(-result)) return;
  throw osError("list the serial ports", failureOf(result));
}

function textOf(result: string | number): string | undefined {
  return typeof result === "number" ? checkForShortage(result) : result || undefined;
}

function attribute(directory: string, name: string): string | undefined {
  return textOf(readAttribute(`${directory}/${name}`));
}

function entriesOf(directory: string): Map<string, bigint> {
  const result = readDirectory(directory);
  return (typeof result === "number" ? checkForShortage(result) : result) ?? new Map();
}

function pathsIn(directory: string): string[] {
  return [...entriesOf(directory).keys()].sort().map((name) => `${directory}/${name}`);
}

/** A port, and the directory of its USB device. */
interface Found {
  port: ListedPort;
  usb?: string;
}

/** Adds the ids of the nearest USB device above `device`, if there is one. */
function withUsbIds(port: ListedPort, device: string): Found {
  for (let below = device; below !== "/"; below = dirname(below)) {
    const usb = dirname(below);
    const [vendor, product] = [attribute(usb, "idVendor"), attribute(usb, "idProduct")];
    if (!vendor || !product) continue;
    // An interface is named as "1-2:1.0" is, and some have several ports.
    const usbInterface = basename(below).split(":").at(-1);
    const usbFunction = `${usbInterface}/${attribute(device, "port_number") ?? 0}`;
    const ids = { vendorId: parseInt(vendor, 16), productId: parseInt(product, 16), usbFunction };
    return { port: { ...port, ...ids }, usb };
  }
  return { port };
}

/** The strings wait for the device's lock, which is held while it is probed or reset. */
async function withUsbStrings({ port, usb }: Found): Promise<ListedPort> {
  if (!usb) return port;
  const read = async (name: string): Promise<string | undefined> =>
    textOf(await readAttributeOffThread(`${usb}/${name}`));
  return {
    ...port,
    serialNumber: await read("serial"),
    manufacturer: await read("manufacturer"),
    product: await read("product"),
  };
}

/** udev has done with a device once it has a record of it and nothing in its queue. */
function isSettling(root: string, tty: string): boolean {
  const udev = `${root}/run/udev`;
  if (!exists(`${udev}/control`)) return false;
  return !exists(`${udev}/data/c${attribute(tty, "dev")}`) || exists(`${udev}/queue`);
}

/** A path to each character device, by its number. A node is preferred to a link. */
function nodesUnder(root: string): Map<string | undefined, string> {
  const paths = NODE_DIRECTORIES.flatMap((directory) => pathsIn(root + directory));
  const nodes = paths.filter((path) => realPath(path) === path);
  return new Map([...nodes, ...paths].reverse().map((path) => [deviceNumberOf(path), path]));
}

/** Gives the path of the tty that has this name and device number in sysfs, if it has one. */
type NodeFinder = (name: string, number: string | undefined) => string | undefined;

/** A container sees all of the host's sysfs, but has only the nodes it was given, under any name. */
function nodeFinder(root: string): NodeFinder {
  let nodes: Map<string | undefined, string> | undefined;
  return (name, number) => {
    if (number === undefined) return undefined;
    const path = `${root}/dev/${name.replaceAll("!", "/")}`;
    // Where the kernel has no statx, the name is all that there is to go by.
    if (exists(path) && (deviceNumberOf(path) ?? number) === number) return path;
    return (nodes ??= nodesUnder(root)).get(number);
  };
}

function describe(root: string, name: string, inode: bigint, find: NodeFinder): Found | undefined {
  const tty = `${root}/sys/class/tty/${name}`;
  const isVirtual = VIRTUAL_PORT.test(name);
  // The USB device above a Bluetooth port is the radio, and says nothing of the port.
  const device = isVirtual ? undefined : realPath(`${tty}/device`);
  if (!(device || isVirtual) || attribute(tty, "type") === NO_UART) return undefined;
  const path = find(name, attribute(tty, "dev"));
  if (path === undefined) return undefined;
  // sysfs gives an entry a new inode each time that it is made.
  const port = { path, arrival: `${inode}`, settling: isSettling(root, tty) };
  return device ? withUsbIds(port, device) : { port };
}

/** The first link in a directory that leads to each path. */
function linksIn(directory: string): Map<string | undefined, string> {
  return new Map(pathsIn(directory).reverse().map((link) => [realPath(link), link]));
}

function addStablePaths(root: string, ports: ListedPort[]): void {
  const byId = linksIn(`${root}/dev/serial/by-id`);
  const bySocket = linksIn(`${root}/dev/serial/by-path`);
  for (const port of ports.filter(({ vendorId }) => vendorId !== undefined)) {
    // Twins share one by-id link, which goes to whichever came last.
    const hasTwin = ports.some((other) => other !== port && isTwin(port, other));
    port.stablePath = (hasTwin ? undefined : byId.get(port.path)) ?? bySocket.get(port.path);
  }
}

/** The ports as they are at the call: only their strings and links are read later. */
async function list(root: string): Promise<ListedPort[]> {
  using _files = holdFiles();
  using _statx = holdStatx();
  const find = nodeFinder(root);
  const found = [...entriesOf(`${root}/sys/class/tty`)]
    .flatMap(([name, inode]) => describe(root, name, inode, find) ?? []);
  const ports: ListedPort[] = [];
  for (const each of found) ports.push(await withUsbStrings(each));
  addStablePaths(root, ports);
  return ports;
}

/** The ports of the system whose /sys, /dev and /run are under `root`. */
export function linuxPortsUnder(root: string): PortSource {
  return { list: () => list(root), watch: (sink) => watchDevices(root, sink) };
}
