import { assert, assertEquals, assertLess, assertRejects, assertStrictEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import dns from "node:dns/promises";
import {
  createConnection,
  createServer,
  getEventLoop,
  openConnection,
  startServer,
} from "../../../mod.ts";
import { keptAfterAbort } from "../../support/cost.ts";
import { catchExceptions } from "../../support/recorder.ts";
import { countDescriptors } from "../../support/descriptors.ts";
import { MOD, runScript } from "../../support/script.ts";
import { aWhile, eventually, staysPending } from "../../support/waiting.ts";
import {
  ANY_PORT,
  ask,
  echoes,
  HOST,
  isLinux,
  isWindows,
  NAME,
  never,
  refusing,
  testUnless,
} from "./support.ts";

const NO_REUSE_PORT = isWindows && "Windows has no SO_REUSEPORT";
const NO_IPV6 = await Promise.try(() => Deno.listen({ hostname: "::1", port: 0 }).close())
  .then(() => false as const, () => "IPv6 is off");
const ONE_LOOPBACK = !isLinux && "only Linux has all of 127.0.0.0/8";

for (const reusePort of [false, true]) {
  const name = `close frees the port and leaves connections open${
    reusePort ? ", with reusePort" : ""
  }`;
  testUnless(reusePort && NO_REUSE_PORT, name, async () => {
    await using echo = echoes();
    const server = await createServer(echo.factory, { ...ANY_PORT, reusePort });
    const [address] = server.addresses;
    await using connection = await openConnection(address);
    assertEquals(await ask(connection, "before"), "before");
    const closed = server.waitClosed();
    assert(await staysPending(closed));
    server.close();
    server.close();
    assertEquals(server.addresses, []);
    await closed;
    await assertRejects(() => createConnection(never, address), Deno.errors.ConnectionRefused);
    assertEquals(await ask(connection, "after"), "after");
  });
}

testUnless(ONE_LOOPBACK, "a server listens on each of several hosts", async () => {
  await using echo = echoes();
  const hostname = [HOST, "127.0.0.2", HOST];
  await using server = await createServer(echo.factory, { hostname, port: 0 });
  assertEquals(server.addresses.map(({ hostname }) => hostname), [HOST, "127.0.0.2"]);
  for (const address of server.addresses) {
    await using connection = await openConnection(address);
    assertEquals(await ask(connection, address.hostname), address.hostname);
  }
});

Deno.test("a port in use is AddrInUse, and the hosts before it are let go", async () => {
  using listener = Deno.listen(ANY_PORT);
  const { port } = listener.addr;
  await assertRejects(
    () => createServer(never, { hostname: isLinux ? ["127.0.0.2", HOST] : HOST, port }),
    Deno.errors.AddrInUse,
    `Cannot listen on "${HOST}:${port}": Address already in use (EADDRINUSE)`,
  );
});

Deno.test("Deno is asked for every interface by default, and for the backlog", async () => {
  const asked: unknown[] = [];
  const { listen } = Deno;
  // What is really bound is loopback.
  using _listen = stub(
    Deno,
    "listen",
    (options: unknown) => (asked.push(options), listen(ANY_PORT)),
  );
  await using _first = await createServer(never, { port: 0 });
  await using _second = await createServer(never, { port: 0, family: 6, backlog: 7 });
  assertEquals(asked, [
    { hostname: "0.0.0.0", port: 0, tcpBacklog: 511 },
    { hostname: "::", port: 0, tcpBacklog: 7 },
  ]);
});

testUnless(NO_REUSE_PORT, "servers share a port only if each sets reusePort", async () => {
  await using echo = echoes();
  const first = await createServer(echo.factory, { ...ANY_PORT, reusePort: true });
  const [address] = first.addresses;
  await assertRejects(() => createServer(never, address), Deno.errors.AddrInUse);
  await using _second = await createServer(echo.factory, { ...address, reusePort: true });
  await first[Symbol.asyncDispose]();
  await using connection = await openConnection(address);
  assertEquals(await ask(connection, "second"), "second");

  using plain = Deno.listen(ANY_PORT);
  const shared = { hostname: HOST, port: plain.addr.port, reusePort: true };
  await assertRejects(() => createServer(never, shared), Deno.errors.AddrInUse);
});

Deno.test("an existing listener is served, and closing it closes the server", async () => {
  await using echo = echoes();
  const listener = Deno.listen(ANY_PORT);
  const server = await createServer(echo.factory, { listener });
  await assertRejects(() => createServer(never, { listener }), Deno.errors.Busy);
  await using connection = await openConnection(server.addresses[0]);
  assertEquals(await ask(connection, "hello"), "hello");
  listener.close();
  await server.waitClosed();
  assertEquals(server.addresses, []);
});

Deno.test("a factory or handler that throws is reported, and drops only its client", async () => {
  using caught = catchExceptions();
  const thrown = new Error("from the handler");
  await using protocols = await createServer(never, ANY_PORT);
  await using streams = await startServer(() => Promise.reject(thrown), ANY_PORT);
  for (const server of [protocols, streams, protocols, streams]) {
    await using connection = await openConnection(server.addresses[0]);
    assertEquals(await connection.read(), null);
  }
  assertEquals(caught.contexts.length, 4);
  assertStrictEquals(caught.contexts[3].exception, thrown);
});

Deno.test("a handler can answer after the client has half-closed, within its limit", async () => {
  const done = Promise.withResolvers<void>();
  await using server = await startServer(async (client) => {
    const error = await client.readLine().catch((error) => error);
    while (await client.read());
    await client.write(`${error.name}\n`);
    done.resolve(client.close());
  }, { ...ANY_PORT, limit: 4 });
  await using connection = await openConnection(server.addresses[0]);
  await connection.write("too long\n");
  await connection.writable.close();
  assertEquals([await connection.readLine(), await connection.read()], ["RangeError", null]);
  await done.promise;
});

Deno.test("an accept that keeps failing is reported once, and retried without spinning", async () => {
  using caught = catchExceptions();
  await using echo = echoes();
  const listener = Deno.listen(ANY_PORT);
  const failure = Object.assign(new Error("Too many open files"), { code: "EMFILE" });
  let tries = 0;
  let failing = true;
  const accept = listener.accept.bind(listener);
  listener.accept = () => failing && ++tries < 1000 ? Promise.reject(failure) : accept();
  await using server = await createServer(echo.factory, { listener });
  await eventually(() => tries >= 3);
  await aWhile();
  assertLess(tries, 100);
  failing = false;
  await using connection = await openConnection(server.addresses[0]);
  assertEquals(await ask(connection, "hello"), "hello");
  assertEquals(caught.contexts.map(({ exception }) => (exception as typeof failure).code), [
    "EMFILE",
  ]);
});

for (const reusePort of [false, true]) {
  const name = `a server outlasts running out of descriptors${reusePort ? ", with reusePort" : ""}`;
  testUnless(!isLinux && "it reads /proc", name, async () => {
    const source = `import { getEventLoop, startServer } from ${MOD};
      // Deno sets its signals up soon after it starts, and dies if it has no descriptor then.
      Deno.addSignalListener("SIGUSR2", () => {});
      getEventLoop().setExceptionHandler(() => {});
      const handler = (client) => client.readable.pipeTo(client.writable);
      const server = await startServer(handler, { hostname: "${HOST}", port: 0, reusePort: ${reusePort} });
      console.log(server.addresses[0].port);`;
    const url = `data:application/typescript,${encodeURIComponent(source)}`;
    await using child = new Deno.Command("sh", {
      args: [
        "-c",
        'ulimit -n 64; exec "$@"',
        "sh",
        Deno.execPath(),
        "run",
        "--no-config",
        "-N",
        url,
      ],
      env: { NO_COLOR: "1" },
      stderr: "null",
      stdout: "piped",
    }).spawn();
    let port = 0;
    for await (port of child.stdout.pipeThrough(new TextDecoderStream()) as never) break;
    const address = { hostname: HOST, port: Number(port) };
    const clients = await Promise.all(Array.from({ length: 80 }, () => openConnection(address)));
    await eventually(() => [...Deno.readDirSync(`/proc/${child.pid}/fd`)].length >= 64);
    const waiting = await openConnection(address);
    const answer = ask(waiting, "waited");
    assert(await staysPending(answer));
    await Promise.all(clients.map((client) => client.close()));
    assertEquals(await answer, "waited");
    await waiting.close();
  });
}

Deno.test("a missing permission to listen is NotCapable", async () => {
  const output = await runScript(
    `import { createServer } from ${MOD};
    for (const reusePort of [false, ${!isWindows}]) {
      await createServer(() => ({}), { hostname: "${HOST}", port: 0, reusePort })
        .catch((error) => console.log(error.name));
    }`,
    [],
  );
  assertEquals(output, "NotCapable\nNotCapable");
});

/** Under Wine, even bare `Deno.Conn` takes over a minute for one write on each of 1,000. */
const MANY = isWindows ? 100 : 1000;

Deno.test(`${MANY} connections at once each get their own bytes, and leak nothing`, async () => {
  // The first socket makes the runtime open descriptors that it keeps.
  (await refusing())[Symbol.dispose]();
  const before = isWindows ? 0 : countDescriptors();
  {
    await using echo = echoes();
    await using server = await createServer(echo.factory, ANY_PORT);
    const clients = [];
    // In batches, as a system may cap the backlog at 128.
    while (clients.length < MANY) {
      const batch = Array.from({ length: 100 }, () => openConnection(server.addresses[0]));
      clients.push(...await Promise.all(batch));
      await eventually(() => echo.transports.length === clients.length);
    }
    const answers = await Promise.all(clients.map((client, index) => ask(client, `${index}`)));
    assertEquals(answers, clients.map((_, index) => `${index}`));
    await Promise.all(clients.map((client, index) => index % 2 ? client.close() : client.abort()));
  }
  if (!isWindows) assertEquals(countDescriptors(), before);
});

Deno.test("a server gets the connection that an aborted sockAccept was waiting for", async () => {
  await using echo = echoes();
  const loop = getEventLoop();
  const listener = Deno.listen(ANY_PORT);
  const stop = new AbortController();
  const aborted = loop.sockAccept(listener, { signal: stop.signal });
  await assertRejects(() => createServer(never, { listener }), Deno.errors.Busy, "sockAccept");
  stop.abort();
  await assertRejects(() => aborted, DOMException);
  await using server = await createServer(echo.factory, { listener });
  await assertRejects(() => loop.sockAccept(listener), Deno.errors.Busy, "a server has");
  await using connection = await openConnection(server.addresses[0]);
  assertEquals(await ask(connection, "hello"), "hello");
});

Deno.test("Deno's own addresses can be listened on and connected to", async () => {
  await using echo = echoes();
  const options = { ...ANY_PORT, transport: "tcp", reuseAddress: !isWindows };
  await using server = await createServer(echo.factory, options);
  using conn = await Deno.connect(server.addresses[0]);
  await using connection = await openConnection(conn.remoteAddr);
  assertEquals(await ask(connection, "hello"), "hello");
});

Deno.test("a name beside its own address is bound once", async () => {
  await using server = await createServer(never, { hostname: [NAME, HOST], port: 0 });
  assertEquals(server.addresses.filter(({ hostname }) => hostname === HOST).length, 1);
});

testUnless(
  ONE_LOOPBACK,
  "a name binds those of its addresses that exist, on one port",
  async () => {
    const found = [HOST, "127.0.0.3", "127.0.0.2"].map((address) => ({ address, family: 4 }));
    using _lookup = stub(dns, "lookup", () => Promise.resolve(found) as never);
    const { listen } = Deno;
    using _listen = stub(Deno, "listen", (options: unknown) => {
      if ((options as Deno.ListenOptions).hostname !== "127.0.0.3") return listen(options as never);
      throw Object.assign(new Error("Not this machine's"), { code: "EADDRNOTAVAIL" });
    });
    await using server = await createServer(never, { hostname: "localhost", port: 0 });
    const [{ port }] = server.addresses;
    assertEquals(server.addresses, [{ hostname: HOST, port }, { hostname: "127.0.0.2", port }]);
  },
);

testUnless(
  isWindows && "Wine may have no hosts file",
  "access to a name alone is enough",
  async () => {
    const source = `import { createServer } from ${MOD};
    await using server = await createServer(() => ({}), { hostname: "localhost", port: 0 });
    console.log(server.addresses.length);`;
    for (const flag of ["--allow-net=localhost", "--allow-net=localhost:0"]) {
      assertEquals(await runScript(source, [flag]), "1");
    }
  },
);

testUnless(NO_IPV6, "one port serves both families", async () => {
  await using echo = echoes();
  const hostname = ["0.0.0.0", "::"];
  const free = Deno.listen({ hostname: "::", port: 0 });
  const { port } = free.addr;
  free.close();
  await using server = await createServer(echo.factory, { hostname, port });
  assertEquals(server.addresses, hostname.map((hostname) => ({ hostname, port })));
  for (const hostname of [HOST, "::1"]) {
    await using connection = await openConnection({ hostname, port });
    assertEquals(await ask(connection, hostname), hostname);
  }
});

Deno.test("waiting for a server to close can time out, and leaves nothing behind", async () => {
  await using server = await createServer(never, ANY_PORT);
  await assertRejects(() => server.waitClosed({ timeout: 1 }), DOMException, "timed out");
  assertEquals(await keptAfterAbort((signal) => server.waitClosed({ signal })), 0);
});

Deno.test("a connect times out with the address in its message", async () => {
  using silent = Deno.listen(ANY_PORT);
  await assertRejects(
    () => openConnection({ ...silent.addr, tls: true, timeout: 20 }),
    DOMException,
    `Cannot connect to "${HOST}:${silent.addr.port}": timed out after 20 ms`,
  );
});
