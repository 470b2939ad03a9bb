// Usage: scenarios.mjs NODE_MODULES PORT. Prints what serialport does in each scenario, as JSON, on
// Node or on Deno. The port holds old input at first, echoes, and is unplugged by "UNPLUG".

import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { join } from "node:path";
import process from "node:process";
import { promisify } from "node:util";

const [modules, path] = process.argv.slice(2);
const { SerialPort } = createRequire(join(modules, "any.js"))("serialport");
const onWindows = process.platform === "win32";
const FLAGS = /speed \d+|(?<= |^)-?(parodd|cstopb|crtscts|ixon|ixoff|ixany|icanon|opost)\b/gm;
const WORDS = /No such file or directory|File not found|Cannot lock port|Access denied|is not open/;

const call = (port, method, ...args) => promisify(port[method]).call(port, ...args);
const outcome = (promise) =>
  promise.then(() => "ok", (error) => error.message.match(WORDS)?.[0] ?? "refused");

async function open(options) {
  const port = new SerialPort({ path, baudRate: 115200, autoOpen: false, ...options });
  await call(port, "open");
  return port;
}

async function withPort(options, job = () => {}) {
  const port = await open(options);
  try {
    return await job(port);
  } finally {
    if (port.isOpen) await call(port, "close");
  }
}

/** Sends `text`, and gives all input up to the echo of its last character. It reads no further. */
async function echo(port, text, last = text.at(-1)) {
  await call(port, "write", text);
  let input = "";
  while (!input.endsWith(last)) input += (await port.port.read(Buffer.alloc(1), 0, 1)).buffer;
  return input;
}

/** Waits for the read to block. serialport's own binding spins if an unplug comes before that. */
async function startReading(port) {
  port.resume();
  do await new Promise((resolve) => setTimeout(resolve, 1)); while (
    port.port.poller?.listenerCount("readable") === 0
  );
}

/** What is left of unread input after `job`. The unread byte arrives with the one that is read. */
const inputAfter = (job) =>
  withPort({}, async (port) => {
    await echo(port, "ab", "a");
    await job(port);
    return await echo(port, "c");
  });

const terminalSettings = () =>
  onWindows ? "ok" : String(execFileSync("stty", ["-F", path, "-a"])).match(FLAGS).join(" ");
const opensWith = (options) => () => withPort(options, terminalSettings).catch(() => "refused");

const OPTIONS = [
  {},
  { baudRate: 9600.5, dataBits: "8", stopBits: "2", parity: "None" },
  { stopBits: null, parity: null, rtscts: null, hupcl: 0, lock: 0 },
  { rtscts: 1 },
  { xon: true, xoff: true },
  { xon: true },
  { xon: true, xoff: true, xany: true },
  { xoff: true },
  { rtscts: true, xon: true, xoff: true },
  { parity: "all" },
  { databits: 7 },
  { stopBits: 1.5 },
  // Last, because serialport leaves PARODD set.
  { parity: "O", databits: 8, vmin: 1 },
];

const SCENARIOS = {
  "input from before the open": () => withPort({}, (port) => echo(port, "new")),
  "input from before an update": () =>
    inputAfter((port) => call(port, "update", { baudRate: 9600 })),
  "input from before a flush": () => inputAfter((port) => call(port, "flush")),
  "input from before a drain": () => inputAfter((port) => call(port, "drain")),
  "a missing port": () => outcome(withPort({ path: onWindows ? "COM99" : `${path}-missing` })),
  "a port in use": () => withPort({}, () => outcome(withPort({}))),
  "a port shared": () => withPort({ lock: false }, () => outcome(withPort({ lock: false }))),
  "the rate after an update": () =>
    withPort({}, async (port) => {
      await call(port, "update", { baudRate: 57600 });
      return [port.baudRate, await port.port.getBaudRate()];
    }),
  "setting lines that the port lacks": () =>
    withPort({}, (port) => outcome(call(port, "set", { dtr: 0, lowLatency: true }))),
  "reading lines that the port lacks": () => withPort({}, (port) => outcome(call(port, "get"))),
  "an empty write, and an array": () =>
    withPort({}, async (port) => {
      await call(port, "write", "");
      return await echo(port, [65, 66], "B");
    }),
  // In turns, because serialport's own binding can hang while a read and a write both wait.
  "every byte value": () =>
    withPort({}, async (port) => {
      const bytes = Buffer.from(Array.from({ length: 8192 }, (_, at) => at + (at >> 8)));
      const input = Buffer.alloc(bytes.length);
      for (let at = 0; at < input.length;) {
        if (at % 1024 === 0) await call(port, "write", bytes.subarray(at, at + 1024));
        at += (await port.port.read(input, at, input.length - at)).bytesRead;
      }
      return input.equals(bytes);
    }),
  "a close while reading, and a write that waits for the next open": () =>
    withPort({}, async (port) => {
      const events = [];
      for (const name of ["open", "data", "close", "end", "error"]) {
        port.on(name, (value) => events.push(`${name} ${value}`));
      }
      await startReading(port);
      await call(port, "close");
      events.push(port.isOpen, await outcome(call(port, "close")));
      port.write("x");
      await Promise.all([once(port, "data"), call(port, "open")]);
      return [...events];
    }),
  "the binding's port after a close": async () => {
    const { port } = await withPort({}, (port) => port);
    return [port.isOpen, port.fd, await outcome(port.write(Buffer.from("x")))];
  },
  ...Object.fromEntries(OPTIONS.map((options) => [JSON.stringify(options), opensWith(options)])),
  "an unplug while reading": () =>
    withPort({}, async (port) => {
      await startReading(port);
      port.write("UNPLUG");
      const [error] = await once(port, "close");
      return [error.disconnected, port.isOpen];
    }),
};

// Under Wine, serialport's own pending read outlives its close, and the next open gets no input.
if (onWindows) delete SCENARIOS["a close while reading, and a write that waits for the next open"];

const results = {};
for (const [name, play] of Object.entries(SCENARIOS)) {
  // Shown only if the program fails, to say where.
  console.error(name);
  results[name] = await play().catch((error) => `threw ${error}`);
}
console.log(JSON.stringify(results));
