import assert from "node:assert/strict";
import { randomFillSync } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { crc32 } from "node:zlib";
import { DisconnectedError, openSerial } from "../../mod.ts";
import { isWindows, openWire } from "../rigs/pty.ts";
import { openWirePort } from "../rigs/wine_ports.ts";
import { abortedWaits, failedHandshakes, type Measure } from "./sockets.ts";

const OPTIONS = { baudRate: 115200 };
const BLOCK_BYTES = 64 * 1024;

/** A wire whose far end sends back all that it gets. */
async function openEchoingWire() {
  if (isWindows) return await openWirePort({ echo: true });
  const wire = await openWire();
  (async () => {
    while (true) await wire.write(await wire.read());
  })().catch(() => {});
  return wire;
}

async function opens(count: number) {
  for (let index = 0; index < count; index++) {
    await using wire = await openWire();
    const port = await openSerial(wire.path, OPTIONS);
    const read = port.read().catch((error) => error);
    await port.write("x");
    assert.equal((await wire.read())[0], 0x78);
    const ending = index % 3;
    await [() => port.close(), () => port.abort(), () => wire.unplug()][ending]();
    const error = await port.closed;
    assert(
      ending === 2 ? error instanceof DisconnectedError : error === null,
      `ended with ${error}`,
    );
    assert.equal(await read, error);
  }
}

async function transfer(mebibytes: number) {
  await using wire = await openEchoingWire();
  await using port = await openSerial(wire.path, OPTIONS);
  const total = mebibytes * 2 ** 20;
  const send = async (sum = 0) => {
    const block = new Uint8Array(BLOCK_BYTES);
    for (let sent = 0; sent < total; sent += block.length) {
      sum = crc32(randomFillSync(block), sum);
      await port.write(block);
    }
    return sum;
  };
  const receive = async (sum = 0, received = 0) => {
    for await (const chunk of port.readable) {
      sum = crc32(chunk, sum);
      if ((received += chunk.length) >= total) break;
    }
    assert.equal(received, total);
    return sum;
  };
  const [sent, received] = await Promise.all([send(), receive()]);
  assert.equal(received, sent);
}

async function manyPorts(count: number) {
  await using all = new AsyncDisposableStack();
  const ports = [];
  while (ports.length < count) {
    ports.push(all.use(await openSerial(all.use(await openEchoingWire()).path, OPTIONS)));
  }
  await Promise.all(ports.map(async (port, index) => {
    for (let round = 0; round < 50; round++) {
      await port.write(`${index} ${round}\n`);
      assert.equal(await port.readLine(), `${index} ${round}`);
    }
  }));
}

async function terminatedWorkers(count: number) {
  await using wire = await openWire();
  for (let index = 0; index < count; index++) {
    // Deno itself leaks two descriptors if it terminates a Worker during a top-level await.
    const source = `import { openSerial } from "${import.meta.resolve("../../mod.ts")}";
      setTimeout(async () => {
        const port = await openSerial(${JSON.stringify(wire.path)}, { baudRate: 115200 });
        await port.write("x");
        await port.read();
      });`;
    const worker = new Worker(`data:application/javascript,${encodeURIComponent(source)}`, {
      type: "module",
    });
    await wire.read();
    worker.terminate();
    // Nothing announces the end of the Worker's thread, which is what frees the port.
    for (let tries = 0;; tries++) {
      const result = await openSerial(wire.path, OPTIONS).catch((error) => error);
      if (!(result instanceof Error)) {
        await result.close();
        break;
      }
      if (!(result instanceof Deno.errors.Busy) || tries > 3000) throw result;
      await delay(10);
    }
  }
}

/** Opens with no descriptor to spare, then with one more each time, so that each step fails in turn. */
async function noDescriptors(rounds: number) {
  const libc = Deno.dlopen("libc.so.6", {
    dup: { parameters: ["i32"], result: "i32" },
    close: { parameters: ["i32"], result: "i32" },
  });
  // Its far end is another process's, so that our loop has to start from nothing.
  const pty = new Deno.Command("/usr/bin/python3", {
    args: [
      "-c",
      "import os, sys; print(os.ttyname(os.openpty()[1]), flush=True); sys.stdin.read()",
    ],
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const lines = pty.stdout.pipeThrough(new TextDecoderStream()).getReader();
  const path = (await lines.read()).value!.trim();
  for (let round = 0; round < rounds; round++) {
    const hoard = [];
    for (let fd; (fd = libc.symbols.dup(2)) >= 0;) hoard.push(fd);
    let refusals = 0;
    const refused = (error: Error) => (assert.match(error.message, /too many open files/i), true);
    while (await openSerial(path, OPTIONS).then((port) => port.close(), refused)) {
      refusals++;
      libc.symbols.close(hoard.pop()!);
    }
    for (const fd of hoard) libc.symbols.close(fd);
    assert(refusals > 1);
  }
  await Promise.all([pty.stdin.close(), lines.cancel(), pty.status]);
  libc.close();
}

/** Each phase, with its full size. */
export const PHASES: {
  name: string;
  size: number;
  run(count: number, measure: Measure): Promise<void>;
}[] = [
  { name: "opens ended by close, abort and unplug", size: 10_000, run: opens },
  { name: "MiB each way, checksummed", size: 1024, run: transfer },
  { name: "ports at once", size: 256, run: manyPorts },
  { name: "Workers terminated with a port open", size: 50, run: terminatedWorkers },
  { name: "failed TLS handshakes", size: 12_500, run: failedHandshakes },
  { name: "waits given up", size: 500_000, run: abortedWaits },
  // A Windows process may have 16 million handles, and Wine's server gives out long before that.
  ...isWindows ? [] : [{ name: "times out of descriptors", size: 100, run: noDescriptors }],
];
