import { osError, toError } from "./errors.ts";

const CLASSES = Object.values(Deno.errors);

/** The `node:` modules put only the code in their messages. */
const DESCRIPTIONS: Readonly<Record<string, string>> = {
  EACCES: "Permission denied",
  EADDRINUSE: "Address already in use",
  EADDRNOTAVAIL: "The address is not one of this machine's",
  ECONNREFUSED: "Connection refused",
  EMSGSIZE: "Message too long",
  ENOTFOUND: "No such host",
};

/** Gives one of Deno's network errors the action that failed, keeping its class and `code`. */
export function netError(action: string, thrown: unknown): Error {
  const cause = toError(thrown);
  const Class = CLASSES.find((Class) => cause instanceof Class);
  const { code } = cause as { code?: unknown };
  const description = cause.message.replace(/\.? \(os error \d+\)$/, "");
  const error = typeof code === "string"
    ? osError(action, { code, description: DESCRIPTIONS[code] ?? description }, Class)
    : new (Class ?? Error)(`Cannot ${action}: ${description}`);
  return Object.assign(error, { cause });
}
