// Offers a serial port over TCP, to one client at a time. There is no password, so it listens on
// loopback unless given another host. Connect with `nc 127.0.0.1 7000` or `socket://127.0.0.1:7000`.
//
//   deno run --allow-ffi --allow-net examples/tcp_bridge.ts /dev/ttyUSB0 [TCP_PORT] [HOST]

import { type Connection, openSerial, startServer } from "@proactor/io";
import { setTimeout as delay } from "node:timers/promises";

if (Deno.args.length === 0) {
  console.error("Usage: deno run --allow-ffi --allow-net tcp_bridge.ts PORT [TCP_PORT] [HOST]");
  Deno.exit(2);
}
const [path, tcpPort = 7000, hostname = "127.0.0.1"] = Deno.args;
await using serial = await openSerial(path, { baudRate: 115200 });
let client: Connection | undefined;

const server = await startServer(async (connection) => {
  // The newest client wins, so that one which vanished cannot keep the port.
  client?.abort();
  client = connection;
  try {
    for await (const bytes of connection.readable) await serial.write(bytes);
    // A client that has finished sending gets a second for the reply, and then waits for our close.
    await serial.drain();
    await delay(1000);
    await connection.close();
  } catch (error) {
    console.error((error as Error).message);
  }
}, { hostname, port: Number(tcpPort) });
const [address] = server.addresses;
console.log(`${serial.path} is at ${address.hostname}:${address.port}`);

// Each write waits for its reader, so neither side can outrun the other. With no client, or one
// that has just left, the device's bytes are dropped.
for await (const bytes of serial.readable) await client?.write(bytes).catch(() => {});
