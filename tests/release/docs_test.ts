import { assertEquals, assertLess } from "@std/assert";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { deno, filesIn, ignore, read, ROOT, sourceFiles } from "./tree.ts";

const pages = () => ["README.md", ...filesIn("docs", ".md")];

/** Each `ts` sample of the manual and the JSDoc, named for where it stands. */
function samples() {
  return [...pages(), ...sourceFiles()].flatMap((file) => {
    const text = file.endsWith(".ts") ? read(file).replace(/^ *\* ?/gm, "") : read(file);
    return [...text.matchAll(/^ *```ts\b.*\n([^]*?)^ *```/gm)].map(([, code], index) => ({
      // The guide's samples import each other by the name in their first line.
      name: /^\/\/ (\w+\.ts)\n/.exec(code)?.[1] ?? `${file.replaceAll("/", "_")}_${index + 1}.ts`,
      code: `${code}export {};\n`,
    }));
  });
}

Deno.test("every code sample, example and benchmark type-checks", { ignore }, async () => {
  const folder = await Deno.makeTempDir();
  try {
    assertLess(30, samples().length, "too few samples were found to trust the search");
    for (const { name, code } of samples()) await Deno.writeTextFile(join(folder, name), code);
    const map = `--import-map=${Deno.env.get("PROACTOR_IMPORT_MAP")}`;
    await deno([
      "check",
      "--quiet",
      map,
      folder,
      ...filesIn("examples", ".ts"),
      ...filesIn("bench", ".ts"),
    ]);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});

Deno.test("every link between pages leads somewhere", { ignore }, () => {
  const anchorsOf = (page: string) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")
    );
  const broken = pages().flatMap((page) =>
    [...read(page).replace(/```[^]*?```/g, "").matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, path, anchor]) => {
        const target = path ? join(dirname(page), path) : page;
        return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`)
  );
  assertEquals(broken, []);
});

Deno.test("the README lists every page", { ignore }, () => {
  assertEquals(
    filesIn("docs", ".md").filter((page) => !read("README.md").includes(`(${page})`)),
    [],
  );
});
