import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { isWindows } from "../rigs/pty.ts";
import { decode, receive } from "../support/bytes.ts";
import { wireTest } from "../transport/serial/subject.ts";
import { ALIKE, newcomer } from "./newcomer.ts";

const ENDINGS: Record<string, [source: string, code: number]> = {
  "a close and a return": ["await port.close();", 0],
  "Deno.exit": ["Deno.exit(3);", 3],
  "a throw": ["throw new Error('mine');", 1],
};

for (const [name, [source, code]] of Object.entries(ENDINGS)) {
  wireTest(`the port opens again after ${name}`, async () => {
    await using user = await newcomer();
    user.save("app.ts", user.program(source));
    await using app = user.deno("run", "--allow-ffi", "app.ts");
    await user.converse(app, "OK");
    assertEquals(await app.exited, code);
    await user.assertReopens();
  }, ALIKE);
}

for (const signal of ["SIGINT", "SIGTERM", "SIGKILL"] as const) {
  wireTest(`${signal} ends the program as usual, and the port opens again`, async () => {
    await using user = await newcomer();
    user.save("app.ts", user.program("await port.read();"));
    await using app = user.deno("run", "--allow-ffi", "app.ts");
    await user.converse(app, "OK");
    app.child.kill(signal);
    assertEquals((await app.child.status).signal, isWindows ? null : signal);
    await user.assertReopens();
  }, signal === "SIGKILL" ? undefined : "it has no such signal");
}

wireTest("an unload listener can still write to the port", async () => {
  await using user = await newcomer();
  user.save(
    "app.ts",
    user.program(`addEventListener("unload", () => port.write("off")); Deno.exit();`),
  );
  await using app = user.deno("run", "--allow-ffi", "app.ts");
  await user.converse(app, "OK");
  assertEquals(decode(await receive(user.board, 3)), "off");
}, "a write there ends with the process");

const HANDLERS = {
  "listeners on globalThis": `for (const type of ["error", "unhandledrejection"]) {
    addEventListener(type, (event) => event.preventDefault());
  }`,
  "uncaughtException": `process.on("uncaughtException", () => {});`,
  "unhandledRejection": `process.on("unhandledRejection", () => {});
    addEventListener("error", (event) => event.preventDefault());`,
};

for (const [name, handlers] of Object.entries(HANDLERS)) {
  wireTest(`the port stays open when errors are handled by ${name}`, async () => {
    await using user = await newcomer();
    const rest = `${handlers}
      Promise.reject(new Error());
      await new Promise((resolve) => setTimeout(() => { resolve(); throw new Error(); }));
      dispatchEvent(new ErrorEvent("error"));
      await port.write("?");
      console.log(await port.readLine());
      await port.close();`;
    user.save("app.ts", user.program(rest));
    await using app = user.deno("run", "--allow-ffi", "app.ts");
    await user.converse(app, "before");
    await user.converse(app, "after");
    assertEquals(await app.exited, 0);
  }, ALIKE);
}

wireTest("a test that fails with the port open does not fail the next file", async () => {
  await using user = await newcomer();
  const test = (body: string) =>
    `import { openSerial } from "@proactor/io";
    Deno.test("uses the port", async () => { const port = ${user.opening}; ${body} });`;
  user.save("a_test.ts", test(`throw new Error("expected 1");`));
  user.save("b_test.ts", test(`Promise.reject(new Error("expected 2")); await port.read();`));
  user.save("c_test.ts", test(`await port.close();`));
  await using tests = user.deno("test", "--no-check", "--allow-ffi");
  assertEquals(await tests.exited, 1);
  assertMatch(tests.stdout.text, /c_test.ts\s+uses the port \.\.\. ok[^]*expected 1[^]*expected 2/);
});

wireTest("a test that calls Deno.exit fails, and keeps its port", async () => {
  await using user = await newcomer();
  const tests = `Deno.test("exits", () => Deno.exit(0));
    Deno.test("goes on", async () => {
      await port.write("?");
      console.log(await port.readLine());
    });`;
  user.save("a_test.ts", user.program(tests));
  await using run = user.deno("test", "--no-check", "--allow-ffi");
  await user.converse(run, "before");
  await user.converse(run, "after");
  assertEquals(await run.exited, 1);
  assertStringIncludes(run.stdout.text, "attempted to exit");
}, ALIKE);

wireTest("the REPL talks to a port, also after an uncaught error", async () => {
  await using user = await newcomer();
  await using repl = await user.denoInTerminal("repl", "--allow-ffi", "--allow-read");
  let step = 0;
  const enter = async (line: string) => {
    await repl.screen.shows(step === 0 ? "> " : new RegExp(`step${step}[^]*> `));
    await repl.type(`${line}; "step" + ${++step}\r`);
  };
  await enter(`import { openSerial } from "@proactor/io"`);
  await enter(`const port = ${user.opening}`);
  await enter(`setTimeout(() => { throw 1 }); await new Promise((r) => setTimeout(r, 20))`);
  await enter(`await port.write("?"); console.log(await port.readLine())`);
  await user.answer("from the board");
  await repl.screen.shows("from the board");
  await enter("close()");
  assertEquals(await repl.exited, 0);
  await user.assertReopens();
}, "a pty is not a console");
