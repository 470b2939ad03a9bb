import { assert, assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import {
  createSerialConnection,
  DisconnectedError,
  listPorts,
  openSerial,
  reconnecting,
  watchPorts,
} from "../../mod.ts";
import { linuxPortsUnder } from "../../transport/serial/listing/linux/ports.ts";
import { ACM, clearWire, FTDI, SECOND_FTDI, UART } from "../rigs/qemu_devices.ts";
import { KiB, pattern } from "../support/bytes.ts";
import { countDescriptors } from "../support/descriptors.ts";
import { eventually, staysPending } from "../support/waiting.ts";
import { watching } from "../transport/serial/listing/support.ts";
import {
  nextOf,
  openBoth,
  openFarEnd,
  openRaw,
  OPTIONS,
  replug,
  restoring,
  unplug,
} from "./support.ts";

const { path, vendorId, productId, serialNumber } = FTDI;
const FTDI_INFO = {
  ...{ path, vendorId, productId, serialNumber },
  manufacturer: "QEMU",
  product: "QEMU USB SERIAL",
};

Deno.test("listPorts gives USB identities, and leaves out the UART that is not there", async () => {
  const ports = await listPorts();
  assertEquals(
    ports.map(({ path }) => path),
    [ACM.path, ACM.farEnd, "/dev/ttyS0", UART.path, UART.farEnd, FTDI.path, FTDI.farEnd],
  );
  assertEquals([ports[0].vendorId, ports[0].productId], [ACM.vendorId, ACM.productId]);
  assertEquals(ports[3], { path: UART.path });
  assertEquals(ports[5], FTDI_INFO);
});

Deno.test("a filter tells two like adapters apart by serial number, or lists both", async () => {
  for (const { path, serialNumber } of [FTDI, SECOND_FTDI]) {
    await using port = await openSerial({ vendorId, serialNumber }, OPTIONS);
    assertEquals(port.path, path);
  }
  for (const { serialNumber } of [FTDI, SECOND_FTDI]) {
    await assertRejects(() => openSerial({ vendorId, productId }, OPTIONS), Error, serialNumber);
  }
});

for (const device of [FTDI, ACM]) {
  Deno.test(`${device.path}: an unplug in mid-transfer gives one DisconnectedError`, async () => {
    using _restore = restoring(device);
    await clearWire(device);
    await using far = await openFarEnd(device);
    const lost: (Error | null)[] = [];
    const { transport } = await createSerialConnection(
      () => ({ connectionLost: (error) => void lost.push(error) }),
      device.path,
      OPTIONS,
    );
    transport.write(pattern(900 * KiB));
    await far.readExactly(KiB);
    unplug(device);
    await eventually(() => lost.length > 0);
    await assertRejects(() => transport.getSignals(), DisconnectedError);
    assertEquals(lost.length, 1);
    assertInstanceOf(lost[0], DisconnectedError);
  });

  Deno.test(`${device.path}: an unplug ends a read and both watches with that error`, async () => {
    using _restore = restoring(device);
    await using ends = await openBoth(device);
    const { port } = ends;
    const drainAll = (events: AsyncIterable<unknown>) => Array.fromAsync(events);
    const waits = [port.read(), drainAll(port.watchSignals()), drainAll(port.watchLineErrors())]
      .map((wait) => assertRejects(() => wait, DisconnectedError));
    await port.configure({});
    unplug(device);
    await Promise.all(waits);
    assertInstanceOf(await port.closed, DisconnectedError);
  });

  Deno.test(`${device.path}: watchPorts reports both events, however fast they come`, async () => {
    using _restore = restoring(device);
    const port = (await listPorts()).find(({ path }) => path === device.path)!;
    const events = watchPorts();
    unplug(device);
    const first = await nextOf(events);
    assertEquals([first.type, first.port.path], ["disconnect", device.path]);
    replug(device);
    assertEquals(await nextOf(events), { type: "connect", port });
    unplug(device);
    replug(device);
    assertEquals(await nextOf(events), { type: "disconnect", port });
    assertEquals(await nextOf(events), { type: "connect", port });
    const extra = events.next();
    assert(await staysPending(extra));
    await events.return!();
  });
}

Deno.test("a node is listed as the device that it is, whatever its name", async () => {
  using undo = new DisposableStack();
  // As a container may be given them.
  for (const [from, to] of [[FTDI.path, "/dev/zigbee"], [ACM.path, FTDI.path]]) {
    Deno.renameSync(from, to);
    undo.defer(() => Deno.renameSync(to, from));
  }
  const vendors = new Map((await listPorts()).map(({ path, vendorId }) => [path, vendorId]));
  assertEquals([vendors.get("/dev/zigbee"), vendors.get(FTDI.path)], [vendorId, ACM.vendorId]);
});

Deno.test("uevents alone tell of an unplug where /dev never changes, as in a container", async () => {
  using _restore = restoring(FTDI);
  const root = await Deno.makeTempDir();
  await Deno.symlink("/sys", `${root}/sys`);
  await Deno.mkdir(`${root}/dev`);
  await Deno.writeTextFile(root + FTDI.path, "");
  const source = linuxPortsUnder(root);
  await using watch = watching(source);
  const event = watch.nextInShort();
  await source.list();
  assert(await staysPending(event));
  unplug(FTDI);
  assertEquals(await event, `disconnect ${root}${FTDI.path}`);
  replug(FTDI);
  assertEquals(await watch.nextInShort(), `connect ${root}${FTDI.path}`);
});

Deno.test("reconnecting survives 20 replugs, and leaks no descriptor", async () => {
  using _restore = restoring(FTDI);
  await clearWire(FTDI);
  await using far = await openFarEnd(FTDI);
  const descriptors = countDescriptors();
  let round = 0;
  for await (const port of reconnecting({ serialNumber }, OPTIONS)) {
    await port.write(`round ${round}\n`);
    assertEquals(await far.readLine(), `round ${round}`);
    if (round++ === 20) break;
    unplug(FTDI);
    await assertRejects(() => port.read(), DisconnectedError);
    setTimeout(() => replug(FTDI), round * 10);
  }
  assertEquals([round, countDescriptors()], [21, descriptors]);
});

Deno.test("reconnecting follows an adapter, not its path, when two swap names", async () => {
  using _restoreSecond = restoring(SECOND_FTDI);
  using _restoreFirst = restoring(FTDI);
  using _freeTheFirstName = { [Symbol.dispose]: () => unplug(SECOND_FTDI) };
  const paths = [];
  for await (const port of reconnecting(FTDI.path, OPTIONS)) {
    if (paths.push(port.path) === 2) break;
    unplug(FTDI);
    await port.closed;
    unplug(SECOND_FTDI);
    replug(SECOND_FTDI);
    setTimeout(() => replug(FTDI), 500);
  }
  assertEquals(paths, [FTDI.path, SECOND_FTDI.path]);
});

Deno.test("reconnecting finds an adapter whose old name another program still holds", async () => {
  using _restore = restoring(FTDI);
  using _holder = openRaw(FTDI.path);
  const paths = [];
  for await (const port of reconnecting(FTDI.path, OPTIONS)) {
    if (paths.push(port.path) === 2) break;
    unplug(FTDI);
    replug(FTDI);
  }
  assertEquals(paths, [FTDI.path, "/dev/ttyUSB2"]);
});
