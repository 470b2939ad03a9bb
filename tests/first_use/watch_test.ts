// `deno task test tests/first_use/watch_test.ts -- 100` makes that many saves.

import { assertEquals, assertLess } from "@std/assert";
import { readdirSync } from "node:fs";
import { wireTest } from "../transport/serial/subject.ts";
import { ALIKE, newcomer } from "./newcomer.ts";

const SAVES = Number(Deno.args[0] ?? (Deno.build.os === "linux" ? 8 : 2));
/** Deno's pool grows when calls happen to overlap. A leak would add at least one with every save. */
const SLACK = 5;
const WATCH = ["run", "--watch", "--allow-ffi", "app.ts"];

function census(pid: number) {
  if (Deno.build.os !== "linux") return { descriptors: 0, threads: 0 };
  const targets = readdirSync(`/proc/${pid}/fd`).map((fd) => {
    try {
      return Deno.readLinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      return undefined;
    }
  });
  // Deno leaves its own caches open whenever it restarts a module in a top-level await.
  const descriptors = targets.filter((target) => target && !target.includes("_cache_v")).length;
  return { descriptors, threads: readdirSync(`/proc/${pid}/task`).length };
}

wireTest("each save under --watch reopens the port, and nothing piles up", async () => {
  await using user = await newcomer();
  const source = `watchPorts()[Symbol.asyncIterator]().next(); await listPorts();
    await port.write("?");
    console.log(await port.readLine());
    await port.read();`;
  user.save("app.ts", user.program(source));
  await using app = user.deno(...WATCH);
  const counts = [];
  for (let save = 0; save <= SAVES; save++) {
    if (save > 0) user.save("app.ts", user.program(`${source} // ${save}`));
    await user.converse(app, `open ${save}`);
    await user.converse(app, `watching ${save}`);
    counts.push(census(app.child.pid));
  }
  const [first, last] = [counts[1], counts.at(-1)!];
  if (Deno.args[0]) console.log(first, last);
  assertLess(last.descriptors - first.descriptors, SLACK);
  assertLess(last.threads - first.threads, SLACK);
});

const ENDINGS = {
  "a throw": `throw new Error("mine");`,
  "a throw in a callback": `setTimeout(() => { throw new Error("mine"); });`,
  "Deno.exit": "Deno.exit(1);",
};

for (const [name, source] of Object.entries(ENDINGS)) {
  wireTest(`after ${name} under --watch, other programs can have the port at once`, async () => {
    await using user = await newcomer();
    user.save("app.ts", user.program(source));
    await using app = user.deno(...WATCH);
    await user.converse(app, "OK");
    // An older Deno's watcher ends with Deno.exit.
    await Promise.race([app.stderr.shows("Restarting on file change").catch(() => {}), app.exited]);
    await user.assertReopens();
  }, name === "a throw" ? undefined : ALIKE);
}

wireTest(
  "an exit listener's write does not land in a file opened after the port closed",
  async () => {
    await using user = await newcomer();
    const source = `process.on("exit", () => {
      const logs = Array.from({ length: 20 }, (_, i) => Deno.createSync(i + ".log"));
      port.write("stray").catch(() => {});
      console.log("written:", logs.reduce((sum, log) => sum + log.statSync().size, 0));
    });
    console.log("listening");
    await port.read();`;
    user.save("app.ts", user.program(source));
    await using app = user.deno("run", "--watch", "--allow-ffi", "-RW", "app.ts");
    await user.converse(app, "OK");
    await app.stdout.shows("listening");
    user.save("app.ts", "");
    await app.stdout.shows(/written: \d+\n/);
    assertEquals(app.stdout.text.match(/written: (\d+)/)![1], "0");
  },
);
