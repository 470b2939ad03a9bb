import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { delay } from "@std/async";
import { scratchFile } from "../cli/support.ts";
import { openWire, type Wire } from "../rigs/pty.ts";
import { decode, encode, receive } from "../support/bytes.ts";
import { wireTest } from "../transport/serial/subject.ts";
import { exampleUrl, startExample } from "./serial_support.ts";

async function answer(wire: Wire, command: string, reply: string) {
  assertEquals(decode(await receive(wire, command.length)), command);
  await wire.write(encode(reply));
}

wireTest("at_modem keeps a modem's echo and its rings out of the replies", async () => {
  await using wire = await openWire();
  await using modem = startExample(exampleUrl("at_modem"), [wire.path]);
  await answer(wire, "ATI\r", "ATI\r\r\nSIM800 R14.18\r\n\r\nRING\r\n\r\nOK\r\n");
  await answer(wire, "AT+CSQ\r", "AT+CSQ\r\r\n+CME ERROR: 10\r\n");
  await wire.write(encode('\r\n+CMTI: "SM",1\r\n\r\nNO CARRIER\x1b[2J\r\n'));
  await modem.stdout.shows(/NO CARRIER.*\n/);
  assertEquals(modem.stdout.text.trim().split("\n"), [
    'ATI [ "SIM800 R14.18", "OK" ]',
    'AT+CSQ [ "+CME ERROR: 10" ]',
    'Event "RING"',
    'Event "+CMTI: \\"SM\\",1"',
    'Event "NO CARRIER\\u001b[2J"',
  ]);
});

wireTest("gcode_sender sends a line for each ok, and stops at an error", async () => {
  await using file = await scratchFile("; a part\r\nG28 ; home\r\n\r\nM105\r\nG99\r\nG1 X1\r\n");
  await using wire = await openWire();
  const permissions = ["--allow-ffi", "--allow-read"];
  await using sender = startExample(
    exampleUrl("gcode_sender"),
    [wire.path, file.path],
    permissions,
  );
  await wire.write(encode("\r\nGrbl 1.1h ['$' for help]\r\n"));
  await answer(wire, "G28\n", "echo:busy: processing\n");
  const second = receive(wire, 5);
  assertEquals(await Promise.race([second, delay(100)]), undefined);
  await wire.write(encode("ok\n"));
  assertEquals(decode(await second), "M105\n");
  await wire.write(encode("ok T:21.0 /0.0\n"));
  await answer(wire, "G99\n", "error:20\r\n");
  assertEquals(await sender.exited, 1);
  assertEquals(sender.stdout.text.trim().split("\n"), [
    'G28 [ "echo:busy: processing", "ok" ]',
    'M105 [ "ok T:21.0 /0.0" ]',
    'G99 [ "error:20" ]',
  ]);
  assertStringIncludes(sender.stderr.text, "The machine refused line 5");
});

Deno.test("an example that needs a port prints its usage when it has none", async () => {
  // The demo makes its own port, and the other is a module of two examples.
  const names = [...Deno.readDirSync(new URL("../../examples", import.meta.url))]
    .flatMap(({ name }) => /^(?!demo|modbus_frame)(.+)\.ts$/.exec(name)?.[1] ?? []);
  assertStringIncludes(names.join(), "at_modem");
  for (const name of names) {
    await using example = startExample(exampleUrl(name), [], []);
    assertEquals(await example.exited, 2, example.stderr.text);
    assertMatch(example.stderr.text, new RegExp(`^Usage: deno run --allow-ffi .*${name}.ts PORT`));
  }
});
