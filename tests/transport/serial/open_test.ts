import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertMatch,
  assertRejects,
  assertStrictEquals,
  assertStringIncludes,
} from "@std/assert";
import { stub } from "@std/testing/mock";
import { libc } from "../../../ffi/posix/libc.ts";
import { C } from "../../../ffi/posix/system.ts";
import {
  connectionForSerial,
  createSerialConnection,
  getEventLoop,
  openSerial,
  openSerialHandle,
} from "../../../mod.ts";
import { isWindows, openWire } from "../../rigs/pty.ts";
import { decode, encode, receive } from "../../support/bytes.ts";
import { Recorder } from "../../support/recorder.ts";
import { countDescriptors } from "../../support/descriptors.ts";
import { MOD, runScript } from "../../support/script.ts";
import { stty } from "../../support/stty.ts";
import { eventually } from "../../support/waiting.ts";
import { openPort, OPTIONS, wireTest } from "./subject.ts";

const MISSING = isWindows ? "COM250" : "/dev/proactor-no-such-port";
const NO_STTY = "needs stty";

/** Rejects as `open` does, and leaves no descriptor behind. */
async function assertRefused(open: () => Promise<unknown>, Class: new () => Error, text: string) {
  const before = isWindows ? 0 : countDescriptors();
  const error = await assertRejects(open, Class, text);
  if (!isWindows) assertEquals(countDescriptors(), before);
  return error as Error & { code?: string };
}

Deno.test("a missing port is NotFound, with its name and the OS code", async () => {
  const error = await assertRefused(
    () => openSerial(MISSING, OPTIONS),
    Deno.errors.NotFound,
    MISSING,
  );
  assertMatch(error.code!, /^(ENOENT|ERROR_(FILE|PATH)_NOT_FOUND)$/);
});

Deno.test({
  name: "a file, a folder or another kind of device is NotSupported",
  ignore: isWindows,
  async fn() {
    const folder = await Deno.makeTempDir();
    await Deno.writeTextFile(`${folder}/file`, "kept");
    for (const path of [folder, `${folder}/file`, "/dev/null"]) {
      await assertRefused(
        () => openSerial(path, OPTIONS),
        Deno.errors.NotSupported,
        "not a serial device",
      );
    }
    assertEquals(await Deno.readTextFile(`${folder}/file`), "kept");
    await Deno.remove(folder, { recursive: true });
  },
});

Deno.test("a path that is empty, holds NUL or is no string is a TypeError", async () => {
  await assertRefused(() => openSerial(`${MISSING}\0x`, OPTIONS), TypeError, "NUL");
  await assertRefused(() => openSerial("", OPTIONS), TypeError, "non-empty");
  await assertRefused(() => openSerial(3 as never, OPTIONS), TypeError, "3");
});

Deno.test("control characters in a path reach a message escaped", async () => {
  const error = await assertRejects(() => openSerial(`${MISSING}\x1b[2J\x9b`, OPTIONS), Error);
  assertStringIncludes(error.message, "\\u001b[2J\\u009b");
});

Deno.test("a bad option is refused, with the right name or range, before the device is touched", async () => {
  const cases: [unknown, new () => Error, string][] = [
    [undefined, TypeError, "baudRate option is required"],
    [9600, TypeError, "must be an object"],
    [{ baudrate: 9600 }, TypeError, 'did you mean "baudRate"'],
    [{ baudRate: "9600" }, TypeError, "baudRate must be a number"],
    [{ baudRate: 0 }, RangeError, "from 1 to"],
    [{ baudRate: NaN }, RangeError, "from 1 to"],
    [{ baudRate: 9600.5 }, RangeError, "whole number"],
    [{ ...OPTIONS, rtscts: true }, TypeError, 'did you mean "flowControl"'],
    [{ ...OPTIONS, colour: 1 }, TypeError, "the options are baudRate"],
    [{ ...OPTIONS, dataBits: 9 }, RangeError, "5, 6, 7, 8"],
    [{ ...OPTIONS, stopBits: 3 }, RangeError, "1, 1.5, 2"],
    [{ ...OPTIONS, parity: "E" }, RangeError, '"even"'],
    [{ ...OPTIONS, flowControl: true }, TypeError, '"hardware"'],
    [{ ...OPTIONS, dtr: 1 }, TypeError, "true or false"],
    [{ ...OPTIONS, closeTimeout: -1 }, RangeError, "closeTimeout"],
    [{ ...OPTIONS, limit: 0 }, RangeError, "limit"],
    [{ ...OPTIONS, signal: 5 }, TypeError, "AbortSignal"],
    [{ ...OPTIONS, rs485: { delay: 1 } }, TypeError, "delayBeforeSend"],
    [{ ...OPTIONS, rs485: true, flowControl: "hardware" }, TypeError, "both drive RTS"],
    [{ ...OPTIONS, rts: false, flowControl: "hardware" }, Deno.errors.NotSupported, "RTS"],
  ];
  for (const [options, Class, text] of cases) {
    await assertRejects(() => openSerial(MISSING, options as never), Class, text);
  }
});

