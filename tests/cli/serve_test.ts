import { assertEquals, assertInstanceOf, assertMatch } from "@std/assert";
import { isLoopback, serve } from "../../cli/serve/command.ts";
import { DisconnectedError, openSerial } from "../../mod.ts";
import { hasWires, isWindows, openWire } from "../rigs/pty.ts";
import { encode } from "../support/bytes.ts";
import { assertFails, runCli, startCli } from "./support.ts";

const permissions = ["--allow-ffi", "--allow-net"];

async function startServing(...args: string[]) {
  const cli = startCli(["serve", ...args], permissions);
  await cli.stderr.shows(/ at \S+\n/);
  return Object.assign(cli, { url: / at (\S+)/.exec(cli.stderr.text)![1] });
}

Deno.test("serve binds loopback, logs its clients, and ends at Ctrl-C", async () => {
  await using cli = await startServing("loop://", "--listen", "0");
  await using port = await openSerial(`${cli.url}?replyTimeout=60000`, { baudRate: 9600 });
  await port.write("echo\n");
  assertEquals(await port.readLine(), "echo");
  await cli.stderr.shows(
    /^Serving "loop:\/\/" at rfc2217:\/\/127\.0\.0\.1:\d+\n127\.0\.0\.1:\d+ connected\n$/,
  );
  if (isWindows) return;
  cli.child.kill("SIGINT");
  assertEquals(await cli.exited, 130);
  assertInstanceOf(await port.closed, DisconnectedError);
});

Deno.test("serve --raw passes bytes, and an unplug ends it", { ignore: !hasWires }, async () => {
  await using wire = await openWire();
  await using cli = await startServing(wire.path, "9600", "--raw", "--listen", "localhost:0");
  await using port = await openSerial(cli.url, { baudRate: 9600 });
  await port.write(Uint8Array.of(255));
  assertEquals(await wire.read(), Uint8Array.of(255));
  await wire.write(encode("bye\n"));
  assertEquals(await port.readLine(), "bye");
  await wire.unplug();
  assertEquals(await cli.exited, 1);
  assertMatch(cli.stderr.text, /^Serving .*\nproactor: Cannot .*disconnected.*\n$/s);
});

Deno.test("--listen takes [HOST:]TCP_PORT, and only loopback goes without a warning", () => {
  const { parse } = serve.flags.listen;
  const taken = ["2217", "127.1.2.3:1", "[::1]:65535", "0.0.0.0:2217", "[::]:0", "127.example:1"];
  assertEquals(taken.map((text) => [parse(text)!.hostname, isLoopback(parse(text)!)]), [
    ["127.0.0.1", true],
    ["127.1.2.3", true],
    ["::1", true],
    ["0.0.0.0", false],
    ["::", false],
    ["127.example", false],
  ]);
  const refused = ["", "65536", ":2217", "host", "host:", "::1:2217", "a b:1", "-1"];
  assertEquals(refused.filter(parse), []);
});

Deno.test("serve names a missing --listen, a missing permission and an address in use", async () => {
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const [missing, forbidden, inUse] = await Promise.all([
    runCli(["serve", "loop://"]),
    runCli(["serve", "loop://", "--listen", "0"]),
    runCli(["serve", "loop://", "--listen", `${taken.addr.port}`], { permissions }),
  ]);
  assertFails(missing, 2, /--listen 2217/);
  assertFails(forbidden, 1, /--allow-net/);
  assertFails(inUse, 1, /Cannot listen on "127.0.0.1:/);
});
