import { hasIgnoreAction } from "../../ffi/posix/signals.ts";

/**
 * Whether the process ignores a signal, as `nohup` arranges for SIGHUP. Deno cannot tell, and its
 * listeners replace the ignore. Undefined without --allow-ffi, which this never prompts for.
 */
export function isSignalIgnored(signal: number): boolean | undefined {
  if (Deno.build.os === "windows") return false;
  if (Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return undefined;
  try {
    return hasIgnoreAction(signal);
  } catch (error) {
    // The grant was for some libraries only.
    if (error instanceof Deno.errors.NotCapable) return undefined;
    throw error;
  }
}
