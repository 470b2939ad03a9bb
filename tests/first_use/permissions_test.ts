import { assertEquals, assertFalse, assertMatch, assertStringIncludes } from "@std/assert";
import { join } from "node:path";
import { isWindows } from "../rigs/pty.ts";
import { eventually } from "../support/waiting.ts";
import { wireTest } from "../transport/serial/subject.ts";
import { newcomer } from "./newcomer.ts";

const NO_CONSOLE = "a pty is not a console";
const LIBRARIES = isWindows
  ? ["kernel32", "ntdll", "advapi32", "setupapi", "cfgmgr32"].map((name) => `${name}.dll`)
  : ["libc.so.6", "librt.so.1"];
const USE_ALL_LIBRARIES = `await listPorts();
  for await (const _ of watchPorts({ signal: AbortSignal.timeout(20) })) break;`;

/** Loading one of these fails, with an error that gives its path. */
async function newcomerWithDecoys() {
  const user = await newcomer();
  for (const name of LIBRARIES) user.save(name, "not a library");
  user.save(
    "app.ts",
    user.program(`try { ${USE_ALL_LIBRARIES} } catch (error) {
    if (error.name !== "TimeoutError") throw error;
  } await port.close();`),
  );
  return user;
}

/** Deno throws away what is typed before its prompt is ready, so the answer is repeated. */
async function reply(terminal: { type(keys: string): unknown }, key: string, done: () => boolean) {
  await eventually(async () => {
    if (done()) return true;
    await terminal.type(`${key}\n`);
    await new Promise((resolve) => setTimeout(resolve, 100));
    return false;
  });
}

wireTest("--allow-ffi is enough, and no library comes from the working directory", async () => {
  await using user = await newcomerWithDecoys();
  await using app = user.deno("run", "--no-prompt", "--allow-ffi", "app.ts");
  await user.converse(app, "OK");
  assertEquals([await app.exited, app.stderr.text], [0, ""]);
});

for (const flags of [[], [`--allow-ffi=${LIBRARIES}`], ["--allow-ffi=."]]) {
  wireTest(`with ${flags[0] ?? "no flag"} and no prompt, the error gives the flag`, async () => {
    await using user = await newcomerWithDecoys();
    await using app = user.deno("run", "--no-prompt", ...flags, "app.ts");
    assertEquals(await app.exited, 1);
    assertMatch(app.stderr.text, /NotCapable: Cannot open .*Run again with --allow-ffi/);
  });
}

wireTest("--deny-ffi does not make Deno look in the working directory", async () => {
  await using user = await newcomerWithDecoys();
  await using app = user.deno("run", "--allow-ffi", "--deny-ffi=other", "app.ts");
  if (Deno.build.os === "darwin") return await user.converse(app, "its paths are absolute");
  assertEquals(await app.exited, 1);
  assertMatch(app.stderr.text, /NotCapable: Cannot open .*no --deny-ffi/);
});

Deno.test({
  name: "a DLL beside the executable is not taken for the system's",
  ignore: !isWindows,
  async fn() {
    await using user = await newcomer();
    // It would load, and then lack the function. The name is one that is not among the KnownDLLs.
    const decoy = Deno.readFileSync(join(Deno.env.get("SystemRoot")!, "System32", "version.dll"));
    // Wine marks its own DLLs in the DOS stub, and loads its own by that name in their place.
    decoy.fill(0, 0x40, 0x60);
    Deno.writeFileSync(join(user.folder, "hid.dll"), decoy);
    Deno.copyFileSync(Deno.execPath(), join(user.folder, "deno.exe"));
    user.save(
      "app.ts",
      `import { Library } from "../proactor/ffi/library.ts";
      new Library("hid.dll", { HidD_GetHidGuid: { type: "pointer" } }).hold();`,
    );
    const { code, stderr } = await new Deno.Command(join(user.folder, "deno.exe"), {
      args: ["run", "--allow-ffi", "app.ts"],
      cwd: user.folder,
    }).output();
    assertEquals(code, 0, new TextDecoder().decode(stderr));
  },
});

for (const flags of [[], ["--allow-ffi=libc.so.6"]]) {
  wireTest(`with ${flags[0] ?? "no flag"}, one yes at the prompt is enough`, async () => {
    await using user = await newcomerWithDecoys();
    await using terminal = await user.denoInTerminal("run", ...flags, "app.ts");
    const { screen } = terminal;
    await screen.shows("Allow?");
    await reply(terminal, "y", () => screen.text.includes("Granted"));
    await user.answer("OK");
    assertEquals(await terminal.exited, 0);
    await screen.shows("OK");
    assertEquals(screen.text.match(/Deno requests .*/g), ["Deno requests ffi access."]);
  }, NO_CONSOLE);
}

wireTest("a no at the prompt is taken once, and the error gives the flag", async () => {
  await using user = await newcomerWithDecoys();
  await using terminal = await user.denoInTerminal("run", "app.ts");
  const { screen } = terminal;
  await screen.shows("Allow?");
  await reply(terminal, "n", () => screen.text.includes("Denied"));
  assertEquals(await terminal.exited, 1);
  await screen.shows("Run again with --allow-ffi");
  assertStringIncludes(screen.text, user.board.path);
  assertFalse(/Deno requests[^]*Deno requests/.test(screen.text));
}, NO_CONSOLE);
