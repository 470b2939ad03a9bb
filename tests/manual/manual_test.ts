import { assertEquals, assertMatch } from "@std/assert";
import { listPorts } from "../../mod.ts";
import { openWire } from "../rigs/pty.ts";
import { decode, encode, receive } from "../support/bytes.ts";
import { handOver } from "../support/ordinary_user.ts";
import { wireTest } from "../transport/serial/subject.ts";
import { blocksOf, install, readmeBlock } from "./reader.ts";

wireTest("the README's first sample gets its answer from a modem that echoes", async () => {
  using project = install();
  await using modem = await openWire();
  handOver(modem.path);
  const sample = readmeBlock("ts");
  project.save("main.ts", sample);
  await using program = project.start(readmeBlock("sh").replace("/dev/ttyUSB0", modem.path));
  const answer = async () => {
    const command = decode(await receive(modem, "AT+CSQ\r".length));
    const reply = command === "AT+CSQ\r" ? "+CSQ: 21,0\r\n\r\nOK" : "ERROR";
    await modem.write(encode(`${command}\r\n${reply}\r\n`));
  };
  // A program that fails sends nothing, and its own error is the one to show.
  answer().catch(() => {});
  assertEquals(await program.exited, 0, program.stderr.text);
  assertEquals(program.stdout.text, /console\.log.* \/\/ (.*\n)/.exec(sample)![1]);
});

Deno.test("every step of the guide runs, and prints what it shows", async (test) => {
  using project = install();
  const blocks = blocksOf("docs/guide.md");
  const unused = new Set<string>();
  for (const [index, { language, text }] of blocks.entries()) {
    if (language === "ts") {
      const name = /^\/\/ (\S+)\n/.exec(text)![1];
      project.save(name, text);
      unused.add(name);
    }
    for (const name of unused) {
      if (text.includes(language === "sh" ? ` ${name}` : `"./${name}"`)) unused.delete(name);
    }
    if (language !== "sh") continue;
    await test.step(text.trim(), async () => {
      // tests/release/ checks the samples' types, which takes longer than all the rest of this.
      await using program = project.start(text.replace("deno test", "$& --no-check"));
      assertEquals(await program.exited, 0, program.stderr.text + program.stdout.text);
      const printed = program.stdout.text;
      const shown = blocks[index + 1];
      if (shown?.language === "text") assertEquals(printed, shown.text);
      else if (text.startsWith("deno test")) assertMatch(printed, /ok \| 2 passed \| 0 failed/);
      else {
        // The first step's output depends on the machine.
        const paths = (await listPorts()).map(({ path }) => path);
        const [count, ...lines] = printed.trimEnd().split("\n");
        assertEquals(count, `Serial ports: ${paths.length}`);
        assertEquals(lines.map((line) => line.split(" ")[0]), paths);
      }
    });
  }
  assertEquals([...unused], [], "these programs were never run");
});
