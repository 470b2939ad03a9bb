import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertLess,
  assertMatch,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import {
  type ClientTlsOptions,
  createConnection,
  createServer,
  getEventLoop,
  openConnection,
  type ServerTlsOptions,
} from "../../../../mod.ts";
import { assertSameBytes, decode, encode, MiB, pattern, receive } from "../../../support/bytes.ts";
import { catchExceptions, Recorder } from "../../../support/recorder.ts";
import { MOD, runScript } from "../../../support/script.ts";
import { staysPending } from "../../../support/waiting.ts";
import {
  ANY_PORT,
  ask,
  connPair,
  echoes,
  EXPIRED,
  farEndOf,
  FORGED,
  HOST,
  IDENTITY,
  isWindows,
  never,
  TRUST,
  writeAll,
} from "../support.ts";

async function serveEcho(tls: ServerTlsOptions = IDENTITY, options = {}) {
  const echo = echoes();
  const server = await createServer(echo.factory, { ...ANY_PORT, tls, ...options });
  const [address] = server.addresses;
  return {
    server,
    address,
    transports: echo.transports,
    open: (tls: ClientTlsOptions = TRUST) => openConnection({ ...address, tls }),
    [Symbol.asyncDispose]: () => server[Symbol.asyncDispose]().then(echo[Symbol.asyncDispose]),
  };
}

/** A TLS connection of ours to one of Deno's own. */
async function toDeno(recorder: Recorder, options: ClientTlsOptions = {}) {
  using listener = Deno.listenTls({ ...ANY_PORT, ...IDENTITY });
  const tls = { ...TRUST, ...options };
  const [{ transport }, conn] = await Promise.all([
    createConnection(() => recorder, { hostname: HOST, port: listener.addr.port, tls }),
    listener.accept().then(async (conn) => (await conn.handshake(), conn)),
  ]);
  return { transport, far: farEndOf(conn) };
}

Deno.test("the facts of the handshake are there in connectionMade", async () => {
  await using echo = await serveEcho({ ...IDENTITY, alpnProtocols: ["b", "c"] });
  let facts: unknown[] = [];
  const recorder = new Recorder({
    connectionMade(transport) {
      facts = ["compression", "alpnProtocol", "peername"].map((key) => transport.getExtraInfo(key));
      transport.close();
    },
  });
  const tls = { ...TRUST, serverHostname: "localhost", alpnProtocols: ["a", "b"] };
  await createConnection(() => recorder, { ...echo.address, tls });
  assertEquals(await recorder.lost, null);
  assertEquals(facts, [null, "b", echo.address]);
  assertEquals(echo.transports[0].getExtraInfo("alpnProtocol"), "b");
  const { version, name } = echo.transports[0].getExtraInfo("cipher") as Record<string, string>;
  assertMatch(`${version} ${name}`, /^TLSv1.3 TLS_/);
});

Deno.test("a bad certificate is refused each time, even after it was trusted", async () => {
  await using good = await serveEcho();
  await using expired = await serveEcho(EXPIRED);
  await using forged = await serveEcho(FORGED);
  const unsafe = { unsafelyDisableHostnameVerification: true };
  for (let round = 0; round < 3; round++) {
    for (
      const [{ address }, tls, message] of [
        [good, true, /certificate/],
        [good, unsafe, /certificate/],
        [good, { caCerts: [EXPIRED.cert] }, /certificate/],
        [good, { ...TRUST, serverHostname: "other.test" }, /other\.test/],
        [good, { ...TRUST, serverHostname: "127.0.0.2" }, /127\.0\.0\.2/],
        [expired, TRUST, /expired/],
        [forged, { ...TRUST, serverHostname: "localhost" }, /certificate/],
      ] as const
    ) {
      const error = await assertRejects(
        () => createConnection(never, { ...address, tls }),
        Deno.errors.InvalidData,
        `Cannot make a TLS connection with "${HOST}:${address.port}"`,
      );
      assertMatch(error.message, message);
    }
    for (const tls of [TRUST, { ...TRUST, ...unsafe, serverHostname: "other.test" }]) {
      await using connection = await good.open(tls);
      assertEquals(await ask(connection, "hello"), "hello");
    }
  }
});