Deno.test("without --allow-ffi the error says what to add", async () => {
  const output = await runScript(
    `import { openSerial } from ${MOD};
    await openSerial("${MISSING}", { baudRate: 9600 }).catch((e) => console.log(e.name, e.message));`,
    [],
  );
  assertMatch(output, /^NotCapable .*--allow-ffi/);
});

wireTest("no access is PermissionDenied, and on Linux names the device's group", async () => {
  await using wire = await openWire();
  await Deno.chmod(wire.path, 0);
  // Root may open anything, so the script gives that up first.
  const output = await runScript(`import { openSerial } from ${MOD};
    const libc = Deno.build.os === "darwin" ? "/usr/lib/libSystem.B.dylib" : "libc.so.6";
    Deno.dlopen(libc, { setuid: { parameters: ["u32"], result: "i32" } }).symbols.setuid(65534);
    await openSerial("${wire.path}", { baudRate: 9600 }).catch((e) => console.log(e.name, e.code, e.message));`);
  assertMatch(output, /^PermissionDenied EACCES /);
  // On macOS every serial port is open to all, so a group is never the cure.
  assertEquals(/ group "\w+"/.test(output), Deno.build.os === "linux");
}, "COM ports have no owner");

wireTest("a second opener is Busy, and no lock is left after close", async () => {
  await using link = await openPort();
  const { path } = link.wire;
  await assertRefused(() => openSerial(path, { baudRate: 300 }), Deno.errors.Busy, "in use");
  await assertRefused(
    () => openSerial(path, { baudRate: 300, exclusive: false }),
    Error,
    "Cannot open",
  );
  const tryOpen = `import { openSerial } from ${MOD};
    await openSerial(${JSON.stringify(path)}, { baudRate: 300 })
      .then((port) => port.close()).then(() => console.log("opened"), (e) => console.log(e.name));`;
  assertEquals(await runScript(tryOpen), "Busy");
  await link.port.write("still mine");
  assertEquals(decode(await receive(link.wire, 10)), "still mine");
  await link.port.close();
  assertEquals(await runScript(tryOpen), "opened");
}, "Wine does not enforce share modes on a terminal");

wireTest("a refused opener leaves the first one's settings alone", async () => {
  await using link = await openPort({ exclusive: false });
  await assertRejects(() => openSerial(link.wire.path, { baudRate: 300 }), Deno.errors.Busy);
  assertEquals(await stty(link.wire.path, "speed"), "115200");
  await using shared = await openSerial(link.wire.path, { baudRate: 9600, exclusive: false });
  assertEquals(await stty(shared.path, "speed"), "9600");
}, NO_STTY);

wireTest("getExtraInfo gives the descriptor, for an ioctl of the user's own", async () => {
  await using link = await openPort();
  link.port.transport.pauseReading();
  const fd = link.port.transport.getExtraInfo("fd") as number;
  const count = new Int32Array(1);
  await eventually(async () => {
    await link.wire.write(encode("y"));
    assertEquals(libc.symbols.ioctl(fd, BigInt(C.FIONREAD), count), 0);
    return count[0] > 0;
  });
}, "a COM port has a handle instead");

