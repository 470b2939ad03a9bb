// A server that verifies clients, against OpenSSL's resumed sessions.

import { assertEquals } from "@std/assert";
import { fileURLToPath } from "node:url";
import { startServer } from "../../mod.ts";
import { outputOf } from "../support/script.ts";
import { ANY_PORT, CA, IDENTITY, SELF_SIGNED } from "../transport/net/support.ts";

/** Gets a session from the first port, and offers it to each of the others. */
const CLIENT = `
import socket, ssl, sys
version, *ports = sys.argv[1:]
context = ssl.create_default_context(cafile="ca.pem")
context.maximum_version = ssl.TLSVersion[version]
context.load_cert_chain("self_signed.pem", "localhost.key")
session = None
for port in ports:
    try:
        plain = socket.create_connection(("127.0.0.1", int(port)))
        with context.wrap_socket(plain, server_hostname="localhost", session=session) as server:
            print(server.recv(9).decode() or "dropped", server.session_reused)
            session = session or server.session
    except OSError:
        print("dropped True")`;

const serve = (authority: string) =>
  startServer(
    (client) => client.write("served").then(() => client.close()),
    { ...ANY_PORT, tls: { ...IDENTITY, caCerts: [authority], shutdownTimeout: 0 } },
  );

for (const version of ["TLSv1_2", "TLSv1_3"]) {
  Deno.test(`${version}: a session is resumed only where its certificate is trusted`, async () => {
    await using first = await serve(SELF_SIGNED.cert);
    await using alike = await serve(SELF_SIGNED.cert);
    await using other = await serve(CA);
    const ports = [first, first, alike, other].map(({ addresses }) => String(addresses[0].port));
    const client = new Deno.Command("/usr/bin/python3", {
      args: ["-c", CLIENT, version, ...ports],
      cwd: fileURLToPath(import.meta.resolve("../transport/net/certificates")),
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    assertEquals((await outputOf(client)).split("\n"), [
      "served False",
      "served True",
      "served True",
      "dropped True",
    ]);
  });
}
