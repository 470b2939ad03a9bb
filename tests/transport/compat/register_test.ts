// Registering changes the whole runtime, so each test runs a program of its own.

import { assertEquals, assertRejects } from "@std/assert";
import { toBindingPortInfo } from "../../../transport/compat/node_binding/convert.ts";
import { toListedPort } from "../../../transport/compat/register/binding.ts";
import npm from "../../npm.json" with { type: "json" };
import { openWire } from "../../rigs/pty.ts";
import { assertSameBytes, decode, encode, KiB, receive } from "../../support/bytes.ts";
import { runScript } from "../../support/script.ts";
import { wireTest } from "../serial/subject.ts";
import { REGISTER, REGISTER_FLAGS } from "./support.ts";

const IMPORT_REGISTER = `import "${REGISTER}";`;
const IMPORT_SERIALPORT = `import { SerialPort } from "${npm.serialport}";`;
const newPort = (path: string) => `new SerialPort({ path: "${path}", baudRate: 115200 })`;

wireTest("a three-line serialport program sends everything, and exits by itself", async () => {
  await using wire = await openWire();
  const source = `${IMPORT_REGISTER}
    ${IMPORT_SERIALPORT}
    ${newPort(wire.path)}.write("Hello".repeat(${20 * KiB}));`;
  const expected = encode("Hello".repeat(20 * KiB));
  const [sent] = await Promise.all([
    receive(wire, expected.length),
    runScript(source, REGISTER_FLAGS),
  ]);
  assertSameBytes(sent, expected);
});

wireTest("with --preload, a program that reads runs until it closes its port", async () => {
  await using wire = await openWire();
  const source = `${IMPORT_SERIALPORT}
    import { createRequire } from "node:module";
    const port = ${newPort(wire.path)};
    port.write("?");
    port.once("data", (data) => port.close(() => console.log(String(data))));
    console.log(Object.keys(createRequire("/").cache).filter((path) => path.endsWith(".node")));`;
  const [output, question] = await Promise.all([
    runScript(source, [...REGISTER_FLAGS, `--preload=${REGISTER}`]),
    wire.read().finally(() => wire.write(encode("!"))),
  ]);
  assertEquals([decode(question), output], ["?", "[]\n!"]);
});

Deno.test("registering after the native add-on has loaded is an error that gives the cure", async () => {
  await assertRejects(
    () => runScript(`import "${npm.serialport}"; ${IMPORT_REGISTER}`, ["-A"]),
    Error,
    'Make "@proactor/io/register" the program\'s first import',
  );
});

Deno.test("a second copy may register later, and a direct import of the binding is ours", async () => {
  const source = `${IMPORT_REGISTER}
    ${IMPORT_SERIALPORT}
    import { autoDetect, BindingsError } from "npm:@serialport/bindings-cpp@13.0.0";
    import "${REGISTER}?copy";
    const port = await autoDetect().open({ path: "loop://", baudRate: 9600 });
    console.log(port.isOpen, autoDetect() === SerialPort.binding, BindingsError.name);
    await port.close();`;
  assertEquals(await runScript(source, ["--allow-env"]), "true true BindingsError");
});

Deno.test("registering needs no permission, and defines Web Serial's globals", async () => {
  const source = `${IMPORT_REGISTER}
    navigator.serial.portFor("loop://");
    const port = await navigator.serial.requestPort();
    console.log(navigator.serial instanceof Serial, port instanceof SerialPort, String(port));
    try { new SerialPort({}); } catch (error) { console.log(error.message.split(":")[0]); }`;
  assertEquals(await runScript(source, []), "true true [object SerialPort]\nIllegal constructor");
});

Deno.test("globals that exist already are left alone", async () => {
  const source = `
    navigator.serial = globalThis.SerialPort = "theirs";
    await import("${REGISTER}");
    console.log(navigator.serial, SerialPort, Serial.name);`;
  assertEquals(await runScript(source, ["--allow-read"]), "theirs theirs Serial");
});

Deno.test("a listed port has a hidden comName, and on Windows its ids in upper case", () => {
  const port = toBindingPortInfo({ path: "COM3", vendorId: 0x1a86, productId: 0xea60 });
  assertEquals(toListedPort(port, false), port);
  assertEquals(toListedPort(port, true), { ...port, vendorId: "1A86", productId: "EA60" });
  assertEquals(Reflect.get(toListedPort(port, false), "comName"), "COM3");
});
