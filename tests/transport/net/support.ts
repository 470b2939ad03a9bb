import type { Address, Connection, Protocol, Transport } from "../../../mod.ts";
import type { FarEnd } from "../../contract/subject.ts";

export const isWindows = Deno.build.os === "windows";
export const isLinux = Deno.build.os === "linux";

export const HOST = "127.0.0.1";
/** Wine may have no hosts file, and would then ask a name server for "localhost". */
export const NAME = isWindows ? HOST : "localhost";
export const ANY_PORT = { hostname: HOST, port: 0 };

const pem = (name: string) =>
  Deno.readTextFileSync(new URL(`certificates/${name}`, import.meta.url));

/** The certificates name localhost, 127.0.0.1 and ::1, and last until 2120. The CA's key is gone. */
export const CA = pem("ca.pem");
export const IDENTITY = { cert: pem("localhost.pem"), key: pem("localhost.key") };
export const EXPIRED = { cert: pem("expired.pem"), key: IDENTITY.key };
/** X.509 v1, in the CA's name but signed by another key. Deno's `node:tls` client accepts it. */
export const FORGED = { cert: pem("forged.pem"), key: IDENTITY.key };
export const SELF_SIGNED = { cert: pem("self_signed.pem"), key: IDENTITY.key };
/** Self-signed with CA:TRUE, as a plain `openssl req -x509` makes it. */
export const MARKED_AS_CA = { cert: pem("marked_as_ca.pem"), key: IDENTITY.key };
export const TRUST = { caCerts: [CA] };

/** Declares a test that is left out where `reason` is given. */
export function testUnless(reason: string | false, name: string, fn: () => Promise<void>) {
  Deno.test({ name: reason ? `${name} (excluded: ${reason})` : name, ignore: !!reason, fn });
}

export const NO_UNIX = isWindows && "Deno has no Unix sockets on Windows";

/** Both ends of a loopback connection. */
export async function connPair() {
  using listener = Deno.listen(ANY_PORT);
  return await Promise.all([Deno.connect(listener.addr), listener.accept()]);
}

/** An address that refuses connections, and that no other test can take while this is held. */
export async function refusing() {
  const [near, far] = await connPair();
  const { hostname, port } = near.localAddr;
  const dispose = () => [near, far].forEach((conn) => conn.close());
  return { address: { hostname, port }, [Symbol.dispose]: dispose };
}

/** A path for a Unix socket, short enough for macOS. */
export function socketPath() {
  const directory = Deno.makeTempDirSync({ dir: "/tmp" });
  const dispose = () => Deno.removeSync(directory, { recursive: true });
  return { path: `${directory}/s`, [Symbol.dispose]: dispose };
}

/** In pieces, as Windows takes a single write whole, however large. */
export async function writeAll(conn: Deno.Conn, bytes: Uint8Array) {
  for (let sent = 0; sent < bytes.length;) {
    sent += await conn.write(bytes.subarray(sent, sent + 64 * 1024));
  }
}

/** One of Deno's own connections as the far end. */
export function farEndOf(conn: Deno.Conn): FarEnd {
  const hangUp = () => Promise.resolve(conn[Symbol.dispose]());
  return {
    write: (bytes) => writeAll(conn, bytes),
    async read(max) {
      const buffer = new Uint8Array(Math.min(max, 256 * 1024));
      const count = await conn.read(buffer);
      return count === null ? null : buffer.subarray(0, count);
    },
    hangUp,
    [Symbol.asyncDispose]: hangUp,
  };
}

/** Makes echo protocols. Disposing it waits until every one of them has lost its connection. */
export function echoes() {
  const lost: Promise<unknown>[] = [];
  const transports: Transport[] = [];
  const factory = (): Protocol => {
    const { promise, resolve } = Promise.withResolvers();
    lost.push(promise);
    let transport: Transport;
    return {
      connectionMade: (made) => void transports.push(transport = made),
      dataReceived: (bytes) => transport.write(bytes),
      pauseWriting: () => transport.pauseReading(),
      resumeWriting: () => transport.resumeReading(),
      connectionLost: resolve,
    };
  };
  return { factory, transports, [Symbol.asyncDispose]: async () => void await Promise.all(lost) };
}

/** Sends a line, and gives the line that comes back. */
export async function ask(connection: Connection, line: string) {
  await connection.write(`${line}\n`);
  return await connection.readLine();
}

export const addressIn = (transport: Pick<Transport, "getExtraInfo">, key: string) =>
  transport.getExtraInfo(key) as Address;

/** A factory for a call that must fail before it needs a protocol. */
export function never(): never {
  throw new Error("The factory was called");
}
