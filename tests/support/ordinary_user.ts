// Root gets past locks and file modes that stop everyone else, so tests step down from it.

import { cpSync } from "node:fs";
import { join } from "node:path";

const NOBODY = 65_534;

export const isRoot = Deno.build.os !== "windows" && Deno.uid() === 0;

/** Makes `path` the ordinary user's, with all that it holds. */
export function handOver(path: string) {
  if (!isRoot) return;
  const { isDirectory, isSymlink } = Deno.lstatSync(path);
  if (!isSymlink) Deno.chownSync(path, NOBODY, NOBODY);
  if (isDirectory) { for (const { name } of Deno.readDirSync(path)) handOver(join(path, name)); }
}

/**
 * A temporary home with a copy of each of `files`, by its name there, since root's own may be out of
 * reach. `options` start a program as its user: nobody if this is root, and otherwise this user.
 */
export function makeHome(files: Record<string, string>) {
  const home = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "proactor-home-" }));
  for (const [name, from] of Object.entries(files)) {
    cpSync(from, join(home, name), { recursive: true });
  }
  const deno = isRoot ? join(home, "deno") : Deno.execPath();
  if (isRoot) Deno.copyFileSync(Deno.execPath(), deno);
  handOver(home);
  const env = {
    HOME: home,
    DENO_DIR: join(home, "cache"),
    XDG_CACHE_HOME: join(home, ".cache"),
    DENO_NO_UPDATE_CHECK: "1",
    // The user could not write to root's.
    ...isRoot && Deno.env.has("DENO_COVERAGE_DIR") && { DENO_COVERAGE_DIR: join(home, "coverage") },
  };
  return {
    path: home,
    deno,
    options: { env, ...isRoot ? { uid: NOBODY, gid: NOBODY } : {} },
    [Symbol.dispose]: () => Deno.removeSync(home, { recursive: true }),
  };
}
