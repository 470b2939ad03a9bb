import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { dirname } from "node:path";
import { connect } from "node:tls";
import {
  createUnixConnection,
  createUnixServer,
  getEventLoop,
  openConnection,
  startServer,
} from "../../../mod.ts";
import { MOD, runScript } from "../../support/script.ts";
import {
  ask,
  echoes,
  IDENTITY,
  isLinux,
  never,
  NO_UNIX,
  socketPath,
  testUnless,
  TRUST,
} from "./support.ts";

testUnless(NO_UNIX, "a Unix server serves its path, and removes it on close", async () => {
  using file = socketPath();
  const { path } = file;
  await using echo = echoes();
  const server = await createUnixServer(echo.factory, { path });
  assertEquals(server.addresses, [{ path }]);
  await using connection = await openConnection({ path });
  assertEquals(await ask(connection, "hello"), "hello");
  assertEquals(connection.transport.getExtraInfo("peername"), { path });
  assertEquals(echo.transports[0].getExtraInfo("sockname"), { path });
  assertEquals(echo.transports[0].getExtraInfo("peername"), { path: "" });
  server.close();
  await server.waitClosed();
  assertThrows(() => Deno.lstatSync(path), Deno.errors.NotFound);
  await assertRejects(() => createUnixConnection(never, { path }), Deno.errors.NotFound, path);
});

testUnless(
  NO_UNIX,
  "a dead server's socket is replaced, but not a live one or a file",
  async () => {
    using file = socketPath();
    const { path } = file;
    {
      // A listener removes only the name that it was given.
      using _dead = Deno.listen({ transport: "unix", path: `${path}0` });
      Deno.renameSync(`${path}0`, path);
    }
    await assertRejects(() => openConnection({ path }), Deno.errors.ConnectionRefused);
    await using echo = echoes();
    await using _server = await createUnixServer(echo.factory, { path });
    await assertRejects(() => createUnixServer(never, { path }), Deno.errors.AddrInUse, path);
    await using connection = await openConnection({ path });
    assertEquals(await ask(connection, "still here"), "still here");

    Deno.writeTextFileSync(`${path}.txt`, "precious");
    await assertRejects(
      () => createUnixServer(never, { path: `${path}.txt` }),
      Deno.errors.AddrInUse,
    );
    assertEquals(Deno.readTextFileSync(`${path}.txt`), "precious");
  },
);

testUnless(NO_UNIX, "a streams server speaks TLS over a Unix socket", async () => {
  using file = socketPath();
  const { path } = file;
  const piped = Promise.withResolvers<void>();
  await using _server = await startServer(
    (client) => piped.resolve(client.readable.pipeTo(client.writable)),
    { path, tls: IDENTITY },
  );
  const client = connect({ path, ca: TRUST.caCerts, servername: "localhost" });
  const closed = new Promise((resolve) => client.on("close", resolve));
  client.write("hello");
  assertEquals(String(await new Promise((resolve) => client.once("data", resolve))), "hello");
  client.end();
  await closed;
  await piped.promise;
});

for (const backlog of [undefined, 4]) {
  const kind = backlog ? "a server with a backlog" : "a server";

  testUnless(NO_UNIX, `${kind} leaves its successor's file as it closes`, async () => {
    using file = socketPath();
    const { path } = file;
    await using echo = echoes();
    const old = await createUnixServer(never, { path, backlog });
    Deno.removeSync(path);
    const next = await createUnixServer(echo.factory, { path, backlog });
    await old[Symbol.asyncDispose]();
    await using connection = await openConnection({ path });
    assertEquals(await ask(connection, "hello"), "hello");
    assertEquals(echo.transports[0].getExtraInfo("sockname"), { path });
    await next[Symbol.asyncDispose]();
    assertEquals([...Deno.readDirSync(dirname(path))], []);
  });

  testUnless(!isLinux && "only Linux has them", `${kind} can have an abstract name`, async () => {
    const path = `\0proactor-${crypto.randomUUID()}`;
    await using echo = echoes();
    await using server = await createUnixServer(echo.factory, { path, backlog });
    assertEquals(server.addresses, [{ path }]);
    await assertRejects(() => createUnixServer(never, { path, backlog }), Deno.errors.AddrInUse);
    await using connection = await openConnection({ path });
    assertEquals(await ask(connection, "hello"), "hello");
    using conn = await getEventLoop().sockConnect({ path });
    assertEquals(conn.remoteAddr, { transport: "unix", path });
  });

  testUnless(NO_UNIX, `${kind} that lacks a permission is NotCapable`, async () => {
    using file = socketPath();
    const source = `import { createUnixServer } from ${MOD};
      await createUnixServer(() => ({}), ${JSON.stringify({ path: file.path, backlog })})
        .catch((error) => console.log(error.name));`;
    assertEquals(await runScript(source, []), "NotCapable");
  });
}

testUnless(
  !isLinux && "only Linux says that it is full",
  "backlog bounds the waiting clients",
  async () => {
    using file = socketPath();
    const { path } = file;
    await using _server = await startServer((client) => client.close(), { path, backlog: 3 });
    // This thread is held meanwhile, so the server accepts none.
    const { stdout } = new Deno.Command(Deno.execPath(), {
      args: [
        "eval",
        "--no-config",
        `const connect = () => Deno.connect({ transport: "unix", path: Deno.args[0] });
      const results = await Promise.allSettled(Array.from({ length: 20 }, connect));
      console.log(String(results.filter(({ value }) => value).length));`,
        path,
      ],
    }).outputSync();
    // Deno rounds it up to a power of two, and Linux allows one more.
    assertEquals(new TextDecoder().decode(stdout), "5\n");
  },
);
