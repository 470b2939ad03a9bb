// `deno task loopback PORT`: checks a real adapter that has TX wired to RX and RTS to CTS.

import { show } from "../../loop/base/checks.ts";
import { windowsDriver } from "../../loop/completion/windows/driver.ts";
import { nativeKernel } from "../../loop/completion/windows/native_kernel.ts";
import { listPorts, openSerial, type SerialPort } from "../../mod.ts";
import manifest from "../../deno.json" with { type: "json" };
import { BAUD_RATE, posixTraits, showTraits } from "./traits.ts";
import { windowsTraits } from "./windows_traits.ts";

const BYTES_PER_SECOND = BAUD_RATE / 10;
/** How long a byte or a change of line may take to come back. */
const ECHO_TIMEOUT_MS = 2000;
const NO_WIRE = "Is TX wired to RX?";

/** A check that passes may give a figure. */
type Check = (port: SerialPort) => Promise<string | void>;

const soon = () => ({ signal: AbortSignal.timeout(ECHO_TIMEOUT_MS) });
const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
const noise = (length: number) => crypto.getRandomValues(new Uint8Array(length));

async function expectBack(port: SerialPort, bytes: Uint8Array) {
  for (let at = 0; at < bytes.length;) {
    const chunk = await port.read({ max: bytes.length - at, ...soon() }).catch((error) => {
      if (error.name !== "TimeoutError") throw error;
      throw new Error(`${at} of ${bytes.length} bytes came back${at ? "" : `. ${NO_WIRE}`}`);
    });
    for (const byte of chunk!) {
      if (byte !== bytes[at]) {
        throw new Error(`byte ${at} was sent as ${bytes[at]} and came back as ${byte}`);
      }
      at++;
    }
  }
}

async function echo(port: SerialPort, bytes: Uint8Array) {
  port.transport.write(bytes);
  await expectBack(port, bytes);
}

async function expectCts(port: SerialPort, level: boolean) {
  // A USB adapter reports its lines some milliseconds late.
  for (const { signal } = soon(); (await port.getSignals()).cts !== level; await pause(5)) {
    if (signal.aborted) {
      throw new Error(`CTS stayed ${level ? "low" : "high"}. Is RTS wired to CTS?`);
    }
  }
}

const CHECKS: Record<string, Check> = {
  "all 256 byte values": (port) => echo(port, Uint8Array.from({ length: 256 }, (_, at) => at)),

  "100 round trips": async (port) => {
    const times = [];
    for (let round = 0; round < 100; round++) {
      const start = performance.now();
      await echo(port, noise(1));
      times.push(performance.now() - start);
    }
    return `median ${times.sort((a, b) => a - b)[50].toFixed(2)} ms`;
  },

  "32 KiB at once": async (port) => {
    const [bytes, start] = [noise(32 * 1024), performance.now()];
    await echo(port, bytes);
    const rate = bytes.length * 1000 / (performance.now() - start);
    return `${rate.toFixed(0)} bytes/s, where the wire carries ${BYTES_PER_SECOND}`;
  },

  "a read that timed out loses nothing": async (port) => {
    await echo(port, noise(1));
    port.transport.write(Uint8Array.of(1));
    await port.readExactly(2, { signal: AbortSignal.timeout(100) }).catch(() => {});
    port.transport.write(Uint8Array.of(2));
    await expectBack(port, Uint8Array.of(1, 2));
  },

  "drain": async (port) => {
    const [bytes, start] = [noise(BYTES_PER_SECOND / 5), performance.now()];
    port.transport.write(bytes);
    await port.drain(soon());
    const tookMs = performance.now() - start;
    await expectBack(port, bytes);
    return `${tookMs.toFixed(0)} ms, where the wire takes 200`;
  },

  "9600 baud, 7E1": async (port) => {
    await port.configure({ baudRate: 9600, dataBits: 7, parity: "even" });
    await echo(port, noise(64).map((byte) => byte & 0x7F));
  },

  "RTS reaches CTS": async (port) => {
    for (const rts of [false, true]) {
      await port.setSignals({ rts });
      await expectCts(port, rts);
    }
  },

  "a change of CTS is reported": async (port) => {
    await expectCts(port, true);
    const changes = port.watchSignals(soon());
    await port.setSignals({ rts: false });
    for await (const { changed } of changes) if (changed.includes("cts")) return;
    throw new Error("none was reported");
  },

  "hardware flow control": async (port) => {
    await expectCts(port, true);
    await port.configure({ flowControl: "hardware" });
    await echo(port, noise(4096));
  },

  "a break is reported": async (port) => {
    // A virtual port may take a break and carry it nowhere, but it has no lines either.
    await port.getSignals();
    const errors = port.watchLineErrors(soon());
    await port.sendBreak(100);
    for await (const { type } of errors) if (type === "break") return;
    throw new Error("none was reported");
  },
};

