import { assertEquals } from "@std/assert";
import { runScript } from "../../../../../support/script.ts";

const ignore = Deno.build.os !== "linux";
const from = (path: string) => JSON.stringify(import.meta.resolve(`../../../../../../ffi/${path}`));

// In programs of their own, as a signal's handler belongs to the whole process.
const PRELUDE = `
  import * as interrupt from ${from("linux/interrupt.ts")};
  const { symbols: c } = Deno.dlopen("libc.so.6", {
    pause: { parameters: [], result: "i32" },
    signal: { parameters: ["i32", "u64"], result: "u64" },
    dup: { parameters: ["i32"], result: "i32" },
  });`;

Deno.test("a call that would wait for ever is cut short", { ignore }, async () => {
  const output = await runScript(`${PRELUDE}
    interrupt.callBriefly(() => console.log(c.pause()));
    const fd = c.dup(1);
    console.log(await interrupt.callWithin(0, "close", fd), await interrupt.callWithin(0, "close", -1));`);
  assertEquals(output, "-1\n0 -1");
});

Deno.test("a program's own use of the signal is left alone", { ignore }, async () => {
  const output = await runScript(`${PRELUDE}
    const SIG_IGN = 1n;
    c.signal(interrupt.INTERRUPT_SIGNAL, SIG_IGN);
    interrupt.callBriefly(() => console.log("called"));
    console.log(interrupt.canInterrupt(), c.signal(interrupt.INTERRUPT_SIGNAL, 0n) === SIG_IGN);`);
  assertEquals(output, "false true");
});