wireTest("a port can be reopened from inside connectionLost", async () => {
  await using wire = await openWire();
  const reopened = Promise.withResolvers<{ close(): Promise<void> }>();
  const { transport } = await createSerialConnection(
    () => ({ connectionLost: () => reopened.resolve(openSerial(wire.path, OPTIONS)) }),
    wire.path,
    OPTIONS,
  );
  transport.close();
  await (await reopened.promise).close();
  assert(transport.isClosing());
});

wireTest("an abort while opening is one rejection, and the late handle is closed", async () => {
  const { dlopen } = Deno;
  let loaded = 0;
  using _counting = stub(Deno, "dlopen", (...args) => {
    const library = dlopen(...args);
    loaded++;
    return { symbols: library.symbols, close: () => (loaded--, library.close()) };
  });
  let made = 0;
  {
    // A wire holds the libraries too.
    await using wire = await openWire();
    const stop = new AbortController();
    const opening = createSerialConnection(() => (made++, {}), wire.path, {
      ...OPTIONS,
      signal: stop.signal,
    });
    stop.abort();
    assertStrictEquals(await assertRejects(() => opening), stop.signal.reason);
    await eventually(() =>
      openSerial(wire.path, OPTIONS).then((port) => port.close()).then(() => true, () => false)
    );
  }
  // The second open may have overtaken the first. The libraries go with the last handle.
  await eventually(() => loaded === 0);
  assertEquals(made, 0);
});

wireTest("a device that speaks before the open has finished is heard", async () => {
  await using wire = await openWire();
  await wire.write(encode("READY\r\n"));
  await using port = await openSerial(wire.path, OPTIONS);
  assertEquals(await port.readLine(), "READY");
});

wireTest("a port that another program left cooked passes all 256 values unchanged", async () => {
  await using wire = await openWire();
  await stty(wire.path, "sane", "istrip", "ixon", "ixoff", "parmrk", "inlcr", "min", "0");
  await using port = await openSerial(wire.path, OPTIONS);
  const every = Uint8Array.from({ length: 256 }, (_, value) => value);
  await wire.write(every);
  assertEquals(await port.readExactly(256), every);
  await port.write(every.toReversed());
  assertEquals(await receive(wire, 256), every.toReversed());
}, NO_STTY);

wireTest(
  "a protocol with a snake_case callback is told the spelling, and the port is freed",
  async () => {
    await using wire = await openWire();
    const open = (protocol: unknown) => () =>
      createSerialConnection(() => protocol as never, wire.path, OPTIONS);
    await assertRefused(open({ data_received() {} }), TypeError, "spell it dataReceived");
    await assertRefused(open({ dataReceived: 1 }), TypeError, "must be a function");
    await assertRefused(open(undefined), TypeError, "must be an object");
    await assertRejects(
      () => createSerialConnection({} as never, wire.path, OPTIONS),
      TypeError,
      "factory",
    );
  },
);

wireTest("a handle becomes a transport with no byte lost between them", async () => {
  await using wire = await openWire();
  await using handle = await openSerialHandle(wire.path, OPTIONS);
  assertEquals([handle.path, handle.settings.baudRate], [wire.path, 115200]);
  const first = getEventLoop().sockRecv(handle, 1);
  await assertRejects(() => connectionForSerial(() => ({}), handle), Deno.errors.Busy, "pending");
  await wire.write(encode("abc"));
  assertEquals(decode(await first), "a");
  const { protocol } = await connectionForSerial(() => new Recorder(), handle);
  assertEquals(decode(await protocol.received(2)), "bc");
  await assertRejects(() => connectionForSerial(() => ({}), handle), Deno.errors.Busy, "already");
  await assertRejects(() => getEventLoop().sockRecv(handle, 1), Deno.errors.BadResource);
  await handle.close();
  assertEquals(await protocol.lost, null);
  await assertRejects(() => connectionForSerial(() => ({}), handle), Deno.errors.BadResource);
  assertInstanceOf(
    await assertRejects(() => connectionForSerial(() => ({}), {} as never)),
    TypeError,
  );
});
