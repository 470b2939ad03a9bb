import { toError } from "../loop/base/errors.ts";
import { escapeText } from "./escape.ts";

/** The command line is wrong, and nothing was touched. */
export class UsageError extends Error {}

/** Whoever read the output has gone, as `head` does. */
export class OutputClosed extends Error {}

/** A signal asked the program to end. */
export class Interrupted extends Error {
  constructor(readonly exitCode: number) {
    super("Interrupted");
  }
}

/** Any error as one line, with the library's option names turned into flags. */
export function describe(thrown: unknown): string {
  const { message } = toError(thrown);
  return escapeText(message.replaceAll(/flowControl "([a-z-]+)"/g, "--flow-control $1"));
}

/** Names the flag that is missing, where Deno would ask about some library or call. */
export function requirePermission(
  permission:
    | Deno.FfiPermissionDescriptor
    | Deno.ReadPermissionDescriptor
    | Deno.WritePermissionDescriptor,
  action: string,
): void {
  if (Deno.permissions.querySync(permission).state === "granted") return;
  throw new Deno.errors.NotCapable(
    `Cannot ${action}: run Deno with --allow-${permission.name}, before the script's name`,
  );
}
