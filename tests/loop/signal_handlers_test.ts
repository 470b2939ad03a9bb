import { assertEquals, assertThrows } from "@std/assert";
import { decode } from "../support/bytes.ts";
import { startScript } from "../support/script.ts";
import { LOOP, loopTest } from "./fresh_loop.ts";

Deno.test({
  name: "POSIX: the latest handler gets a signal, and close restores the default",
  ignore: Deno.build.os === "windows",
  async fn() {
    const { stdout, signal } = await startScript(
      `import { getEventLoop } from ${LOOP};
      const loop = getEventLoop();
      loop.addSignalHandler("SIGTERM", console.log, "replaced");
      loop.addSignalHandler("SIGTERM", (word) => (console.log(word), loop.stop()), "caught");
      Deno.kill(Deno.pid, "SIGTERM");
      await loop.runForever();
      loop.close();
      Deno.kill(Deno.pid, "SIGTERM");
      await getEventLoop().runForever();`,
      ["--allow-run"],
    ).output();
    assertEquals([decode(stdout), signal], ["caught\n", "SIGTERM"]);
  },
});

loopTest("removal says whether there was a handler", (loop) => {
  loop.addSignalHandler("SIGINT", () => {});
  assertEquals([1, 2].map(() => loop.removeSignalHandler("SIGINT")), [true, false]);
});

loopTest("a signal that does not exist or cannot be caught is refused", (loop) => {
  for (const name of ["SIGKILL", "SIGNOPE"]) {
    assertThrows(() => loop.addSignalHandler(name as never, () => {}), RangeError, name);
  }
  assertThrows(() => loop.addSignalHandler(2 as never, () => {}), TypeError, '"SIGINT"');
});
