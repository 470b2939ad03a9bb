import { assertEquals } from "@std/assert";
import { openWire } from "../../rigs/pty.ts";
import { encode, receive } from "../../support/bytes.ts";
import { outputOf, startScript } from "../../support/script.ts";
import { wireTest } from "../../transport/serial/subject.ts";

const url = (path: string) => JSON.stringify(import.meta.resolve(`../../../${path}`));

/** A program in which `attach(path)` gives the channel of a port. */
function start(source: string) {
  return startScript(`
    import { openLocalDevice } from ${url("transport/serial/devices/local.ts")};
    import { checkOpenOptions } from ${url("transport/serial/options.ts")};
    const attach = async (path) =>
      (await openLocalDevice(path, checkOpenOptions({ baudRate: 9600 }))).channel;
    const read = (channel) => new Promise((resolve) => channel.read(1, resolve));
    const say = (channel) => channel.write(Uint8Array.of(63), () => {});
    ${source}`);
}

wireTest("a program ends by itself when no channel keeps it alive", async () => {
  await using wire = await openWire();
  const child = start(`
    const channel = await attach(${JSON.stringify(wire.path)});
    read(channel).then(() => console.log("read"));
    channel.setKeepAlive(false);`);
  assertEquals(await outputOf(child), "");
});

wireTest("a read completes on a channel that does not keep the program alive", async () => {
  await using wire = await openWire();
  const child = start(`
    const channel = await attach(${JSON.stringify(wire.path)});
    channel.setKeepAlive(false);
    const alive = setInterval(() => {}, 1000);
    await new Promise((resolve) => setTimeout(resolve, 50));
    say(channel);
    console.log(...await read(channel));
    clearInterval(alive);`);
  await receive(wire, 1);
  await wire.write(encode("A"));
  assertEquals(await outputOf(child), "65");
});

wireTest("one channel is enough to keep the program alive, time after time", async () => {
  await using wire = await openWire();
  await using other = await openWire();
  const child = start(`
    const channel = await attach(${JSON.stringify(wire.path)});
    (await attach(${JSON.stringify(other.path)})).setKeepAlive(false);
    for (let i = 0; i < 3; i++) {
      say(channel);
      console.log(...await read(channel));
      channel.setKeepAlive(false);
      await new Promise((resolve) => setTimeout(resolve, 30));
      channel.setKeepAlive(i < 2);
    }`);
  for (const letter of "ABC") {
    await receive(wire, 1);
    await wire.write(encode(letter));
  }
  assertEquals(await outputOf(child), "65\n66\n67");
});
