// A loan to Deno's reactor shows as one more descriptor of the port.

import { assert, assertEquals, assertLess } from "@std/assert";
import { readdirSync } from "node:fs";
import { createSerialConnection, openSerial } from "../../../../mod.ts";
import { openPty } from "../../../../transport/testing/pty.ts";
import { streamsContract } from "../../../contract/streams.ts";
import type { Subject } from "../../../contract/subject.ts";
import { transportContract } from "../../../contract/transport.ts";
import { newcomer } from "../../../first_use/newcomer.ts";
import { openWire, type Wire } from "../../../rigs/pty.ts";
import { concat, decode, encode, pattern, receive } from "../../../support/bytes.ts";
import { MOD } from "../../../support/script.ts";
import { stty } from "../../../support/stty.ts";
import { eventually } from "../../../support/waiting.ts";
import { openPort, OPTIONS, serialSubject } from "../../../transport/serial/subject.ts";

/** qemu-user cannot tell whether a terminal is exclusive, and so nothing is lent there. */
const ignore = Deno.build.target !== "x86_64-unknown-linux-gnu" ||
  /^2\.[0-8]\./.test(Deno.version.deno);
const test = (name: string, fn: () => Promise<void>) => Deno.test({ name, ignore, fn });
const STEADY_READS = 256;

function descriptorsOf(path: string, pid = Deno.pid) {
  return readdirSync(`/proc/${pid}/fd`).filter((fd) => {
    try {
      return Deno.readLinkSync(`/proc/${pid}/fd/${fd}`) === path;
    } catch {
      return false;
    }
  }).length;
}

/** Sends bytes one by one, each once the last has been read, and checks that a loan follows. */
async function stream(
  wire: Pick<Wire, "path" | "write">,
  wasRead: () => Promise<unknown>,
) {
  const before = descriptorsOf(wire.path);
  for (let i = 0; i < STEADY_READS; i++) await Promise.all([wasRead(), wire.write(encode("."))]);
  await eventually(() => descriptorsOf(wire.path) === before + 1);
  return { isLent: () => descriptorsOf(wire.path) > before };
}

const subject: Subject = {
  ...serialSubject,
  name: "streaming serial",
  ignore,
  async connect(protocol) {
    const wire = await openWire();
    let received = () => {};
    const first = () => ({ dataReceived: () => received() });
    const { transport } = await createSerialConnection(first, wire.path, OPTIONS);
    await stream(wire, () => new Promise<void>((resolve) => received = resolve));
    transport.setProtocol(protocol);
    protocol.connectionMade?.(transport);
    return { transport, far: { ...wire, hangUp: wire.unplug } };
  },
};
transportContract(subject);
streamsContract(subject);

test("no byte is lost or repeated as writes and timeouts start and end loans", async () => {
  await using opened = await openPort();
  const { port, wire } = opened;
  for (let round = 1; round <= 4; round++) {
    const { isLent } = await stream(wire, () => port.read());
    const sent = pattern(200 * round);
    const chunks = [];
    for (const [index, byte] of sent.entries()) {
      await wire.write(Uint8Array.of(byte));
      if (index === 5) assert(isLent());
      if (index % 3 === 0) chunks.push((await port.read({ timeout: 0 }).catch(() => null))!);
      if (index % 100 === 99) await port.write("?");
    }
    const early = concat(chunks.filter(Boolean));
    assertEquals(concat([early, await port.readExactly(sent.length - early.length)]), sent);
    await port.write("?");
    assertEquals(isLent(), false);
  }
});

test("a loan does not open the port again, and leaves others able to", async () => {
  await using opened = await openPort({ exclusive: false });
  const { port, wire } = opened;
  const capabilities = () => Deno.readTextFileSync("/proc/thread-self/status").match(/CapEff.*/);
  const before = capabilities()![0];
  // A second open would leave two descriptors more: its own, and the copy that it was given.
  await stream(wire, () => port.read());
  assertEquals(capabilities()![0], before);
  await (await openSerial(wire.path, { ...OPTIONS, exclusive: false })).close();
});

test("an empty read during a loan is no unplug", async () => {
  await using opened = await openPort({ exclusive: false });
  const { port, wire } = opened;
  const { isLent } = await stream(wire, () => port.read());
  await stty(wire.path, "min", "0");
  for (const letter of "ab") {
    await wire.write(encode(letter));
    assertEquals(decode((await port.read())!), letter);
    await eventually(() => !isLent());
  }
});

test("input that never pauses ends the loan, so that timers get their turn", async () => {
  const { path, master } = await openPty();
  const write = (bytes: Uint8Array) => Promise.resolve(void master.tryWrite(bytes));
  let received = () => {};
  const closed = Promise.withResolvers<unknown>();
  const protocol = { dataReceived: () => received(), connectionLost: closed.resolve };
  const { transport } = await createSerialConnection(() => protocol, path, OPTIONS);
  const wasRead = () => new Promise<void>((resolve) => received = resolve);
  const { isLent } = await stream({ path, write }, wasRead);
  const most = 100;
  let count = 0;
  received = () => void (isLent() && ++count < most && write(encode(".")));
  received();
  await eventually(() => count >= most || !isLent());
  transport.abort();
  await Promise.all([closed.promise, master.close()]);
  assertLess(count, most);
});

/** A program that prints a dot for each chunk. */
const printing = (opening: string) =>
  `import { openSerial } from "@proactor/io";
  const port = ${opening};
  await port.write("?");
  while (await port.read()) Deno.stdout.writeSync(Uint8Array.of(46));`;

async function sendUntil(wire: Wire, condition: () => boolean) {
  await eventually(() => condition() || wire.write(encode(".")).then(() => false));
}

test("a save under --watch during a loan releases the port", async () => {
  await using user = await newcomer();
  user.save("app.ts", printing(user.opening));
  await using app = user.deno("run", "--watch", "--no-clear-screen", "-A", "app.ts");
  await receive(user.board, 1);
  await sendUntil(user.board, () => descriptorsOf(user.board.path, app.child.pid) === 2);
  user.save("app.ts", user.program("await port.read();"));
  await user.converse(app, "OK");
  assertEquals(descriptorsOf(user.board.path, app.child.pid), 1);
});

test("with --allow-ffi alone a stream goes on, and there is no prompt", async () => {
  await using user = await newcomer();
  user.save("app.ts", printing(user.opening));
  await using terminal = await user.denoInTerminal("run", "--allow-ffi", "app.ts");
  await receive(user.board, 1);
  await sendUntil(user.board, () => terminal.screen.text.length > STEADY_READS + 10);
  assertEquals(terminal.screen.text.replaceAll(".", ""), "");
});

test("a Worker that is terminated during a loan releases the port", async () => {
  await using wire = await openWire();
  const before = descriptorsOf(wire.path);
  const source = `import { openSerial } from ${MOD};
    const port = await openSerial(${JSON.stringify(wire.path)}, { baudRate: 9600 });
    do postMessage(0); while (await port.read());`;
  const worker = new Worker(`data:text/javascript,${encodeURIComponent(source)}`, {
    type: "module",
  });
  const message = () => new Promise((resolve) => worker.onmessage = resolve);
  await message();
  await stream(wire, message);
  worker.terminate();
  await eventually(() => descriptorsOf(wire.path) === before);
});
