// A program outside the checkout talks to a port, with the package got each way that a user can.

import { assertEquals } from "@std/assert";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import manifest from "../../deno.json" with { type: "json" };
import { deno, ENTRY_POINTS, ROOT, run } from "../release/tree.ts";
import { openWire } from "../rigs/pty.ts";
import { decode, encode, receive } from "../support/bytes.ts";

const PROGRAM = `import { openSerial } from "@proactor/io";
${Object.keys(ENTRY_POINTS).map((entry) => `import "@proactor/io${entry.slice(1)}";`).join("\n")}
await using port = await openSerial(Deno.args[0], { baudRate: 115200 });
await port.write("AT\\r\\n");
const reply: string | null = await port.readLine();
console.log(reply);
`;

async function talkFrom(install: (project: string) => Promise<void>) {
  const project = await Deno.makeTempDir();
  try {
    await install(project);
    await Deno.writeTextFile(join(project, "main.ts"), PROGRAM);
    await using wire = await openWire();
    const answer = async () => {
      assertEquals(decode(await receive(wire, 4)), "AT\r\n");
      await wire.write(encode("OK\r\n"));
    };
    const [reply] = await Promise.all([
      deno(["run", "--check", "--allow-ffi", "main.ts", wire.path], project),
      answer(),
    ]);
    assertEquals(reply, "OK");
  } finally {
    await Deno.remove(project, { recursive: true });
  }
}

Deno.test("the package works from a deno pack tarball", () =>
  talkFrom(async (project) => {
    await deno(["pack", "--allow-dirty", "--output", join(project, "io.tgz")]);
    await Deno.writeTextFile(join(project, "package.json"), '{ "type": "module" }');
    await run("npm", ["install", "--offline", "--no-audit", "./io.tgz"], project);
  }));

Deno.test('the package works from a clone, through "links"', () =>
  talkFrom(async (project) => {
    await run("git", ["clone", pathToFileURL(ROOT).href, "proactor"], project);
    const config = {
      links: ["./proactor"],
      imports: { "@proactor/io": `jsr:@proactor/io@^${manifest.version}` },
    };
    await Deno.writeTextFile(join(project, "deno.json"), JSON.stringify(config));
  }));
