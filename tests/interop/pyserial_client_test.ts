// pyserial's RFC 2217 and socket clients, through the `serve` command.

import { assertEquals } from "@std/assert";
import { start, startCli } from "../cli/support.ts";
import { openWire } from "../rigs/pty.ts";
import { stty } from "../support/stty.ts";

async function serve(...args: string[]) {
  const cli = startCli(["serve", ...args, "--listen", "0"], ["--allow-ffi", "--allow-net"]);
  await cli.stderr.shows(/ at \S+\n/);
  return Object.assign(cli, { url: / at (\S+)/.exec(cli.stderr.text)![1] });
}

const PRELUDE = `
import os, serial, sys, time
def until(condition):
    for _ in range(6000):
        if condition(): return
        time.sleep(0.01)
    raise TimeoutError()
def echoes(port):
    data = bytes(range(256)) + os.urandom(20000)
    port.write(data)
    return port.read(len(data)) == data
`;

function python(source: string, url: string) {
  return start("/usr/bin/python3", ["-W", "ignore", "-u", "-c", PRELUDE + source, url]);
}

async function assertPrints(client: ReturnType<typeof python>, expected: string) {
  await client.exited;
  assertEquals(client.stderr.text + client.stdout.text, expected);
}

Deno.test("pyserial's client: bytes, settings, lines, break and purge, twice over", async () => {
  await using server = await serve("loop://");
  await using client = python(
    `
for extra in "", "&poll_modem&ign_set_control":
    with serial.serial_for_url(sys.argv[1] + "?timeout=60" + extra, 74880, timeout=60) as port:
        print(echoes(port), port.cts, port.dsr, port.ri)
        port.rts = False
        until(lambda: not port.cts)
        port.send_break(0.01)
        port.write(b"stale")
        until(lambda: port.in_waiting == 5)
        port.reset_input_buffer()
        port.reset_output_buffer()
        port.bytesize = 7
        port.write(b"\\xc1")
        print(port.read(1))`,
    server.url,
  );
  await assertPrints(client, "True True True False\nb'A'\n".repeat(2));
});

Deno.test("pyserial's clients reach a pty, which has no modem lines", async () => {
  await Promise.all([[], ["--raw"]].map(async (flags) => {
    await using wire = await openWire();
    const echoing = (async () => {
      while (true) await wire.write(await wire.read());
    })().catch(() => {});
    await using server = await serve(wire.path, "9600", "--no-exclusive", ...flags);
    await using client = python(
      `
port = serial.serial_for_url(sys.argv[1], 57600, timeout=60)
print(echoes(port))
input()`,
      flags.length ? server.url : `${server.url}?timeout=60`,
    );
    await client.stdout.shows("\n");
    assertEquals(await stty(wire.path, "speed"), flags.length ? "9600" : "57600");
    await client.type("\n");
    await assertPrints(client, "True\n");
    await wire.unplug();
    await echoing;
  }));
});
