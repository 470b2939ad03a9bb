import { assertRejects } from "@std/assert";
import {
  createConnection,
  createDatagramEndpoint,
  createServer,
  createUnixConnection,
  createUnixServer,
  openConnection,
  startServer,
} from "../../../mod.ts";
import { ANY_PORT, CA, HOST, IDENTITY, isWindows, never, refusing, testUnless } from "./support.ts";

const { NotSupported, InvalidData } = Deno.errors;
type Case = [options: unknown, Class: new (message: string) => Error, message: string];

async function assertRefused(open: (factory: never, options: never) => unknown, cases: Case[]) {
  for (const [options, Class, message] of cases) {
    await assertRejects(async () => await open(never as never, options as never), Class, message);
  }
}

Deno.test("bad options for a connection are refused by name", async () => {
  using closed = await refusing();
  const to = closed.address;
  const cases: Case[] = [
    [undefined, TypeError, "Options must be an object"],
    [{ port: to.port }, TypeError, "hostname must be a non-empty string"],
    [{ host: HOST, port: to.port }, TypeError, 'did you mean "hostname"'],
    [{ ...to, port: 0 }, RangeError, "port must be from 1 to 65535"],
    [{ ...to, port: `${to.port}` }, TypeError, "port must be a number"],
    [{ ...to, ssl: true }, TypeError, 'did you mean "tls"'],
    [{ ...to, local_addr: ANY_PORT }, TypeError, 'did you mean "localAddr"'],
    [{ ...to, localAddr: [HOST, 0] }, TypeError, "localAddr must be { hostname, port }"],
    [{ ...to, family: 2 }, RangeError, "family must be one of 4, 6"],
    [{ ...to, family: 6 }, TypeError, "is not an IPv6 address"],
    [{ ...to, signal: 5 }, TypeError, "signal must be an AbortSignal"],
    [{ ...to, timeout: -1 }, RangeError, "timeout must be"],
    [{ ...to, transport: "udp" }, RangeError, "transport must be"],
    [{ ...to, proto: 6 }, NotSupported, "Deno chooses the protocol"],
    [{ ...to, flags: 1 }, NotSupported, "no flags"],
    [{ ...to, serverHostname: "localhost" }, TypeError, "{ tls: { serverHostname } }"],
    [{ ...to, tls: "yes" }, TypeError, "tls must be true, false or"],
    [{ ...to, tls: { ca: CA } }, TypeError, 'did you mean "caCerts"'],
    [{ ...to, tls: { caCerts: CA } }, TypeError, "tls.caCerts must be an array"],
    [{ ...to, tls: { caCerts: ["ca.pem"] } }, TypeError, "the text of a PEM file"],
    [{ ...to, tls: { serverHostname: "" } }, TypeError, "tls.serverHostname"],
    [{ ...to, tls: { cert: IDENTITY.cert } }, TypeError, "tls.key"],
    [{ ...to, tls: { alpnProtocols: ["x".repeat(256)] } }, RangeError, "255 bytes"],
    [{ ...to, tls: true, localAddr: ANY_PORT }, NotSupported, "a TCP connection of its own"],
    [{ ...to, tls: { ...IDENTITY, serverHostname: "localhost" } }, NotSupported, "tls.cert"],
    [{ ...to, tls: IDENTITY, family: 4 }, NotSupported, "tls.cert with family"],
    [{ sock: {} }, TypeError, 'did you mean "conn"'],
    [{ conn: 3 }, TypeError, "conn must be a Deno.Conn"],
    [{ conn: {}, port: 1 }, TypeError, 'Unknown option "port"'],
    [{ conn: {}, tls: true }, TypeError, "tls.serverHostname is needed"],
  ];
  await assertRefused(createConnection, cases);
  await assertRefused((_, options) => openConnection(options), [
    ...cases,
    [{ ...to, limit: 0 }, RangeError, "limit"],
  ]);
  await assertRefused(createUnixConnection, [[{ path: "" }, TypeError, "path must be"], [
    { path: "", tls: true },
    NotSupported,
    "a TCP connection of its own",
  ]]);
  await assertRejects(() => createConnection({} as never, to), TypeError, "factory must be");
});

Deno.test("bad options for a server are refused by name", async () => {
  const broken = IDENTITY.cert.replace(/\n.{8}/, "\n");
  const cases: Case[] = [
    [{ hostname: HOST }, TypeError, "port must be a number"],
    [{ hostname: [], port: 0 }, TypeError, "empty array"],
    [{ hostname: [HOST, 5], port: 0 }, TypeError, "hostname must be"],
    [{ ...ANY_PORT, backlog: -1 }, RangeError, "backlog"],
    [{ ...ANY_PORT, reusePort: 1 }, TypeError, "reusePort must be true or false"],
    [{ ...ANY_PORT, reuseAddress: isWindows }, NotSupported, "Deno always sets it"],
    [{ ...ANY_PORT, tls: true }, TypeError, "tls must be { cert, key }"],
    [{ ...ANY_PORT, tls: { key: IDENTITY.key } }, TypeError, "tls.cert"],
    [{ ...ANY_PORT, tls: { ...IDENTITY, cert: broken } }, InvalidData, "Cannot read tls.cert"],
    [{ ...ANY_PORT, tls: { ...IDENTITY, key: CA } }, InvalidData, "Cannot read tls.key"],
    [{ ...ANY_PORT, tls: { ...IDENTITY, cert: CA } }, InvalidData, "not the key of tls.cert"],
    [
      { ...ANY_PORT, tls: { ...IDENTITY, caCerts: [broken] } },
      InvalidData,
      "Cannot read tls.caCerts",
    ],
    [{ ...ANY_PORT, tls: { ...IDENTITY, caCerts: [] } }, TypeError, "tls.caCerts must be"],
    [{ ...ANY_PORT, transport: "udp" }, RangeError, "transport must be"],
    [{ listener: {} }, TypeError, "listener must be a Deno.Listener"],
  ];
  await assertRefused(createServer, cases);
  await assertRefused(startServer, cases);
  await assertRefused(createUnixServer, [[{ path: "", backlog: -1 }, RangeError, "backlog"]]);
});

Deno.test("bad options for a datagram endpoint are refused by name", async () => {
  await assertRefused(createDatagramEndpoint, [
    [{}, TypeError, "localAddr, remoteAddr, family or socket"],
    [{ remoteAddr: ANY_PORT }, RangeError, "remoteAddr.port"],
    [{ localAddr: { host: HOST } }, TypeError, 'did you mean "hostname"'],
    [{ localAddr: ANY_PORT, family: 6 }, TypeError, "is not an IPv6 address"],
    [{ localAddr: ANY_PORT, reusePort: true }, NotSupported, "Deno cannot set it"],
    [{ localAddr: ANY_PORT, allowBroadcast: 1 }, TypeError, "allowBroadcast"],
    [{ socket: {} }, TypeError, "socket must be a node:dgram Socket"],
    [{ socket: {}, localAddr: ANY_PORT }, TypeError, 'Unknown option "localAddr"'],
  ]);
});

testUnless(!isWindows && "Windows only", "what Windows lacks is refused", async () => {
  const unix: Case[] = [[{ path: "socket" }, NotSupported, "no Unix sockets"]];
  await assertRefused(createUnixConnection, unix);
  await assertRefused(createUnixServer, unix);
  await assertRefused(createServer, [[{ ...ANY_PORT, reusePort: true }, NotSupported, "Windows"]]);
});
