// Sharing ports with other programs: lock files, who holds a port, and what an exit leaves behind.

import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { accessSync, constants } from "node:fs";
import { openSerial } from "../../../../../../mod.ts";
import { holdersOf } from "../../../../../../transport/serial/devices/posix/linux/holders.ts";
import { openWire } from "../../../../../rigs/pty.ts";
import { receive } from "../../../../../support/bytes.ts";
import { MOD, runScript, startScript } from "../../../../../support/script.ts";
import { eventually } from "../../../../../support/waiting.ts";
import { OPTIONS } from "../../../subject.ts";

const { Busy } = Deno.errors;
const ignore = Deno.build.os !== "linux";
const LOCKS = "/var/lock";

function canMakeLockFiles() {
  try {
    accessSync(LOCKS, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

const lockTest = (name: string, fn: () => Promise<void>) =>
  Deno.test(name, { ignore: ignore || !canMakeLockFiles() }, fn);

const startSleeper = () => new Deno.Command("sleep", { args: ["600"] }).spawn();

/** minicom's name for a port's lock file. Disposing the result removes it. */
function lockFileOf(device: string) {
  const path = `${LOCKS}/LCK..${device.replace("/dev/", "").replaceAll("/", "_")}`;
  return { path, [Symbol.dispose]: () => Deno.removeSync(path) };
}

const tryOpen = async (path: string) => await (await openSerial(path, OPTIONS)).close();

lockTest("a UUCP lock file makes a port Busy for as long as its process lives", async () => {
  await using wire = await openWire();
  await using owner = startSleeper();
  using lock = lockFileOf(wire.path);
  const { pid } = owner;
  const binary = new Uint8Array(Int32Array.of(pid).buffer);
  const texts = [`${String(pid).padStart(10)}\n`, `${pid} minicom someone\n`];
  for (const content of [binary, ...texts.map((text) => new TextEncoder().encode(text))]) {
    Deno.writeFileSync(lock.path, content);
    const { message } = await assertRejects(() => tryOpen(wire.path), Busy, `(pid ${pid})`);
    assertStringIncludes(message, lock.path);
  }
  await assertRejects(() => openSerial(wire.path, { ...OPTIONS, exclusive: false }), Busy);
  owner.kill();
  await owner.status;
  await tryOpen(wire.path);
});

lockTest("a lock file counts whichever name the port is opened by", async () => {
  await using wire = await openWire();
  await using owner = startSleeper();
  using lock = lockFileOf(wire.path);
  Deno.writeTextFileSync(lock.path, `${owner.pid}\n`);
  const folder = await Deno.makeTempDir();
  await Deno.symlink(wire.path, `${folder}/modem`);
  await assertRejects(() => tryOpen(`${folder}/modem`), Busy, lock.path);
  await Deno.remove(folder, { recursive: true });
});

lockTest("a lock file that is our own, our parent's or nonsense is no obstacle", async () => {
  await using wire = await openWire();
  using lock = lockFileOf(wire.path);
  for (const content of [Deno.pid, Deno.ppid, "", "0\n", "-1\n", 2 ** 32 + 1, "busy"]) {
    Deno.writeTextFileSync(lock.path, String(content));
    await tryOpen(wire.path);
  }
});

Deno.test("Busy names the program and pid that hold the port", { ignore }, async () => {
  await using wire = await openWire();
  {
    await using _ours = await openSerial(wire.path, OPTIONS);
    await assertRejects(() => tryOpen(wire.path), Busy, "in use by this program.");
  }
  await using holder = startScript(
    `import { openSerial } from ${MOD};
    await (await openSerial("${wire.path}", { baudRate: 9600 })).write("!");`,
    undefined,
    { stdout: "null", stderr: "null" },
  );
  await receive(wire, 1);
  const name = Deno.readTextFileSync(`/proc/${holder.pid}/comm`).trim();
  await assertRejects(() => tryOpen(wire.path), Busy, `in use by "${name}" (pid ${holder.pid}).`);
});

Deno.test("a program that takes no lock is found by its descriptor", { ignore }, async () => {
  await using wire = await openWire();
  await using holder = new Deno.Command("sh", {
    args: ["-c", 'exec sleep 600 3<"$0"', wire.path],
  }).spawn();
  await eventually(async () =>
    (await holdersOf(wire.path)).includes(`"sleep" (pid ${holder.pid})`)
  );
  assert((await holdersOf(wire.path)).includes("this program"));
});

Deno.test("an ordinary user can reopen a pty after its holder is killed", { ignore }, async () => {
  await using wire = await openWire();
  await Deno.chmod(wire.path, 0o666);
  // Root would get past a terminal's exclusive flag, so the script gives that up first.
  const opening = `import { openSerial } from ${MOD};
    Deno.dlopen("libc.so.6", { setuid: { parameters: ["u32"], result: "i32" } }).symbols.setuid(65534);
    const port = await openSerial("${wire.path}", { baudRate: 9600 });`;
  const killed = startScript(`${opening} await port.write("!");`);
  await receive(wire, 1);
  killed.kill("SIGKILL");
  await killed.output();
  assertEquals(await runScript(`${opening} await port.close(); console.log("opened");`), "opened");
});
