import { assertEquals, assertLess, assertMatch, assertStringIncludes } from "@std/assert";
import { fileURLToPath } from "node:url";
import { isWindows, openWire } from "../rigs/pty.ts";
import { decode } from "../support/bytes.ts";
import { modelTest } from "../transport/serial/devices/windows/scripted_port.ts";
import { wireTest } from "../transport/serial/subject.ts";
import { windowsTraits } from "./windows_traits.ts";

async function loopback(...args: string[]) {
  const program = fileURLToPath(import.meta.resolve("./loopback.ts"));
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "--no-prompt", "--allow-ffi", program, ...args],
  }).output();
  return { code, output: decode(stdout) + decode(stderr) };
}

/** Runs the check on a port whose wire does `carry` to each chunk. */
async function overWire(carry: (bytes: Uint8Array) => Uint8Array) {
  await using wire = await openWire();
  const carrying = (async () => {
    while (true) await wire.write(carry(await wire.read()));
  })().catch(() => {});
  const result = await loopback(wire.path);
  await wire.unplug();
  await carrying;
  return result;
}

wireTest(
  "the loopback check passes on an echoing port, and says what it could not try",
  async () => {
    const { code, output } = await overWire((bytes) => bytes);
    assertEquals(code, 0, output);
    assertMatch(output, /^Proactor \d\S+, Deno \d/);
    assertMatch(output, /^ok +32 KiB at once: \d+ bytes\/s/m);
    assertMatch(output, /^n\/a +RTS reaches CTS: .*no modem lines/m);
    assertMatch(output, isWindows ? /^ {2}readTimeouts: "literal",$/m : /^ {2}rounds: \{ \},$/m);
  },
);

wireTest("the loopback check fails on a wire that damages bytes", async () => {
  const { code, output } = await overWire((bytes) => bytes.map((byte) => byte & 0x7F));
  assertEquals(code, 1);
  assertStringIncludes(
    output,
    "FAILED all 256 byte values: byte 128 was sent as 128 and came back as 0",
  );
});

wireTest("the loopback check fails on a broken wire, and names it", async () => {
  const { code, output } = await overWire(() => new Uint8Array());
  assertEquals(code, 1);
  assertMatch(output, /^FAILED all 256 byte values: 0 of 256 .*TX wired to RX/m);
});

Deno.test("the loopback check needs a port that exists", async () => {
  const [none, missing] = [await loopback(), await loopback("proactor-no-such-port")];
  assertEquals([none.code, missing.code], [2, 1]);
  assertStringIncludes(none.output, "Usage");
  assertMatch(missing.output, /^FAILED open: .*no such port/m);
});

modelTest("the loopback check finds the traits that the model was given", async (port) => {
  const { kernel, traits } = port;
  port.overruns = traits.paced;
  (async () => {
    while (true) await port.write(await port.read(Infinity));
  })();
  const { latencyMs, chipBuffer, refuses, ...exact } = await windowsTraits("COM12", {
    kernel,
    driver: kernel.driver,
  });
  assertEquals({ ...traits, ...exact }, traits);
  assertEquals({ ...traits.refuses, ...refuses }, traits.refuses);
  assertLess(Math.abs(latencyMs! - traits.latencyMs), 0.3);
  if (traits.paced) assertLess(Math.abs(chipBuffer! - traits.chipBuffer), 200);
  assertLess(traits.refuses.GET_COMMSTATUS ? 7 : 9, Object.keys(exact).length);
});
