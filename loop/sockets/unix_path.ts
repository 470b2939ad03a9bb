import { checkText, show } from "../base/checks.ts";
import { notSupported } from "../base/errors.ts";

/** Whether a Unix socket's path is a name in Linux's abstract namespace, which has no files. */
export function isAbstract(path: string): boolean {
  return path.startsWith("\0");
}

/** Refuses anything but the path of a Unix socket. */
export function checkSocketPath(path: unknown): string {
  if (typeof path !== "string" || !isAbstract(path)) return checkText("path", path);
  if (Deno.build.os === "linux" || Deno.build.os === "android") return path;
  throw notSupported(`use the path ${show(path)}`, "only Linux has abstract Unix sockets");
}
