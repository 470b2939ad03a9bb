// Someone who follows the manual to the letter: not root, in an empty folder beside a clone.

import { assert } from "@std/assert";
import { join } from "node:path";
import { start } from "../cli/support.ts";
import { read, ROOT } from "../release/tree.ts";
import { handOver, makeHome } from "../support/ordinary_user.ts";

const CLONED = ["deno.json", "mod.ts", "cli", "ffi", "loop", "transport"];

/** The fenced blocks of a page, in order. */
export function blocksOf(page: string) {
  return [...read(page).replaceAll("\r", "").matchAll(/^```(\w+).*\n([^]*?)^```/gm)]
    .map(([, language, text]) => ({ language, text }));
}

/** The README's first block in `language`. */
export function readmeBlock(language: string) {
  return blocksOf("README.md").find((block) => block.language === language)!.text;
}

/** A new project, set up as the README says. */
export function install() {
  const home = makeHome(
    Object.fromEntries(CLONED.map((name) => [`proactor/${name}`, join(ROOT, name)])),
  );
  const cwd = join(home.path, "project");
  Deno.mkdirSync(cwd);
  handOver(cwd);
  const options = { ...home.options, env: { ...home.options.env, NO_COLOR: "1" }, cwd };
  const save = (name: string, text: string) => Deno.writeTextFileSync(join(cwd, name), text);
  save("deno.json", readmeBlock("json"));
  return {
    save,
    start(command: string) {
      const [program, ...args] = command.trim().split(" ");
      assert(program === "deno", `Not a Deno command: ${command}`);
      return start(home.deno, args, options);
    },
    [Symbol.dispose]: home[Symbol.dispose],
  };
}
