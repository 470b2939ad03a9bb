// `deno task test:oldest [paths or deno-test flags]`: the core suite on the oldest supported Deno.

import { join } from "node:path";
import { unpackNpm } from "./packages.ts";
import { runRig, runSuite, testArguments } from "./rig.ts";

/** Before this one, Deno frees the buffers of a pending FFI call when its runtime ends. */
const OLDEST_DENO = "2.7.6";

const DEFAULT_TESTS = [
  "tests/first_use",
  "tests/loop/completion/driver_test.ts",
  "tests/loop/completion/waiter_test.ts",
  "tests/transport/core",
  "tests/transport/streams",
  ...["contract", "controls", "open", "process"].map((name) =>
    `tests/transport/serial/${name}_test.ts`
  ),
];

await runRig("oldest Deno's", async () => {
  const args = testArguments(DEFAULT_TESTS);
  const version = Deno.env.get("PROACTOR_DENO") ?? OLDEST_DENO;
  return await runSuite(join(await unpackNpm("@deno/linux-x64-glibc", version), "deno"), args);
});
