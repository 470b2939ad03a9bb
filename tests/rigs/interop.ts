// `deno task test:interop [paths or deno-test flags]`: tests against other people's programs.

import { installDebian } from "./packages.ts";
import { runRig, runSuite, testArguments } from "./rig.ts";

await runRig("interop", async () => {
  const args = testArguments(["tests/interop"]);
  await installDebian([
    "git",
    "lrzsz",
    "mbpoll",
    "openssl",
    "python3-serial",
    "ser2net",
    "socat",
    "tio",
    "tmux",
  ]);
  return await runSuite(Deno.execPath(), args);
});
