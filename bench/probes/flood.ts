// How long a timer and a serial port are kept waiting while lines pour in from TCP, TLS and a child.
// The argument is the path of a port that echoes.

import { fileURLToPath } from "node:url";
import {
  createSubprocessExec,
  openConnection,
  openSerial,
  PIPE,
  type StreamReader,
} from "../../mod.ts";
import { finish } from "./probe.ts";

const FLOOD_MS = 2000;
const TIMER_MS = 5;
const CERTIFICATES = fileURLToPath(import.meta.resolve("../../tests/transport/net/certificates"));
const PEER = `
import socket, ssl, sys
lines = b"$GPGGA,123519,4807.038,N,01131.000,E,1,08\\n" * 20000
send = sys.stdout.buffer.write
if sys.argv[1] != "child":
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    client, _ = listener.accept()
    if sys.argv[1] == "tls":
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain("localhost.pem", "localhost.key")
        client = context.wrap_socket(client, server_side=True)
    send = client.sendall
try:
    while True: send(lines)
except OSError: pass`;

/** The longest that `step` takes, repeated until the time `end`. */
async function worstOf(step: () => Promise<unknown>, end: number): Promise<number> {
  let worstMs = 0;
  for (let start; (start = performance.now()) < end;) {
    await step();
    worstMs = Math.max(worstMs, performance.now() - start);
  }
  return worstMs;
}

async function parseLines(source: StreamReader, end: number): Promise<void> {
  let fields = 0;
  while (performance.now() < end) fields += (await source.readLine())!.split(",").length;
  if (fields < 100_000) throw new Error(`${fields} fields are no flood`);
}

const port = await openSerial(Deno.args[0], { baudRate: 115200 });
const caCerts = [await Deno.readTextFile(`${CERTIFICATES}/ca.pem`)];
const figures: Record<string, number> = {};
for (const kind of ["tcp", "tls", "child"]) {
  const options = { stdout: PIPE, cwd: CERTIFICATES } as const;
  await using peer = await createSubprocessExec("python3", ["-c", PEER, kind], options);
  const first = await peer.stdout!.readLine();
  const socket = kind === "child" ? undefined : await openConnection({
    hostname: "127.0.0.1",
    port: Number(first),
    tls: kind === "tls" && { caCerts },
  });
  const end = performance.now() + FLOOD_MS;
  const [timerMs, serialMs] = await Promise.all([
    worstOf(() => new Promise((resolve) => setTimeout(resolve, TIMER_MS)), end),
    worstOf(() => port.write("x").then(() => port.readExactly(1)), end),
    parseLines(socket ?? peer.stdout!, end),
  ]);
  await socket?.abort();
  figures[`${kind}TimerMs`] = timerMs - TIMER_MS;
  figures[`${kind}SerialMs`] = serialMs;
}
finish(figures);
