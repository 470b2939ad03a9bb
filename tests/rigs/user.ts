// `deno task test:user [paths or deno-test flags]`: the suite as an ordinary user, from a copy of the
// checkout and of Deno's downloads.

import { join } from "node:path";
import { makeHome } from "../support/ordinary_user.ts";
import { execute } from "./command.ts";
import { CHECKOUT, denoDownloads, fetchImports, runRig, TEST_TASK, testArguments } from "./rig.ts";

await runRig("ordinary user's", async () => {
  const args = testArguments();
  await fetchImports(args);
  const { npm, remote } = await denoDownloads();
  const std = Deno.env.get("DENO_STD");
  using home = makeHome({
    proactor: CHECKOUT,
    "cache/npm": npm,
    "cache/remote": remote,
    ...std ? { std } : {},
  });
  const { uid, gid, env } = home.options;
  const stepDown = uid ? ["setpriv", `--reuid=${uid}`, `--regid=${gid}`, "--clear-groups"] : [];
  const { code } = await execute([...stepDown, home.deno, ...TEST_TASK, ...args], {
    cwd: join(home.path, "proactor"),
    env: { ...env, ...std ? { DENO_STD: join(home.path, "std") } : {} },
  });
  return code;
});
