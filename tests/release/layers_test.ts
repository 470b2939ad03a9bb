import { assertEquals, assertLess } from "@std/assert";
import { dirname, join } from "node:path";
import { ENTRY_POINTS, ignore, read, sourceFiles } from "./tree.ts";

const HEIGHT: Record<string, number> = { ffi: 0, loop: 1, transport: 2, "mod.ts": 3, cli: 4 };
const MOST_FILES = 14;
const heightOf = (path: string) => HEIGHT[path.split("/")[0]] ?? Infinity;

/** Each source file's code, less its block comments, whose examples import too. */
type Tree = Map<string, string>;

function importsOf(tree: Tree) {
  return [...tree].flatMap(([from, code]) =>
    [...code.matchAll(/(?:\bfrom |^import |\bimport\()"([^"]+)"/gm)].map(([, name]) => ({
      from,
      to: name.startsWith(".") ? join(dirname(from), name) : name,
      isOurs: name.startsWith("."),
    }))
  );
}

function importsThat(breaks: (from: string, to: string) => boolean) {
  return (tree: Tree) =>
    importsOf(tree).filter(({ from, to, isOurs }) => isOurs && breaks(from, to))
      .map(({ from, to }) => `${from} → ${to}`);
}

function circles(tree: Tree) {
  const edges = Map.groupBy(importsOf(tree), ({ from }) => from);
  const found: string[] = [];
  const seen = new Set<string>();
  const visit = (file: string, path: string[]) => {
    if (path.includes(file)) found.push([...path.slice(path.indexOf(file)), file].join(" → "));
    if (seen.has(file)) return;
    seen.add(file);
    for (const { to } of edges.get(file) ?? []) visit(to, [...path, file]);
  };
  for (const file of tree.keys()) visit(file, []);
  return found;
}

function mutualSiblings(tree: Tree) {
  const pairs = new Set<string>();
  for (const { from, to } of importsOf(tree).filter(({ isOurs }) => isOurs)) {
    const folders = [from, to].map((file) => file.split("/").slice(0, -1));
    const fork = folders[0].findIndex((name, depth) => name !== folders[1][depth]);
    if (fork === -1 || fork === folders[1].length) continue;
    pairs.add(folders.map((names) => names.slice(0, fork + 1).join("/")).join(" → "));
  }
  return [...pairs].filter((pair) => pairs.has(pair.split(" → ").reverse().join(" → ")));
}

const entryPoints = Object.values(ENTRY_POINTS).map((path) => join(path));

/** Each rule gives its breaches, and comes with files that would break it. */
const RULES: Record<string, [(tree: Tree) => string[], Record<string, string>]> = {
  "imports point one way: cli, transport, loop, ffi": [
    importsThat((from, to) => heightOf(to) > heightOf(from)),
    { "loop/a.ts": 'import "../transport/core/types.ts";' },
  ],
  "no imports form a circle, even of types alone": [
    circles,
    { "loop/a.ts": 'import type { B } from "./b.ts";', "loop/b.ts": 'export * from "./a.ts";' },
  ],
  "no two sibling folders import each other": [
    mutualSiblings,
    { "transport/core/deep/a.ts": 'import "../../streams/types.ts";' },
  ],
  "loop/base/ uses nothing else in loop/": [
    importsThat((from, to) => from.startsWith("loop/base/") && /^loop\/(?!base\/)/.test(to)),
    { "loop/base/a.ts": 'import "../types.ts";' },
  ],
  "the command line uses only the entry points and loop/base/": [
    importsThat((from, to) =>
      from.startsWith("cli/") && !/^(cli|loop\/base)\//.test(to) && !entryPoints.includes(to)
    ),
    { "cli/a.ts": 'import "../transport/serial/port.ts";' },
  ],
  [`no folder holds more than ${MOST_FILES} files`]: [
    (tree) =>
      [...Map.groupBy(tree.keys(), (file) => dirname(file))]
        .filter(([, files]) => files.length > MOST_FILES).map(([folder]) => folder),
    Object.fromEntries(Array.from({ length: MOST_FILES + 1 }, (_, n) => [`cli/a/${n}.ts`, ""])),
  ],
  "the published code has no dependencies": [
    (tree) =>
      importsOf(tree).filter(({ to, isOurs }) => !isOurs && !to.startsWith("node:"))
        .map(({ to }) => to),
    { "cli/a.ts": 'await import("npm:serialport");' },
  ],
  "only ffi/ loads native libraries": [
    (tree) =>
      [...tree.keys()].filter((file) =>
        heightOf(file) > 0 && /Deno\.dlopen\(|new Library\(/.test(tree.get(file)!)
      ),
    { "loop/a.ts": 'Deno.dlopen("libc.so.6", {});' },
  ],
};

for (const [name, [breaches, planted]] of Object.entries(RULES)) {
  Deno.test(name, { ignore }, () => {
    const tree = new Map(
      sourceFiles().map((file) => [file, read(file).replace(/\/\*[^]*?\*\//g, "")]),
    );
    assertLess(tree.size, importsOf(tree).length, "too few imports were found to trust the search");
    assertEquals(breaches(tree), []);
    const broken = new Map([...tree, ...Object.entries(planted)]);
    assertLess(0, breaches(broken).length, "a planted breach was missed");
  });
}
