import { assertEquals, assertInstanceOf, assertRejects } from "@std/assert";
import { DisconnectedError } from "../../../loop/base/errors.ts";
import { openSerial } from "../../../transport/serial/port.ts";
import { createPtyPair } from "../../../transport/testing/mod.ts";
import { isWindows } from "../../rigs/pty.ts";
import { assertSameBytes, KiB, pattern } from "../../support/bytes.ts";

const OPTIONS = { baudRate: 115200 };
const needsPtys = { ignore: isWindows };

Deno.test("a pty pair carries bytes both ways, and an unplug ends both", needsPtys, async () => {
  await using pair = await createPtyPair();
  await using a = await openSerial(pair.paths[0], OPTIONS);
  await using b = await openSerial(pair.paths[1], OPTIONS);
  const [out, back] = [1, 2].map((seed) => pattern(512 * KiB, seed));
  const [atB, atA] = await Promise.all([
    b.readExactly(out.length),
    a.readExactly(back.length),
    a.write(out),
    b.write(back),
  ]);
  assertSameBytes(atB, out);
  assertSameBytes(atA, back);
  await pair.unplug();
  for (const port of [a, b]) assertInstanceOf(await port.closed, DisconnectedError);
});

Deno.test("an end of a pty pair can be closed and opened again", needsPtys, async () => {
  await using pair = await createPtyPair();
  await using device = await openSerial(pair.paths[1], OPTIONS);
  for (const line of ["one", "two"]) {
    await using host = await openSerial(pair.paths[0], OPTIONS);
    await host.write(`${line}\n`);
    assertEquals(await device.readLine(), line);
  }
});

Deno.test("on Windows, a pty pair is refused with the cure", { ignore: !isWindows }, async () => {
  await assertRejects(createPtyPair, Deno.errors.NotSupported, "createVirtualPair");
});