Deno.test("TLS needs only net access, and the environment cannot turn verification off", async () => {
  await using echo = await serveEcho();
  const source = `import { openConnection } from ${MOD};
    const address = ${JSON.stringify(echo.address)};
    await openConnection({ ...address, tls: true }).catch((error) => console.log(error.name));
    await using connection = await openConnection({ ...address, tls: ${JSON.stringify(TRUST)} });
    await connection.write("hello\\n");
    console.log(await connection.readLine());`;
  const env = { NODE_TLS_REJECT_UNAUTHORIZED: "0" };
  for (const flags of [[`--allow-net=${HOST}`], [`--allow-net=${HOST}`, "--allow-env"]]) {
    assertEquals(await runScript(source, flags, { env }), "InvalidData\nhello");
  }
});

Deno.test("slow and bad clients get no protocol, and hold up nobody", async () => {
  using caught = catchExceptions();
  await using echo = await serveEcho();
  const [silent, partial, plain, gone] = await Promise.all(
    Array.from({ length: 4 }, () => Deno.connect(echo.address).then(farEndOf)),
  );
  await partial.write(Uint8Array.of(0x16, 3, 1, 0, 200, 1));
  await plain.write(encode("GET / HTTP/1.0\r\n\r\n"));
  await gone.hangUp();
  while (await plain.read(100).catch(() => null));
  await using connection = await echo.open();
  assertEquals(await ask(connection, "hello"), "hello");
  assertEquals([echo.transports.length, caught.contexts], [1, []]);

  echo.server.close();
  await echo.server.waitClosed();
  for (const far of [silent, partial]) assertEquals(await far.read(1), null);
  for (const far of [silent, partial, plain]) await far.hangUp();
});

Deno.test("a server drops a client whose handshake takes too long", async () => {
  await using echo = await serveEcho({ ...IDENTITY, handshakeTimeout: 20 });
  using silent = await Deno.connect(echo.address);
  assertEquals(await silent.read(new Uint8Array(1)), null);
});

Deno.test("a handshake ends with its timeout, its signal, or a server that is not TLS", async () => {
  using listener = Deno.listen(ANY_PORT);
  const address = { hostname: HOST, port: listener.addr.port };
  const attempt = async (options: object, act: (conn: Deno.Conn) => unknown) => {
    const failed = assertRejects(() =>
      createConnection(never, { ...address, tls: true, ...options })
    );
    using conn = await listener.accept();
    await conn.read(new Uint8Array(4096));
    await act(conn);
    return await failed;
  };
  const stop = new AbortController();
  assertStrictEquals(
    await attempt({ signal: stop.signal }, () => stop.abort()),
    stop.signal.reason,
  );
  const { InvalidData, TimedOut, UnexpectedEof } = Deno.errors;
  assertInstanceOf(await attempt({ tls: { handshakeTimeout: 20 } }, () => {}), TimedOut);
  assertInstanceOf(await attempt({}, (conn) => conn.closeWrite()), UnexpectedEof);
  assertInstanceOf(await attempt({}, (conn) => conn.write(encode("220 hello\r\n"))), InvalidData);
});

Deno.test("TLS half-closes, and still receives", async () => {
  const recorder = new Recorder();
  const { transport, far } = await toDeno(recorder);
  transport.write(encode("ask"));
  transport.writeEof();
  assertEquals([decode(await receive(far, 3)), await far.read(1)], ["ask", null]);
  await far.write(encode("answer"));
  await far.hangUp();
  assertEquals([await recorder.lost, decode(recorder.bytes)], [null, "answer"]);
});

Deno.test("close waits for the far end to close too, and abort does not", async () => {
  for (const end of ["hangUp", "abort"]) {
    const recorder = new Recorder();
    const { transport, far } = await toDeno(recorder, { shutdownTimeout: 600_000 });
    transport.close();
    assertEquals(await far.read(1), null);
    assert(await staysPending(recorder.lost));
    if (end === "abort") transport.abort();
    else await far.hangUp();
    assertEquals(await recorder.lost, null);
    await far.hangUp();
  }
});

