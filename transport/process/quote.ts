import { checkChoice, checkKeys, show } from "../../loop/base/checks.ts";
import { checkArgument } from "./options.ts";
import { system } from "./system.ts";

/** Options of `shellQuote`. */
export interface ShellQuoteOptions {
  /** The shell that will read it. The default is the one that `createSubprocessShell` uses here. */
  shell?: "sh" | "cmd";
}

/** Always quoted: bare, even a plain word could be taken for a keyword or for a descriptor. */
function quoteForSh(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** Quotes for a program's C runtime, where backslashes before a quote count by halves. */
function quoteForRuntime(text: string): string {
  return `"${text.replace(/\\+(?="|$)/g, "$&$&").replaceAll('"', '\\"')}"`;
}

/** The text is read twice: by cmd, and then by the program. */
function quoteForCmd(text: string): string {
  if (/[\r\n]/.test(text)) {
    throw new RangeError(`cmd cannot take a line break in an argument: got ${show(text)}`);
  }
  const quoted = quoteForRuntime(text);
  if (!/["%]/.test(text)) return quoted;
  // cmd's quotes cannot hold these two, so it is shown none. Whatever follows a `%` gets a caret
  // as well, and so names no variable.
  return quoted.replace(/[\s"%^&|<>()!]|(?<=%)./gu, "^$&");
}

/**
 * Quotes `text` so that a shell command passes it to a program as one argument, unchanged.
 *
 * @example
 * ```ts no-eval
 * import { createSubprocessShell, shellQuote } from "@proactor/io";
 *
 * const child = await createSubprocessShell(`git log ${shellQuote("it's $HOME.txt")} | sort`);
 * await child.wait();
 * ```
 */
export function shellQuote(text: string, options: ShellQuoteOptions = {}): string {
  checkArgument("text", text);
  checkKeys(options, ["shell"]);
  const shell = checkChoice("shell", options.shell ?? system.shell, ["sh", "cmd"]);
  return shell === "sh" ? quoteForSh(text) : quoteForCmd(text);
}
