// The real kernel: Wine's, or Windows' own where no COM port is needed.

import { assertEquals, assertInstanceOf, assertLess, assertRejects } from "@std/assert";
import { spy } from "@std/testing/mock";
import { failureOf } from "../../../../../ffi/windows/status.ts";
import { Driver } from "../../../../../loop/completion/driver.ts";
import { IocpBackend } from "../../../../../loop/completion/windows/backend.ts";
import { CompletionPort } from "../../../../../loop/completion/windows/completion_port.ts";
import type { Kernel } from "../../../../../loop/completion/windows/kernel.ts";
import { nativeKernel } from "../../../../../loop/completion/windows/native_kernel.ts";
import { DisconnectedError, openSerial } from "../../../../../mod.ts";
import { openWindowsDevice } from "../../../../../transport/serial/devices/windows/open.ts";
import { checkOpenOptions } from "../../../../../transport/serial/options.ts";
import { DeviceTransport } from "../../../../../transport/serial/transport.ts";
import { hasWires, isWindows } from "../../../../rigs/pty.ts";
import { openWirePort } from "../../../../rigs/wine_ports.ts";
import {
  assertSameBytes,
  decode,
  encode,
  MiB,
  pattern,
  receive,
} from "../../../../support/bytes.ts";
import { Recorder } from "../../../../support/recorder.ts";
import { MOD, outputOf, runScript, startScript } from "../../../../support/script.ts";
import { aWhile, eventually } from "../../../../support/waiting.ts";
import { openPort, OPTIONS } from "../../subject.ts";

const CENSUS = JSON.stringify(import.meta.resolve("./census.ts"));
const WITH_GC = ["--allow-ffi", "--v8-flags=--expose-gc"];

function wineTest(name: string, fn: () => Promise<void>) {
  Deno.test({ name: `Wine: ${name}`, ignore: !isWindows || !hasWires, fn });
}

Deno.test({
  name: "Windows: a file, a folder or another kind of device is NotSupported",
  ignore: !isWindows,
  async fn() {
    const folder = await Deno.makeTempDir();
    await Deno.writeTextFile(`${folder}\\file`, "kept");
    for (const path of [folder, `${folder}\\file`, "NUL"]) {
      await assertRejects(
        () => openSerial(path, OPTIONS),
        Deno.errors.NotSupported,
        "not a serial",
      );
    }
    assertEquals(await Deno.readTextFile(`${folder}\\file`), "kept");
    await Deno.remove(folder, { recursive: true });
    await assertRejects(() => openSerial("C".repeat(40_000), OPTIONS), Deno.errors.NotFound);
  },
});

Deno.test({
  name: "Windows: a status that we do not know gives its Win32 number, if it has one",
  ignore: !isWindows,
  fn() {
    const STATUS_CRC_ERROR = 0xC000003F;
    assertEquals(failureOf(STATUS_CRC_ERROR), {
      code: "NTSTATUS 0xC000003F",
      description: "the driver reported a failure, Windows error 23",
    });
    assertEquals(failureOf(0xC0000AAA).description, "the driver reported a failure");
  },
});

wineTest("the handle that getExtraInfo gives is the port's", async () => {
  await using link = await openPort({ baudRate: 19200 });
  const library = Deno.dlopen("kernel32.dll", {
    GetCommState: { parameters: ["u64", "buffer"], result: "i32" },
  });
  const dcb = new Uint32Array(7).fill(28, 0, 1);
  library.symbols.GetCommState(link.port.transport.getExtraInfo("handle") as bigint, dcb);
  library.close();
  assertEquals(dcb[1], 19200);
});

wineTest("batchMs holds input back, but not from a read that is about to time out", async () => {
  await using link = await openPort({ batchMs: 3_600_000 });
  const { port, wire } = link;
  await wire.write(encode("a"));
  await port.readExactly(1);
  await wire.write(encode("b"));
  await eventually(async () => (await port.getQueueSizes()).input === 1);
  assertEquals(port.bytesAvailable, 0);
  assertEquals(decode(await port.readExactly(1, { timeout: 1 })), "b");
});

wineTest("4 MiB each way at once arrives intact over COM12, with --allow-ffi alone", async () => {
  await using wire = await openWirePort({ name: "COM12" });
  const [out, back] = [pattern(4 * MiB, 1), pattern(4 * MiB, 2)];
  const child = startScript(`import { openSerial } from ${MOD};
    ${pattern}
    await using port = await openSerial("COM12", { baudRate: 115200 });
    const [, got] = await Promise.all([port.write(pattern(${out.length}, 1)), port.readExactly(${back.length})]);
    console.log(pattern(${back.length}, 2).every((byte, at) => byte === got[at]));`);
  const [got, , output] = await Promise.all([
    receive(wire, out.length),
    wire.write(back),
    outputOf(child),
  ]);
  assertSameBytes(got, out);
  assertEquals(output, "true");
});

