// Input that is in the socket already, because it came while the thread was busy.

import { assertEquals } from "@std/assert";
import { checkOpenOptions } from "../../../../../transport/serial/options.ts";
import { openUrl } from "../../../../../transport/serial/devices/url.ts";
import { openSerial } from "../../../../../transport/serial/port.ts";
import { decode, encode, KiB, MiB } from "../../../../support/bytes.ts";
import { eventually } from "../../../../support/waiting.ts";
import { comPort, listen, serve } from "./server.ts";

const OPTIONS = { baudRate: 9600 };

async function connect() {
  using server = listen("socket");
  const [port, conn] = await Promise.all([openSerial(server.url, OPTIONS), server.accept()]);
  conn.setNoDelay(true);
  const dispose = () => port.abort().then(() => conn[Symbol.dispose]());
  return { port, conn, [Symbol.asyncDispose]: dispose };
}

Deno.test("discard on socket:// drops a reply that is in the socket already", async () => {
  await using link = await connect();
  for (const size of [1, 5, 3 * KiB, 40 * KiB, 5]) {
    await link.conn.write(new Uint8Array(size).fill(120));
    await link.port.discard("input");
    await link.conn.write(encode("fresh\n"));
    assertEquals(await link.port.readLine(), "fresh");
  }
});

Deno.test("discard on socket:// drops what waited in the socket behind a full input", async () => {
  await using link = await connect();
  link.port.transport.pauseReading();
  const stale = new Uint8Array(MiB + 80 * KiB);
  for (let at = 0; at < stale.length;) at += await link.conn.write(stale.subarray(at));
  await eventually(async () => (await link.port.getQueueSizes()).input === MiB);
  await link.port.discard("both");
  link.port.transport.resumeReading();
  await link.conn.write(encode("fresh\n"));
  assertEquals(await link.port.readLine(), "fresh");
});

Deno.test("discard on socket:// ends though the server never stops sending", async () => {
  await using link = await connect();
  const flooding = (async () => {
    while (true) await link.conn.write(new Uint8Array(64 * KiB).fill(7));
  })().catch(() => {});
  await link.port.read();
  await link.port.discard("input");
  assertEquals(await link.port.readExactly(1), Uint8Array.of(7));
  await link.port.abort();
  await flooding;
});

Deno.test("catching up on rfc2217:// gives what the socket holds, and asks the server nothing", async () => {
  const { opened: device, session } = await serve((url) => openUrl(url, checkOpenOptions(OPTIONS)));
  await using _ = session;
  await session.until(() => session.commands.length === 8);
  const got: string[] = [];
  device.channel.read(100, (chunk) => got.push(decode(chunk)));
  await device.channel.catchUp!();
  assertEquals(got, []);
  await session.raw([...Array(1000).fill(comPort(107, 0)).flat(), ...encode("reply")]);
  await device.channel.catchUp!();
  assertEquals(got, ["reply"]);
  await device.close("abandoned");
  await session.ended;
  assertEquals(session.commands.length, 8);
});

Deno.test("catching up on a virtual port completes the read at once", async () => {
  const device = await openUrl("loop://", checkOpenOptions(OPTIONS));
  const got: string[] = [];
  device.channel.read(100, (chunk) => got.push(decode(chunk)));
  device.channel.tryWrite(encode("echo"));
  device.channel.catchUp!();
  assertEquals(got, ["echo"]);
  await device.close("abandoned");
});
