// `deno task test:arm64 [paths or deno-test flags]`: the suite on arm64 Deno, under qemu-user.

import { join } from "node:path";
import { cached } from "./cache.ts";
import { shellQuote } from "./command.ts";
import { unpackDebian, unpackNpm } from "./packages.ts";
import { runRig, runSuite, testArguments } from "./rig.ts";

/** What depends on the architecture. Tests on scripted systems would only be slower here. */
const DEFAULT_TESTS = [
  ...[
    "completion/driver",
    "completion/posix/reactor",
    "completion/posix/shared_port",
    "completion/waiter",
    "descriptor_watchers",
    "event_loop",
    "signal_handlers",
    "threads/threadsafe",
  ].map((name) => `tests/loop/${name}_test.ts`),
  ...["timeouts", "web_streams", "write"].map((name) => `tests/transport/streams/${name}_test.ts`),
  ...["contract", "controls", "open", "process"].map((name) =>
    `tests/transport/serial/${name}_test.ts`
  ),
];
/** Debian 12's QEMU answers ENOSYS to TCGETS2, so no port would open. Debian 13's is static. */
const SUITE = "trixie";
const EMULATOR = ["qemu-user", "libc6-arm64-cross", "libgcc-s1-arm64-cross"];

/** With no binfmt handler the kernel cannot start arm64 Deno, so children use the launcher too. */
const PRELOAD = `
const launcher = import.meta.dirname + "/deno";
Deno.execPath = () => launcher;
`;

/** Gives a script that stands in for the `deno` command. */
async function arm64Deno(): Promise<string> {
  const [deno, emulator] = await Promise.all([
    unpackNpm("@deno/linux-arm64-glibc", Deno.version.deno),
    cached("qemu-user", [SUITE, ...EMULATOR], (root) => unpackDebian(EMULATOR, root, SUITE)),
  ]);
  const command = shellQuote([
    join(emulator, "usr/bin/qemu-aarch64"),
    ...["-cpu", "cortex-a72", "-L", join(emulator, "usr/aarch64-linux-gnu")],
    join(deno, "deno"),
  ]);
  const script = `#!/bin/sh
case $1 in run | test | eval)
  action=$1
  shift
  set -- "$action" "--preload=\${0%/*}/preload.js" "$@"
esac
exec ${command} "$@"
`;
  const launcher = await cached("arm64-launcher", [script, PRELOAD], async (directory) => {
    await Deno.writeTextFile(join(directory, "deno"), script, { mode: 0o755 });
    await Deno.writeTextFile(join(directory, "preload.js"), PRELOAD);
  });
  return join(launcher, "deno");
}

await runRig("arm64", async () => {
  const args = testArguments(DEFAULT_TESTS);
  return await runSuite(await arm64Deno(), args);
});