/** Each check gets the port newly opened, so that one failure does not cause the next. */
async function run(path: string, check: Check): Promise<["ok" | "n/a" | "FAILED", string?]> {
  const port = await openSerial(path, { baudRate: BAUD_RATE });
  try {
    await port.discard("input");
    return ["ok", await check(port) ?? undefined];
  } catch (error) {
    return [error instanceof Deno.errors.NotSupported ? "n/a" : "FAILED", (error as Error).message];
  } finally {
    await port.abort();
  }
}

async function describe(path: string) {
  const ports = await listPorts().catch(() => []);
  const info = ports.find((port) =>
    [port.path, port.stablePath].some((its) => its?.toLowerCase() === path.toLowerCase())
  );
  if (info?.vendorId === undefined) return show(path);
  const ids = [info.vendorId, info.productId!].map((id) => id.toString(16).padStart(4, "0"));
  return `${show(path)}, USB ${ids.join(":")} ${show(info.product ?? "")}`;
}

async function traitsOf(path: string) {
  if (Deno.build.os === "windows" && !path.includes("://")) {
    return await windowsTraits(path, { kernel: nativeKernel, driver: windowsDriver });
  }
  await using port = await openSerial(path, { baudRate: BAUD_RATE });
  return await posixTraits(port);
}

if (Deno.args.length !== 1 || Deno.args[0].startsWith("-")) {
  console.error("Usage: deno task loopback PORT\nWire TX to RX and RTS to CTS, and nothing else.");
  Deno.exit(2);
}
const [path] = Deno.args;
const print = (line: string) => console.log("%s", line);
print(`Proactor ${manifest.version}, Deno ${Deno.version.deno}, ${Deno.build.target}`);
print(`Port ${await describe(path)}`);
const tally = { "ok": 0, "n/a": 0, "FAILED": 0 };
/** Whether the first check passed, without which no trait can be found. */
let echoes: boolean | undefined;
try {
  for (const [name, check] of Object.entries(CHECKS)) {
    const [verdict, detail] = await run(path, check);
    tally[verdict]++;
    echoes ??= verdict === "ok";
    print(`${verdict.padEnd(7)}${name}${detail ? `: ${detail}` : ""}`);
    // With no wire at all, the other checks would only say so again.
    if (tally.ok === 0 && detail?.endsWith(NO_WIRE)) break;
  }
} catch (error) {
  tally.FAILED++;
  print(`FAILED open: ${(error as Error).message}`);
}
if (echoes) {
  print("Traits of the driver, for a model of it:");
  const failed = (error: Error) => [`  They could not be found: ${error.message}`];
  for (const line of await traitsOf(path).then(showTraits, failed)) print(line);
}
print(`${tally.ok} passed, ${tally.FAILED} failed, ${tally["n/a"]} not supported by this port`);
Deno.exit(tally.FAILED > 0 ? 1 : 0);
