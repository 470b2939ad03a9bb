import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import { DisconnectedError } from "../../../../../loop/base/errors.ts";
import { openSerial } from "../../../../../transport/serial/port.ts";
import { assertSameBytes, encode, KiB, pattern } from "../../../../support/bytes.ts";
import { holdThread } from "../../../../support/cost.ts";
import { MOD, runScript } from "../../../../support/script.ts";
import { eventually } from "../../../../support/waiting.ts";
import { listen } from "./server.ts";

async function connect(closeTimeout = 60_000) {
  using server = listen("socket");
  const [port, conn] = await Promise.all([
    openSerial(server.url, { baudRate: 9600, closeTimeout }),
    server.accept(),
  ]);
  const dispose = () => port.abort().then(() => conn[Symbol.dispose]());
  return { port, conn, [Symbol.asyncDispose]: dispose };
}

Deno.test("socket:// passes every byte as it is, both ways", async () => {
  await using link = await connect();
  const echoing = link.conn.readable.pipeTo(link.conn.writable);
  const bytes = pattern(300 * KiB);
  const [, echoed] = await Promise.all([
    link.port.write(bytes),
    link.port.readExactly(bytes.length),
  ]);
  assertSameBytes(echoed, bytes);
  await link.port.close();
  await echoing;
});

Deno.test("socket:// loses no output at close though input is unread", async () => {
  await using link = await connect();
  const bytes = pattern(300 * KiB);
  link.port.transport.write(bytes);
  const closing = link.port.close();
  const got = [];
  for await (const chunk of link.conn.readable) {
    got.push(chunk);
    await link.conn.write(encode("chatter"));
  }
  await closing;
  assertSameBytes(await new Blob(got).bytes(), bytes);
});

Deno.test("socket:// closes though the server never does", async () => {
  await using link = await connect(50);
  await link.port.write("x");
  await link.port.close();
  assertEquals(await link.port.closed, null);
});

Deno.test("socket:// takes a closed connection for an unplug, after its bytes", async () => {
  await using link = await connect();
  await link.conn.write(encode("bye\n"));
  link.conn.close();
  assertInstanceOf(await link.port.closed, DisconnectedError);
  assertEquals(await link.port.readLine(), "bye");
});

Deno.test("socket:// has no lines", async () => {
  await using link = await connect();
  const { port } = link;
  const calls = [
    () => port.setSignals({ dtr: true }),
    () => port.getSignals(),
    () => port.sendBreak(),
    () => port.watchSignals().next(),
    () => port.getErrorCounts(),
  ];
  for (const call of calls) await assertRejects(call, Deno.errors.NotSupported, "rfc2217://");
});

Deno.test("a remote port needs --allow-net, and no other permission", async () => {
  using server = listen("socket");
  const source = `import { openSerial } from ${MOD};
    const opening = openSerial("${server.url}", { baudRate: 9600 });
    console.log(await opening.then((port) => port.abort().then(() => "opened"), (e) => e.name));`;
  assertEquals(await runScript(source, []), "NotCapable");
  assertEquals(await runScript(source, ["--allow-net=127.0.0.1"]), "opened");
});

Deno.test("abort ends a close that is waiting for the server", async () => {
  await using link = await connect(2 ** 31 - 1);
  await link.port.write("x");
  const closing = link.port.close();
  while (await link.conn.read(new Uint8Array(1)) !== null);
  await Promise.all([link.port.abort(), closing]);
});

Deno.test("a reader that keeps the thread busy gets all that came before a hang-up", async () => {
  await using link = await connect();
  const bytes = pattern(512 * KiB);
  await ReadableStream.from([bytes]).pipeTo(link.conn.writable);
  const got = [];
  await eventually(() => link.port.transport.isClosing());
  await assertRejects(async () => {
    for await (const chunk of link.port.readable) {
      got.push(chunk);
      holdThread(300);
    }
  }, DisconnectedError);
  assertSameBytes(await new Blob(got).bytes(), bytes);
});
