import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { connect, type PeerCertificate } from "node:tls";
import { createServer, getEventLoop, openConnection } from "../../../../mod.ts";
import { countAlive } from "../../../support/cost.ts";
import { catchExceptions } from "../../../support/recorder.ts";
import { eventually } from "../../../support/waiting.ts";
import {
  ANY_PORT,
  ask,
  CA,
  echoes,
  EXPIRED,
  FORGED,
  IDENTITY,
  MARKED_AS_CA,
  never,
  SELF_SIGNED,
  TRUST,
} from "../support.ts";

/** Whether a server echoes to this client. Only `node:tls` will send an X.509 v1 certificate. */
function isServed({ hostname: host, port }: { hostname: string; port: number }, options: object) {
  const client = connect({ host, port, ca: CA, servername: "localhost", ...options });
  let served = false;
  client.on("error", () => client.destroy()).on("data", () => (served = true, client.end()));
  client.write("hello");
  return new Promise((resolve) => client.on("close", () => resolve(served)));
}

for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
  Deno.test(`${maxVersion}: a server with caCerts serves only the clients that they vouch for`, async () => {
    for (
      const [name, authority, client, expected] of [
        ["issued by the CA", CA, IDENTITY, true],
        ["no certificate", CA, {}, false],
        ["another issuer", CA, SELF_SIGNED, false],
        ["expired", CA, EXPIRED, false],
        ["v1, forged in the CA's name", CA, FORGED, false],
        ["itself trusted", SELF_SIGNED.cert, SELF_SIGNED, true],
        ["itself trusted, but expired", EXPIRED.cert, EXPIRED, false],
        ["itself trusted, but v1", FORGED.cert, FORGED, false],
      ] as const
    ) {
      await using echo = echoes();
      const tls = { ...IDENTITY, caCerts: [authority] };
      await using server = await createServer(echo.factory, { ...ANY_PORT, tls });
      // The second time may resume the first's session.
      for (const _ of [1, 2]) {
        assertEquals(
          await isServed(server.addresses[0], { ...client, maxVersion }),
          expected,
          name,
        );
      }
      assertEquals(echo.transports.length, expected ? 2 : 0, name);
    }
  });
}

Deno.test("each side has the other's certificate as peercert, where it verified one", async () => {
  for (const caCerts of [undefined, [SELF_SIGNED.cert]]) {
    await using echo = echoes();
    const tls = { ...IDENTITY, caCerts };
    await using server = await createServer(echo.factory, { ...ANY_PORT, tls });
    const [address] = server.addresses;
    await using client = await openConnection({ ...address, tls: { ...TRUST, ...SELF_SIGNED } });
    assertEquals(await ask(client, "hello"), "hello");
    const names = [client.transport, echo.transports[0]]
      .map((transport) => (transport.getExtraInfo("peercert") as PeerCertificate)?.subject.CN);
    assertEquals(names, ["localhost", caCerts && "self_signed"]);
  }
});

Deno.test("debug mode says why a client's certificate was refused", async () => {
  using caught = catchExceptions();
  using _debug = { [Symbol.dispose]: () => getEventLoop().setDebug(false) };
  getEventLoop().setDebug(true);
  getEventLoop().slowCallbackDuration = Infinity;
  await using server = await createServer(never, { ...ANY_PORT, tls: { ...IDENTITY, ...TRUST } });
  assertEquals(await isServed(server.addresses[0], SELF_SIGNED), false);
  await eventually(() => caught.contexts.length > 0);
  assertStringIncludes(String(caught.contexts[0].exception), "certificate was refused: ");
});

Deno.test("a self-signed server can be trusted, or the error says how", async () => {
  for (
    const [identity, caCerts, cure] of [
      [SELF_SIGNED, [SELF_SIGNED.cert], undefined],
      [SELF_SIGNED, [CA], "tls.caCerts"],
      [MARKED_AS_CA, [MARKED_AS_CA.cert], "CA:FALSE"],
      [FORGED, [CA], "X.509 v1"],
    ] as const
  ) {
    await using echo = echoes();
    await using server = await createServer(echo.factory, { ...ANY_PORT, tls: identity });
    const open = () => openConnection({ ...server.addresses[0], tls: { caCerts } });
    if (cure) await assertRejects(open, Deno.errors.InvalidData, cure);
    else {
      await using connection = await open();
      assertEquals(await ask(connection, "hello"), "hello");
    }
  }
});

Deno.test("a server keeps nothing of a client that does not finish its handshake", async () => {
  const listener = Deno.listen(ANY_PORT);
  const accepted: WeakRef<object>[] = [];
  const accept = listener.accept.bind(listener);
  listener.accept = () => accept().then((conn) => (accepted.push(new WeakRef(conn)), conn));
  const server = await createServer(never, { listener, tls: IDENTITY });
  for (const hello of [[], [0x16, 3, 1, 0, 200, 1], [...new Uint8Array(20)]]) {
    using conn = await Deno.connect(server.addresses[0]);
    await conn.write(Uint8Array.from(hello));
    await conn.closeWrite();
    while (await conn.read(new Uint8Array(100)).catch(() => null));
  }
  await server[Symbol.asyncDispose]();
  assertEquals(accepted.length, 3);
  await eventually(async () => await countAlive(accepted) === 0, 10_000);
});
