// Here because `deno bundle` downloads esbuild.

import { assertEquals } from "@std/assert";
import { join } from "node:path";
import { newcomer } from "../first_use/newcomer.ts";
import { deno } from "../release/tree.ts";

Deno.test("a minified bundle talks to a port", async () => {
  await using user = await newcomer();
  user.save("app.ts", user.program("await listPorts(); await port.close();"));
  await deno(["bundle", "--minify", "--output=bundle.js", "app.ts"], user.folder);
  for (const name of ["app.ts", "deno.json"]) await Deno.remove(join(user.folder, name));
  await using app = user.deno("run", "--allow-ffi", "bundle.js");
  await user.converse(app, "OK");
  assertEquals([await app.exited, app.stderr.text], [0, ""]);
});
