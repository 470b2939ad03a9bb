import { assert, assertEquals, assertRejects } from "@std/assert";
import { channelOf } from "../../../loop/completion/conn_channel.ts";
import { getEventLoop } from "../../../loop/mod.ts";
import { DirectIo } from "../../../loop/sockets/direct_io.ts";
import { loopContract } from "../../contract/loop.ts";
import { decode, encode, MiB } from "../../support/bytes.ts";
import { holdThread, keptAfterAbort } from "../../support/cost.ts";
import { runScript } from "../../support/script.ts";
import { aWhile } from "../../support/waiting.ts";
import { LOOP } from "../fresh_loop.ts";

const loop = getEventLoop();
const listen = () => Deno.listen({ hostname: "127.0.0.1", port: 0 });

loopContract({
  name: "Deno.Conn",
  kind: "stream",
  floodSize: 16 * MiB,
  async open() {
    using listener = listen();
    const [handle, { conn }] = await Promise.all([
      loop.sockConnect(listener.addr),
      loop.sockAccept(listener),
    ]);
    const io = new DirectIo(channelOf(conn));
    const hangUp = () => io.release().then(() => channelOf(conn).close());
    return {
      handle,
      close: () => handle[Symbol.dispose](),
      far: {
        read: (max) => io.recv(max),
        write: (bytes) => io.sendall(bytes),
        hangUp,
        [Symbol.asyncDispose]: hangUp,
      },
    };
  },
});

Deno.test("an aborted accept loses no connection, and the end of input is no bytes", async () => {
  using listener = listen();
  const stop = new AbortController();
  const aborted = loop.sockAccept(listener, { signal: stop.signal });
  stop.abort();
  await assertRejects(() => aborted, DOMException);
  using client = await loop.sockConnect(listener.addr);
  await loop.sockSendall(client, encode("hi"));
  await client.closeWrite();
  const { conn, address } = await loop.sockAccept(listener);
  using _server = conn;
  assertEquals(address.port, (client.localAddr as Deno.NetAddr).port);
  assertEquals(decode(await loop.sockRecv(conn, 9)), "hi");
  assertEquals(await loop.sockRecv(conn, 9), new Uint8Array());
});

Deno.test("closing a listener rejects its accepts, and then connections", async () => {
  const listener = listen();
  const accepts = [1, 2].map(() =>
    assertRejects(() => loop.sockAccept(listener), Deno.errors.BadResource)
  );
  listener.close();
  await Promise.all(accepts);
  await assertRejects(
    () => loop.sockConnect(listener.addr),
    Deno.errors.ConnectionRefused,
    `127.0.0.1:${listener.addr.port}`,
  );
});

Deno.test({
  name: "POSIX: sockConnect reaches a Unix socket",
  ignore: Deno.build.os === "windows",
  async fn() {
    const directory = await Deno.makeTempDir();
    const path = `${directory}/socket`;
    {
      using listener = Deno.listen({ transport: "unix", path });
      using client = await loop.sockConnect({ path });
      using server = (await loop.sockAccept(listener)).conn;
      await loop.sockSendall(server, encode("hi"));
      assertEquals(decode(await loop.sockRecv(client, 9)), "hi");
    }
    await Deno.remove(directory, { recursive: true });
  },
});

Deno.test("getaddrinfo and getnameinfo know the loopback address", async () => {
  const loopback = { hostname: "127.0.0.1", port: 80, family: 4 } as const;
  assertEquals((await loop.getaddrinfo("localhost", 80, { family: 4 }))[0], loopback);
  assertEquals(await loop.getaddrinfo("::1"), [{ hostname: "::1", port: 0, family: 6 }]);
  const { hostname, service } = await loop.getnameinfo(loopback);
  // Windows answers with the machine's name.
  assert(hostname.startsWith("localhost") || (Deno.build.os === "windows" && hostname), hostname);
  assert(["http", "www", "80"].includes(service), service);
  await assertRejects(() => loop.getaddrinfo("::1", 0, { family: 4 }), Deno.errors.NotFound);
});

Deno.test("bad arguments and a missing permission are refused by name", async () => {
  await assertRejects(() => loop.sockRecv({}, 1), TypeError, "handle must");
  await assertRejects(() => loop.sockAccept({} as never), TypeError, "listener must");
  await assertRejects(() => loop.sockConnect({ host: "::1" } as never), TypeError, '"hostname"');
  await assertRejects(() => loop.getaddrinfo("::1", 0, { flags: 1 } as never), TypeError, "flags");
  await assertRejects(() => loop.getnameinfo({ hostname: "localhost", port: 1 }), TypeError, "IP");
  const output = await runScript(
    `import { getEventLoop } from ${LOOP};
    const loop = getEventLoop();
    const address = { hostname: "127.0.0.1", port: 80 };
    for (const call of [() => loop.getaddrinfo("localhost"), () => loop.getnameinfo(address)]) {
      await call().catch((error) => console.log(error.name, error.message));
    }`,
    [],
  );
  assertEquals(output.match(/^NotCapable Cannot .*--allow-net/gm)?.length, 2, output);
});

Deno.test("no part of an address is ignored", async () => {
  using listener = listen();
  const { addr } = listener;
  const connect = (address: object) =>
    loop.sockConnect(address as never).then((conn) => conn.close());
  await assertRejects(() => connect({ ...addr, family: 6 }), TypeError, "not an IPv6 address");
  await assertRejects(() => connect({ ...addr, transport: "udp" }), RangeError, "transport");
  await assertRejects(() => connect({ port: addr.port, path: "none" }), TypeError, '"port"');
  await assertRejects(() => loop.getnameinfo({ ...addr, flags: 1 } as never), TypeError, "flags");
  await connect({ ...addr, family: 4 });
  await loop.getnameinfo(addr);
});

Deno.test("the client of an accept that was given up goes with the listener", async () => {
  for (const next of ["accept", "close", Symbol.dispose] as const) {
    using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    await assertRejects(() => loop.sockAccept(listener, { timeout: 1 }), DOMException, "timed out");
    using client = await Deno.connect(listener.addr);
    await aWhile();
    (await listener[next]())?.close();
    assertEquals(await client.read(new Uint8Array(1)).catch(() => null), null);
  }
});

Deno.test("accepts that are given up leave nothing behind", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  assertEquals(await keptAfterAbort((signal) => loop.sockAccept(listener, { signal })), 0);
});

Deno.test("an accept or a read that was given up does not keep the program alive", async () => {
  const source = `import { getEventLoop } from ${LOOP};
    const loop = getEventLoop();
    const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    const [near, far] = await Promise.all([loop.sockConnect(listener.addr), listener.accept()]);
    const giveUp = () => Promise.allSettled([
      loop.sockAccept(listener, { timeout: 1 }),
      loop.sockRecv(near, 1, { timeout: 1 }),
    ]);
    await giveUp();
    // Only the read keeps the program alive until this timer has fired.
    Deno.unrefTimer(setTimeout(() => far.write(Uint8Array.of(7)), 20));
    console.log(String(await loop.sockRecv(near, 1)));
    await giveUp();`;
  assertEquals(await runScript(source, ["--allow-net"]), "7");
});

Deno.test("a read takes what came in time while the thread was busy", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using near = await loop.sockConnect(listener.addr);
  using far = await listener.accept();
  await far.write(Uint8Array.of(1));
  await loop.sockRecv(near, 1);
  const read = loop.sockRecv(near, 1, { timeout: 1 });
  await far.write(Uint8Array.of(7));
  holdThread(20);
  assertEquals(await read, Uint8Array.of(7));
});
