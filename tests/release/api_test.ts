// After a deliberate change: `deno task test tests/release/api_test.ts -- --update`

import { assertEquals, assertLess } from "@std/assert";
import { join } from "node:path";
import { deno, ENTRY_POINTS, filesIn, ignore, read, ROOT } from "./tree.ts";

const LIST = "tests/release/api.txt";

interface Symbol {
  name: string;
  declarations: { kind: string; jsDoc?: { tags?: { kind: string }[] } }[];
}

/** An entry point's exports, and their signatures as `deno doc` prints them less the prose. */
async function describe(file: string) {
  const prose = new Set<string>();
  const { nodes } = JSON.parse(await deno(["doc", "--json", file]), (key, value) => {
    if (key === "doc") { for (const line of value.split("\n")) prose.add(line.trim()); }
    return value;
  });
  const signatures = (await deno(["doc", file])).split("\n")
    .filter((line) => !prose.has(line.trim()) && !/^\s*(@|Defined in |$)/.test(line));
  return {
    signatures,
    symbols: Object.values<{ symbols: Symbol[] }>(nodes).flatMap((node) => node.symbols),
  };
}

Deno.test("the public API is the one in api.txt", { ignore }, async () => {
  const lines = [];
  for (const [name, file] of Object.entries(ENTRY_POINTS)) {
    lines.push(`# ${name}`, ...(await describe(file)).signatures, "");
  }
  if (Deno.args.includes("--update")) await Deno.writeTextFile(join(ROOT, LIST), lines.join("\n"));
  assertEquals(lines, read(LIST).split("\n"));
});

/** Each declaration of a list, and the entry point and type that it belongs to. */
function declarationsIn(list: string) {
  let [entry, type] = ["", ""];
  return list.split("\n").filter(Boolean).map((line) => {
    if (line.startsWith("#")) entry = line;
    if (!line.startsWith(" ")) type = /(?:class|interface) (\w+)/.exec(line)?.[1] ?? "";
    // Whether a function is declared async is no part of its type.
    return {
      owner: `${entry} ${type}`,
      tokens: line.replace("async ", "").match(/\w+|\S/g)!,
      line,
    };
  });
}

/** The declarations of `released` that `today` has neither unchanged nor with additions only. */
function missingFrom(today: string, released: string) {
  // A result may become an interface that extends it.
  const withBases = today.replace(
    /\): (\w+)$/gm,
    (result, name) =>
      `${result} ${new RegExp(`^interface ${name} extends (.*)`, "m").exec(today)?.[1] ?? ""}`,
  );
  const offered = Map.groupBy(declarationsIn(withBases), ({ owner }) => owner);
  return declarationsIn(released).filter(({ owner, tokens }) =>
    !offered.get(owner)?.some((now) =>
      now.tokens[0] === tokens[0] &&
      now.tokens.reduce((count, token) => count + Number(token === tokens[count]), 0) ===
        tokens.length
    )
  ).map(({ line }) => line.trim());
}

Deno.test("today's API offers all of every release's", { ignore }, () => {
  const today = read(LIST);
  const releases = filesIn("tests/release", ".txt").filter((path) => /api-[\d.]+txt$/.test(path));
  assertLess(0, releases.length);
  for (const release of releases) assertEquals(missingFrom(today, read(release)), [], release);
  const narrowed = today.replace("  limit?: number", "  limit: number").replace(
    "const PIPE",
    "const PIP",
  );
  assertEquals(missingFrom(narrowed, read(releases[0])), ['const PIPE: "piped"', "limit?: number"]);
});

Deno.test("every exported function, class and constant has an example", { ignore }, async () => {
  const lacking = [];
  for (const file of Object.values(ENTRY_POINTS)) {
    for (const { name, declarations } of (await describe(file)).symbols) {
      const isValue = declarations.some(({ kind }) =>
        ["function", "class", "variable"].includes(kind)
      );
      const hasExample = declarations.some(({ jsDoc }) =>
        jsDoc?.tags?.some(({ kind }) => kind === "example")
      );
      if (isValue && !hasExample) lacking.push(name);
    }
  }
  assertEquals(lacking, []);
});

Deno.test("serial and binding are assignable to their published types", { ignore }, async () => {
  const map = `--import-map=${Deno.env.get("PROACTOR_IMPORT_MAP")}`;
  await deno(["check", "--quiet", map, "tests/release/assignable.ts"]);
});