wineTest("a port opens by any spelling, and by a name that is not COM", async () => {
  await using wire = await openWirePort();
  await using other = await openWirePort({ name: "CNCA0" });
  const cases = [[wire, wire.path.toLowerCase()], [wire, `\\\\.\\${wire.path}`], [
    other,
    "CNCA0",
  ]] as const;
  for (const [far, path] of cases) {
    await using port = await openSerial(path, OPTIONS);
    await port.write("x");
    assertEquals(decode(await receive(far, 1)), "x");
  }
});

wineTest("an idle port causes no completion, no call and no timer", async () => {
  await using link = await openPort();
  await link.wire.write(encode("x"));
  await link.port.read();
  using delivered = spy(CompletionPort.prototype, "deliver");
  using reads = spy(nativeKernel, "read");
  using controls = spy(nativeKernel, "control");
  // Longer than any timer that the port could have.
  for (let turn = 0; turn < 10; turn++) await aWhile();
  assertEquals([delivered, reads, controls].map(({ calls }) => calls.length), [0, 0, 0]);
  await link.wire.write(encode("y"));
  await link.port.read();
  assertLess(0, delivered.calls.length);
});

wineTest("errors stay right when the last error is overwritten after every call", async () => {
  const ERROR_IO_PENDING = 997;
  const library = Deno.dlopen("kernel32.dll", {
    SetLastError: { parameters: ["u32"], result: "void" },
  });
  using _library = { [Symbol.dispose]: () => library.close() };
  const kernel = new Proxy(nativeKernel, {
    get: (target, name: keyof Kernel) => (...args: unknown[]) => {
      const result = Reflect.apply(target[name], target, args);
      library.symbols.SetLastError(ERROR_IO_PENDING);
      return result;
    },
  });
  const system = { kernel, driver: new Driver(() => new IocpBackend(kernel)) };
  const open = (path: string) => openWindowsDevice(path, checkOpenOptions(OPTIONS), system);
  await assertRejects(() => open("COM250"), Deno.errors.NotFound, "ERROR_FILE_NOT_FOUND");
  await using wire = await openWirePort();
  const recorder = new Recorder();
  new DeviceTransport(await open(wire.path), recorder).start().write(encode("?"));
  await wire.write(await receive(wire, 1));
  assertEquals(decode(await recorder.received(1)), "?");
  await wire.unplug();
  assertInstanceOf(await recorder.lost, DisconnectedError);
});

wineTest("1,000 opens and closes with a read pending leak no handle, with GC forced", async () => {
  await using wire = await openWirePort();
  const output = await runScript(
    `import { openSerial } from ${MOD};
    import { countHandles } from ${CENSUS};
    const open = () => openSerial("${wire.path}", { baudRate: 115200 });
    const before = countHandles();
    let whileOpen;
    for (let round = 0; round < 1000; round++) {
      const port = await open();
      const read = port.read();
      whileOpen ??= countHandles();
      gc({ type: round % 50 ? "minor" : "major" });
      await (round % 2 ? port.close() : port.abort());
      await read;
    }
    console.log(whileOpen - before, countHandles() - before);`,
    WITH_GC,
  );
  assertEquals(output, "2 0");
});

wineTest("a Worker terminated in mid-transfer leaves no handle, thread or damage", async () => {
  await using wire = await openWirePort({ echo: true });
  const worker = `import { openSerial } from ${MOD};
    const port = await openSerial("${wire.path}", { baudRate: 115200 });
    port.write(new Uint8Array(1 << 24).fill(1));
    await port.read();
    postMessage("busy");
    while (true) await port.read();`;
  const output = await runScript(
    `import { openSerial } from ${MOD};
    import { countHandles, countThreads } from ${CENSUS};
    const url = ${JSON.stringify(`data:application/javascript,${encodeURIComponent(worker)}`)};
    const until = async (holds) => {
      for (const end = Date.now() + 30000; !holds(); await new Promise((wake) => setTimeout(wake, 20))) {
        if (Date.now() > end) throw new Error("Never came true: " + holds);
      }
    };
    const canaries = [];
    // Deno may keep a completion port of its own. Ours was closed if the waiter's thread has ended.
    const countFiles = () => countHandles(["File"]);
    const [files, threads] = [countFiles(), countThreads()];
    for (let round = 0; round < 5; round++) {
      const worker = new Worker(url, { type: "module" });
      await new Promise((resolve) => worker.onmessage = resolve);
      worker.terminate();
      await until(() => countFiles() <= files);
      // These take the place of what the Worker freed, where a late completion would land.
      for (let n = 0; n < 64; n++) canaries.push(new Uint8Array(65536 + n).fill(7));
    }
    await until(() => countThreads() < threads + 3);
    await using port = await openSerial("${wire.path}", { baudRate: 115200 });
    await port.write("!");
    while (!(await port.read()).includes(0x21));
    console.log(canaries.every((bytes) => bytes.every((byte) => byte === 7)));`,
    ["--allow-ffi", "--allow-read"],
  );
  assertEquals(output, "true");
});
