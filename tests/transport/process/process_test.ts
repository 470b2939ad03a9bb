import {
  assert,
  assertEquals,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { closeSync, openSync } from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";
import {
  createSubprocessExec,
  createSubprocessShell,
  DEVNULL,
  PIPE,
  STDOUT,
} from "../../../transport/process/mod.ts";
import { assertSameBytes, decode, MiB, pattern } from "../../support/bytes.ts";
import { keptAfterAbort } from "../../support/cost.ts";
import { countDescriptors } from "../../support/descriptors.ts";
import { MOD, runScript } from "../../support/script.ts";
import { eventually } from "../../support/waiting.ts";
import { isWindows, posixTest, script, startProcess, STAYS, tempDir } from "./support.ts";

const AREA = JSON.stringify(import.meta.resolve("../../../transport/process/mod.ts"));
const MERGED = { stdout: PIPE, stderr: STDOUT } as const;
const ALTERNATES = "for (let i = 0; i < 500; i++) console[i % 2 ? 'error' : 'log'](`${i}`);";
const IN_ORDER = Array.from({ length: 500 }, (_, i) => `${i}\n`).join("");

Deno.test("a conversation goes line by line", async () => {
  await using child = await startProcess("await Deno.stdin.readable.pipeTo(Deno.stdout.writable)");
  for (const line of ["one", "two"]) {
    await child.stdin!.write(`${line}\n`);
    assertEquals(await child.stdout!.readLine(), line);
  }
  await child.stdin!.close();
  assertEquals(await child.stdout!.readLine(), null);
  assertEquals([await child.wait(), child.returncode], [0, 0]);
});

Deno.test("communicate moves 64 MiB with both outputs busy", async () => {
  const child = await startProcess(`
    const outputs = [Deno.stdout, Deno.stderr].map((output) => output.writable.getWriter());
    for await (const chunk of Deno.stdin.readable) for (const to of outputs) await to.write(chunk);
  `);
  const input = pattern(64 * MiB);
  const { stdout, stderr } = await child.communicate(input);
  assertSameBytes(stdout!, input);
  assertSameBytes(stderr!, input);
  assertEquals(child.returncode, 0);
});

Deno.test("communicate drops the input of a child that exits early", async () => {
  const child = await startProcess(`console.log("no"); Deno.exit(2)`);
  assertEquals(decode((await child.communicate(new Uint8Array(8 * MiB))).stdout), "no\n");
  assertEquals(child.returncode, 2);
});

Deno.test("communicate carries on after an abort, with nothing lost", async () => {
  const child = await startProcess(`console.log("up\\nmore"); setInterval(() => {}, 1000)`);
  await child.stdout!.readLine();
  const stop = new AbortController();
  const waits = [
    child.communicate("x", { signal: stop.signal }),
    child.wait({ signal: stop.signal }),
  ];
  stop.abort();
  await Promise.all(waits.map((wait) => assertRejects(() => wait, DOMException)));
  await assertRejects(() => child.communicate("y"), TypeError, "has closed stdin");
  child.kill();
  assertEquals(decode((await child.communicate()).stdout), "more\n");
});

Deno.test("streams that are not PIPE are null, and DEVNULL is empty", async () => {
  const child = await startProcess(
    "console.log(1); Deno.exit(await Deno.stdin.read(new Uint8Array(1)) === null ? 5 : 6)",
    { stdin: DEVNULL, stdout: DEVNULL },
  );
  assertEquals([child.stdin, child.stdout, child.stderr], [null, null, null]);
  await assertRejects(() => child.communicate("x"), TypeError, "stdin: PIPE");
  assertEquals(await child.communicate(), { stdout: null, stderr: null });
  assertEquals(child.returncode, 5);
});

Deno.test("limit bounds a line", async () => {
  await using child = await startProcess(`console.log("x".repeat(50))`, { stdout: PIPE, limit: 9 });
  await assertRejects(() => child.stdout!.readLine(), RangeError, "9 bytes");
});

Deno.test("cwd, env and clearEnv reach the child", async () => {
  await using dir = await tempDir();
  Deno.env.set("PROACTOR_OURS", "1");
  for (const clearEnv of [false, true]) {
    const child = await startProcess(
      `console.log(JSON.stringify([Deno.cwd(), Deno.env.get("A"), Deno.env.has("PROACTOR_OURS")]))`,
      { stdout: PIPE, cwd: dir.path, env: { A: "b c", DENO_DIR: dir.path }, clearEnv },
    );
    const [cwd, ...rest] = JSON.parse(decode((await child.communicate()).stdout));
    assertEquals([basename(cwd), ...rest], [basename(dir.path), "b c", !clearEnv]);
  }
});

Deno.test("STDOUT keeps the order of the two outputs, with --allow-run alone", async () => {
  const output = await runScript(
    `import { createSubprocessExec, PIPE, STDOUT } from ${AREA};
    const args = ${JSON.stringify(script(ALTERNATES))};
    const piped = await createSubprocessExec(Deno.execPath(), args, { stdout: PIPE, stderr: STDOUT });
    const { stdout, stderr } = await piped.communicate();
    console.log(new TextDecoder().decode(stdout) + stderr);
    await (await createSubprocessExec(Deno.execPath(), args, { stderr: STDOUT })).wait();`,
    ["--allow-run"],
  );
  assertEquals(output, `${IN_ORDER}null\n${IN_ORDER}`.trim());
});

Deno.test("merged output that waits for a slow reader is all delivered", async () => {
  const child = await startProcess(`console.error("x".repeat(99_999))`, { ...MERGED, limit: 1 });
  await child.stdout!.readExactly(40_000);
  await new Promise((resolve) => setTimeout(resolve, 100));
  assertEquals((await child.communicate()).stdout!.length, 60_000);
});

Deno.test("STDOUT follows stdout into a file", async () => {
  await using dir = await tempDir();
  const fd = openSync(join(dir.path, "log"), "w");
  await (await startProcess(ALTERNATES, { stdout: fd, stderr: STDOUT })).wait();
  closeSync(fd);
  assertEquals(await Deno.readTextFile(join(dir.path, "log")), IN_ORDER);
});

Deno.test("STDOUT merges the outputs of a shell command", async () => {
  const child = await createSubprocessShell("echo a&& echo b>&2&& echo c&& exit 4", MERGED);
  assertEquals(decode((await child.communicate()).stdout).split(/\s+/), ["a", "b", "c", ""]);
  assertEquals(child.returncode, 4);
});

Deno.test("disposing ends a child with merged outputs", async () => {
  const child = await startProcess(STAYS, MERGED);
  assertEquals(await child.stdout!.readLine(), "up");
  await child[Symbol.asyncDispose]();
  assertEquals(child.returncode, isWindows ? 1 : -15);
});

Deno.test("terminate and kill end a child, and do nothing afterwards", async () => {
  for (const [method, code] of [["terminate", -15], ["kill", -9]] as const) {
    await using child = await startProcess(STAYS);
    assertThrows(() => child.sendSignal("SIGNOPE" as never), RangeError, "no such signal");
    assertThrows(() => child.sendSignal(undefined as never), TypeError, "signal must be");
    child[method]();
    assertEquals(await child.wait(), isWindows ? 1 : code);
    child[method]();
  }
});

posixTest("a signal goes by name or number, and negates the code", "no signals", async () => {
  for (const [signal, code] of [["SIGHUP", -1], [15, -15]] as const) {
    const child = await createSubprocessExec("sleep", ["60"]);
    child.sendSignal(signal);
    assertEquals(await child.wait(), code);
  }
  assertEquals(await (await createSubprocessShell("exit 143")).wait(), 143);
});

Deno.test({
  name: "on Linux a real-time signal, for which Deno has no name, gives a code too",
  ignore: Deno.build.os !== "linux",
  // Deno never frees its record of such a child.
  sanitizeResources: false,
  fn: async () => assertEquals(await (await createSubprocessShell("kill -40 $$")).wait(), -40),
});

posixTest("wait does not wait for a grandchild that holds a pipe", "it uses sh", async () => {
  await using child = await createSubprocessShell("sleep 60 & echo $!", { stdout: PIPE });
  const grandchild = Number(await child.stdout!.readLine());
  assertEquals(await child.wait(), 0);
  Deno.kill(grandchild);
});

posixTest("no descriptor is left, whether a start works or fails", "no /dev/fd", async () => {
  const round = async () => {
    await (await createSubprocessExec("true", [], { ...MERGED, stdin: PIPE })).communicate();
    await assertRejects(() => createSubprocessExec("proactor-no-such-program", [], MERGED));
  };
  await round();
  const before = countDescriptors();
  for (let count = 0; count < 5; count++) await round();
  assertEquals(countDescriptors(), before);
});

posixTest("a file that may not be run is PermissionDenied", "no execute bit", async () => {
  await using dir = await tempDir();
  await Deno.writeTextFile(join(dir.path, "plain"), "");
  await assertRejects(
    () => createSubprocessExec(join(dir.path, "plain")),
    Deno.errors.PermissionDenied,
    "Cannot start",
  );
});

Deno.test("a missing directory or permission is named", async () => {
  await assertRejects(
    () => startProcess("", { ...MERGED, cwd: "proactor-no-such-directory" }),
    Deno.errors.NotFound,
    'no directory "proactor-no-such-directory"',
  );
  const output = await runScript(
    `import { createSubprocessExec, PIPE, STDOUT } from ${AREA};
    for (const stderr of [PIPE, STDOUT]) {
      await createSubprocessExec(Deno.execPath(), [], { stdout: PIPE, stderr })
        .catch((error) => console.log(error.name, error.message));
    }`,
    [],
  );
  assertEquals(output.match(/^NotCapable Cannot .*--allow-run/gm)?.length, 2, output);
});

Deno.test("bad arguments and options are refused by name", async () => {
  const cases: [unknown[], string][] = [
    [[""], "program must be"],
    [["x", "-l"], "args must be an array"],
    [["x", [1]], "args[0] must be a string"],
    [["x", ["a\0b"]], "must not contain NUL"],
    [["x", [], { stdout: STDOUT }], "stdout must be PIPE"],
    [["x", [], { shell: true }], 'Unknown option "shell"'],
    [["x", [], { start_new_session: true }], '"detached"'],
    [["x", [], { env: { "A=B": "" } }], 'must not contain "="'],
    [["x", [], { env: { A: 1 } }], 'env["A"] must be a string'],
    [["x", [], { env: new Map() }], "env must be an object"],
  ];
  for (const [args, message] of cases) {
    await assertRejects(() => createSubprocessExec(...args as [string]), TypeError, message);
  }
});

Deno.test({
  name: "on Windows the exec form never reaches a batch file, and the shell form does",
  ignore: !isWindows,
  async fn() {
    await using dir = await tempDir();
    const tool = join(dir.path, "tool");
    await Deno.writeTextFile(`${tool}.cmd`, "@echo ran\r\n");
    for (const name of [`${tool}.cmd`, `${tool}.CMD. `, `${tool}.bat`]) {
      await assertRejects(() => createSubprocessExec(name), Deno.errors.NotSupported, "batch file");
    }
    for (const name of [tool, "tool"]) {
      const start = () => createSubprocessExec(name, [], { env: { PATH: dir.path } });
      assertStringIncludes((await assertRejects(start, Deno.errors.NotFound)).message, ".cmd");
    }
    await assertRejects(() => startProcess("", { uid: 1 }), Deno.errors.NotSupported, "uid");
    const child = await createSubprocessShell(`"${tool}"`, { stdout: PIPE });
    assert(decode((await child.communicate()).stdout).startsWith("ran"));
  },
});

posixTest("STDOUT works when the list in --allow-run has cat", "no cat", async () => {
  // Deno finds a listed name on PATH, and compares paths as text: /bin/cat is not /usr/bin/cat.
  for (const PATH of ["/usr/bin:/bin", "/bin:/usr/bin"]) {
    const output = await runScript(
      `import { createSubprocessExec, PIPE, STDOUT } from ${AREA};
      const child = await createSubprocessExec("echo", ["hi"], { stdout: PIPE, stderr: STDOUT });
      console.log(await child.stdout.readLine());`,
      ["--allow-run=echo,cat"],
      { env: { PATH }, clearEnv: true },
    );
    assertEquals(output, "hi");
  }
});

Deno.test("communicate refuses input once stdin has been closed by hand", async () => {
  await using child = await startProcess(STAYS);
  await child.stdin!.close();
  const signal = AbortSignal.abort();
  await assertRejects(() => child.communicate("lost", { signal }), TypeError, "stdin is closed");
});

Deno.test("a communicate that is given up consumes nothing, and stops reading", async () => {
  await using child = await startProcess(
    `console.log("first");
    while (true) await Deno.stdout.write(new Uint8Array(1000).fill(10));`,
    { stdout: PIPE, limit: 100 },
  );
  const { transport } = child.stdout as unknown as { transport: { isReading(): boolean } };
  await eventually(() => !transport.isReading());
  await assertRejects(() => child.communicate(null, { timeout: 5 }), DOMException, "timed out");
  await eventually(() => !transport.isReading());
  assertEquals(await child.stdout!.readLine(), "first");
});

Deno.test("waits for a child that are given up leave nothing behind", async () => {
  await using child = await startProcess(STAYS);
  const message = `Cannot wait for process ${child.pid}: timed out after 1 ms`;
  await assertRejects(() => child.wait({ timeout: 1 }), DOMException, message);
  const kept = await keptAfterAbort((signal) =>
    Promise.any([child.wait({ signal }), child.communicate(null, { signal })])
  );
  assertEquals(kept, 0);
});

Deno.test("a program can be a file: URL, and no other kind", async () => {
  const url = pathToFileURL(Deno.execPath());
  assertEquals(await (await createSubprocessExec(url, script("Deno.exit(3)"))).wait(), 3);
  await assertRejects(() => createSubprocessExec(new URL("data:,")), TypeError, "file: URL");
});

posixTest("passFds gives a child those descriptors, and no others", "it is refused", async () => {
  await using dir = await tempDir();
  const [withheld, passed] = ["a", "b"].map((name) => openSync(join(dir.path, name), "w"));
  const command = `echo hello > /dev/fd/${passed}; test -e /dev/fd/${withheld}`;
  const child = await createSubprocessExec("sh", ["-c", command], { passFds: [passed] });
  assertEquals(await child.wait(), 1);
  [withheld, passed].forEach((fd) => closeSync(fd));
  assertEquals(await Deno.readTextFile(join(dir.path, "b")), "hello\n");
  for (const [passFds, Class] of [[3, TypeError], [[1], RangeError], [[9999], Error]] as const) {
    await assertRejects(() => createSubprocessExec("true", [], { passFds } as never), Class);
  }
});

posixTest("a grandchild that holds the input does not keep the program alive", "sh", async () => {
  const source = `import { createSubprocessShell, PIPE } from ${MOD};
    await using child = await createSubprocessShell(
      "exec 3<&0; sleep 60 <&3 >/dev/null 2>&1 & echo $!",
      { stdin: PIPE, stdout: PIPE },
    );
    child.stdin.write(new Uint8Array(2 ** 20)).catch(() => {});
    console.log(await child.stdout.readLine());`;
  Deno.kill(Number(await runScript(source, ["--allow-run"])));
});
