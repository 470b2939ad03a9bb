import { assert, assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { createSocket } from "node:dgram";
import {
  type Address,
  createDatagramEndpoint,
  type DatagramOptions,
  type DatagramProtocol,
} from "../../../../mod.ts";
import { decode, encode, pattern } from "../../../support/bytes.ts";
import { catchExceptions } from "../../../support/recorder.ts";
import { MOD, runScript } from "../../../support/script.ts";
import { eventually } from "../../../support/waiting.ts";
import { addressIn, ANY_PORT, HOST, isLinux, NAME, never, testUnless } from "../support.ts";

async function open(
  options: DatagramOptions = { localAddr: ANY_PORT },
  hooks: DatagramProtocol = {},
) {
  const events: string[] = [];
  const datagrams: [Uint8Array, Address][] = [];
  const errors: Error[] = [];
  const lost = Promise.withResolvers<Error | null>();
  const { transport } = await createDatagramEndpoint((): DatagramProtocol => ({
    connectionMade: () => void events.push("connectionMade"),
    datagramReceived: (bytes, addr) => void datagrams.push([bytes, addr]),
    errorReceived: (error) => void errors.push(error),
    pauseWriting: () => void events.push("pauseWriting"),
    resumeWriting: () => void events.push("resumeWriting"),
    connectionLost: (error) => (events.push("connectionLost"), lost.resolve(error)),
    ...hooks,
  }), options);
  return {
    transport,
    events,
    datagrams,
    errors,
    lost: lost.promise,
    address: addressIn(transport, "sockname"),
    async texts(count: number) {
      await eventually(() => datagrams.length >= count);
      return datagrams.map(([bytes]) => decode(bytes));
    },
    [Symbol.asyncDispose]: async () => void (transport.abort(), await lost.promise),
  };
}

Deno.test("datagrams keep their order, bounds and sender, and may be empty", async () => {
  await using server = await open();
  await using client = await open({ remoteAddr: server.address });
  assertEquals([client.address.hostname, addressIn(client.transport, "peername")], [
    HOST,
    server.address,
  ]);
  const sent = [pattern(8000), new Uint8Array(), pattern(3)];
  for (const bytes of sent) {
    const reused = bytes.slice();
    client.transport.sendto(reused);
    reused.fill(0);
  }
  await server.texts(3);
  assertEquals(server.datagrams, sent.map((bytes) => [bytes, client.address]));
  assertEquals(server.datagrams[2][0].buffer.byteLength, 3);
});

Deno.test("with remoteAddr, nobody else is heard or sent to", async () => {
  await using server = await open();
  await using stranger = await open();
  const remoteAddr = { hostname: NAME, port: server.address.port };
  await using client = await open({ remoteAddr, family: 4 });
  stranger.transport.sendto(encode("stranger"), client.address);
  stranger.transport.close();
  await stranger.lost;
  server.transport.sendto(encode("server"), { ...client.address, hostname: NAME });
  assertEquals(await client.texts(1), ["server"]);
  client.transport.sendto(encode("named"), remoteAddr);
  assertEquals(await server.texts(1), ["named"]);
  assertThrows(
    () => client.transport.sendto(encode("x"), stranger.address),
    TypeError,
    "remoteAddr",
  );
  assertThrows(() => server.transport.sendto(encode("x")), TypeError, "needs an address");
  assertThrows(() => client.transport.sendto("x" as never), TypeError, "Uint8Array");
});

Deno.test("a datagram that is too long goes to errorReceived, and the next is sent", async () => {
  await using server = await open();
  await using client = await open({ remoteAddr: server.address });
  client.transport.sendto(new Uint8Array(70_000));
  client.transport.sendto(encode("next"));
  assertEquals(await server.texts(1), ["next"]);
  assertEquals(client.errors.map(({ message }) => message), [
    `Cannot send to "${HOST}:${server.address.port}": Message too long (EMSGSIZE)`,
  ]);
});

Deno.test("datagrams pause over the high mark, and close sends what is buffered", async () => {
  await using server = await open();
  await using client = await open({ remoteAddr: server.address });
  client.transport.setWriteBufferLimits({ high: 4, low: 0 });
  for (const text of ["in flight", "ab", "cd"]) client.transport.sendto(encode(text));
  assertEquals([client.transport.getWriteBufferSize(), client.events], [4, ["connectionMade"]]);
  client.transport.sendto(encode("e"));
  client.transport.close();
  client.transport.sendto(encode("late"));
  assert(client.transport.isClosing());
  assertEquals(await client.lost, null);
  assertEquals(client.events, [
    "connectionMade",
    "pauseWriting",
    "resumeWriting",
    "connectionLost",
  ]);
  server.transport.sendto(encode("end"), server.address);
  assertEquals(await server.texts(5), ["in flight", "ab", "cd", "e", "end"]);
});

Deno.test("abort drops buffered datagrams, and the port is free in connectionLost", async () => {
  await using server = await open();
  await using client = await open({ remoteAddr: server.address });
  for (const text of ["in flight", "dropped"]) client.transport.sendto(encode(text));
  client.transport.abort();
  assertEquals([await client.lost, client.transport.getWriteBufferSize()], [null, 0]);
  await using again = await open({ localAddr: client.address });
  again.transport.sendto(encode("end"), server.address);
  await eventually(async () => (await server.texts(1)).includes("end"));
  assertEquals((await server.texts(1)).filter((text) => text !== "in flight"), ["end"]);
  assertEquals(client.errors, []);
});

Deno.test("a datagram callback that throws ends its transport", async () => {
  using caught = catchExceptions();
  await using endpoint = await open(undefined, { datagramReceived: never });
  endpoint.transport.sendto(encode("x"), endpoint.address);
  assertStrictEquals(await endpoint.lost, caught.contexts[0].exception);
});

Deno.test("a UDP port in use is AddrInUse, unless both set reuseAddress", async () => {
  await using first = await open();
  const localAddr = first.address;
  await assertRejects(
    () => createDatagramEndpoint(never, { localAddr }),
    Deno.errors.AddrInUse,
    `Cannot bind "${HOST}:${localAddr.port}"`,
  );
  await assertRejects(
    () => createDatagramEndpoint(never, { localAddr: ANY_PORT }),
    Error,
    "factory",
  );
  await using shared = await open({ localAddr: ANY_PORT, reuseAddress: true });
  await using second = await open({ localAddr: shared.address, reuseAddress: true });
  assertEquals(second.address, shared.address);
});

testUnless(
  !isLinux && "only Linux has a loopback broadcast address",
  "a broadcast needs allowBroadcast",
  async () => {
    await using server = await open({ localAddr: { hostname: "127.255.255.255", port: 0 } });
    await using barred = await open();
    await using allowed = await open({ localAddr: ANY_PORT, allowBroadcast: true });
    barred.transport.sendto(encode("barred"), server.address);
    await eventually(() => barred.errors.length === 1);
    allowed.transport.sendto(encode("allowed"), server.address);
    assertEquals(await server.texts(1), ["allowed"]);
  },
);

Deno.test("an existing node:dgram socket is taken over, connected or not", async () => {
  await using server = await open();
  for (const connected of [false, true]) {
    const socket = createSocket("udp4");
    await assertRejects(() => createDatagramEndpoint(never, { socket }), TypeError, "bound");
    await new Promise<void>((resolve) => socket.bind(0, HOST, resolve));
    if (connected) {
      await new Promise<void>((done) => socket.connect(server.address.port, HOST, done));
    }
    await using client = await open({ socket });
    assertStrictEquals(client.transport.getExtraInfo("socket"), socket);
    client.transport.sendto(encode(`${connected}`), connected ? undefined : server.address);
    assertEquals((await server.texts(connected ? 2 : 1)).at(-1), `${connected}`);
  }
});

Deno.test("a missing permission to bind or send is NotCapable", async () => {
  await using server = await open();
  const source = `import { createDatagramEndpoint } from ${MOD};
    const [localAddr, remoteAddr] = ${JSON.stringify([ANY_PORT, server.address])};
    const say = (error) => console.log(error.name);
    await createDatagramEndpoint(() => ({}), { remoteAddr }).catch(say);
    const made = await createDatagramEndpoint(() => ({ errorReceived: say }), { localAddr }).catch(say);
    made?.transport.sendto(new Uint8Array(1), remoteAddr);
    made?.transport.close();`;
  for (const flags of [[], [`--allow-net=${HOST}:0`]]) {
    assertEquals(await runScript(source, flags), "NotCapable\nNotCapable");
  }
});