Deno.test("a server that reads slowly holds its client back", async () => {
  const recorder = new Recorder({ dataReceived: () => recorder.transport.pauseReading() });
  await using server = await createServer(() => recorder, { ...ANY_PORT, tls: IDENTITY });
  const far = farEndOf(await Deno.connectTls({ ...server.addresses[0], ...TRUST }));
  const bytes = pattern(48 * MiB);
  let sent = 0;
  const sending = (async () => {
    for (; sent < bytes.length; sent += MiB) await far.write(bytes.subarray(sent, sent + MiB));
  })();
  while (recorder.length < bytes.length) {
    assertLess(sent - recorder.length, 40 * MiB);
    await new Promise((resolve) => setTimeout(resolve));
    recorder.transport?.resumeReading();
  }
  await sending;
  assertSameBytes(recorder.bytes, bytes);
  recorder.transport.abort();
  await Promise.all([recorder.lost, far.hangUp()]);
});

for (const side of ["client", "server"]) {
  Deno.test(`a damaged record is an error for the ${side}, after the bytes before it`, async () => {
    const recorders = { client: new Recorder(), server: new Recorder() };
    await using server = await createServer(() => recorders.server, { ...ANY_PORT, tls: IDENTITY });
    const [near, fromClient] = await connPair();
    const toServer = await Deno.connect(server.addresses[0]);
    const relay = async (from: Deno.Conn, to: Deno.Conn) => {
      for (let bytes; (bytes = await farEndOf(from).read(MiB));) await writeAll(to, bytes);
    };
    const relaying = Promise.allSettled([relay(fromClient, toServer), relay(toServer, fromClient)]);
    const tls = { ...TRUST, serverHostname: HOST };
    await createConnection(() => recorders.client, { conn: near, tls });
    await recorders.server.saw("connectionMade");
    const [victim, sender, wire] = side === "client"
      ? [recorders.client, recorders.server, fromClient]
      : [recorders.server, recorders.client, toServer];
    sender.transport.write(encode("good"));
    await victim.received(4);
    await wire.write(Uint8Array.of(0x17, 3, 3, 0, 32, ...pattern(32)));
    assertInstanceOf(await victim.lost, Error);
    assertEquals(decode(victim.bytes), "good");
    sender.transport.abort();
    for (const conn of [fromClient, toServer]) conn.close();
    await Promise.all([sender.lost, relaying]);
  });
}

Deno.test("TLS is not started under a read that was given up", async () => {
  const [conn, far] = await connPair();
  const stop = new AbortController();
  const reading = getEventLoop().sockRecv(conn, 1, { signal: stop.signal });
  stop.abort();
  await assertRejects(() => reading);
  const tls = { serverHostname: HOST };
  await assertRejects(() => openConnection({ conn, tls }), Deno.errors.Busy, "earlier read");
  await using connection = await openConnection({ conn });
  await far.write(encode("kept\n"));
  assertEquals(await connection.readLine(), "kept");
  far.close();
});

Deno.test("TLS starts on an existing connection, after talk in the clear", async () => {
  await using echo = echoes();
  const listener = Deno.listen(ANY_PORT);
  const accept = listener.accept.bind(listener);
  listener.accept = async () => {
    const conn = await accept();
    await conn.write(encode("!"));
    return conn;
  };
  await using server = await createServer(echo.factory, { listener, tls: IDENTITY });
  const conn = await Deno.connect(server.addresses[0]);
  assertEquals(decode(await getEventLoop().sockRecv(conn, 1)), "!");
  await using connection = await openConnection({ conn, tls: { ...TRUST, serverHostname: HOST } });
  assertEquals(await ask(connection, "secret"), "secret");
});

Deno.test("Deno's own TLS connections and listeners have their handshake done first", async () => {
  await using echo = echoes();
  const listener = Deno.listenTls({ ...ANY_PORT, ...IDENTITY });
  await using server = await createServer(echo.factory, { listener });
  const [address] = server.addresses;
  using _silent = await Deno.connect(address);
  const untrusting = await Deno.connectTls(address);
  await assertRejects(() => createConnection(never, { conn: untrusting }), Deno.errors.InvalidData);
  const conn = await Deno.connectTls({ ...address, ...TRUST });
  await using connection = await openConnection({ conn });
  assertEquals([await ask(connection, "hello"), echo.transports.length], ["hello", 1]);
});

Deno.test("TLS carries megabytes both ways at once, with reusePort where there is that", async () => {
  await using echo = await serveEcho(IDENTITY, { reusePort: !isWindows });
  await using connection = await echo.open();
  const bytes = pattern(4 * MiB);
  const [back] = await Promise.all([connection.readExactly(bytes.length), connection.write(bytes)]);
  assertSameBytes(back, bytes);
});
