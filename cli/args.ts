import { LONGEST_DELAY_MS, show } from "../loop/base/checks.ts";
import { UsageError } from "./errors.ts";
import { rateMeantBy, settingsIn } from "./settings.ts";

/** One option of a command. */
export interface Flag<T = unknown> {
  help: string;
  short?: string;
  /** What the help calls its value. A switch has none. */
  value?: string;
  /** What it takes, for the error when `parse` gives undefined. */
  takes?: string;
  parse(text: string): T | undefined;
  /** A sentence on what to write in place of `text`, which `parse` has refused. */
  cure?(text: string): string;
}

/** Options by their long names. */
export type Flags = Readonly<Record<string, Flag>>;

/** The options that were given. */
export type Values<F extends Flags> = { [K in keyof F]?: F[K] extends Flag<infer T> ? T : never };

/** A subcommand. */
export interface Command<F extends Flags = Flags> {
  summary: string;
  /** Those in brackets, which come last, may be left out. */
  operands: readonly string[];
  flags: F;
  /** What the help says below the options. */
  notes: string;
  run(operands: string[], values: Values<F>, interrupt: AbortSignal): Promise<void>;
}

export function toggle(help: string, short?: string): Flag<true> {
  return { help, short, parse: () => true };
}

export function fileName(help: string): Flag<string> {
  return { help, value: "FILE", takes: "a file's name", parse: (text) => text || undefined };
}

export function choice<const T extends string | number>(
  value: string,
  choices: readonly T[],
  help: string,
): Flag<T> {
  const takes = `${choices.slice(0, -1).join(", ")} or ${choices.at(-1)}`;
  const parse = (text: string): T | undefined => choices.find((c) => `${c}` === text.toLowerCase());
  return { help, value, takes, parse };
}

export function integer(value: string, min: number, max: number, help: string): Flag<number> {
  const parse = (text: string): number | undefined =>
    /^\d+$/.test(text) && +text >= min && +text <= max ? +text : undefined;
  return { help, value, takes: `a whole number from ${min} to ${max}`, parse };
}

export function duration(min: number, help: string): Flag<number> {
  const ms = integer("MS", min, LONGEST_DELAY_MS, help);
  return {
    ...ms,
    takes: `whole milliseconds, from ${min}, or "forever"`,
    parse: (text) => text === "forever" ? LONGEST_DELAY_MS : ms.parse(text),
  };
}

/** A delay or time limit that has no "forever". */
export function milliseconds(min: number, help: string): Flag<number> {
  const takes = `whole milliseconds, from ${min}`;
  return { ...integer("MS", min, LONGEST_DELAY_MS, help), takes };
}

export function regex(help: string): Flag<RegExp> {
  const compile = (text: string): RegExp | string => {
    try {
      // Devices speak in lines, so that is what ^ and $ mean.
      const pattern = new RegExp(text, "m");
      return text ? pattern : "An empty one would match at once";
    } catch (error) {
      const fault = (error as SyntaxError).message.split(": ").at(-1);
      return `${fault}. Put \\ before a character such as ( [ + * or ? to match it as it is`;
    }
  };
  const parse = (text: string): RegExp | undefined => {
    const compiled = compile(text);
    return compiled instanceof RegExp ? compiled : undefined;
  };
  const cure = (text: string): string => `${compile(text)}`;
  return { help, value: "REGEX", takes: "a regular expression", parse, cure };
}

/** How many letters must be added, removed or changed to turn `a` into `b`. */
function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, at) => at);
  for (const letter of a) {
    const next = [row[0] + 1];
    for (let at = 0; at < b.length; at++) {
      next.push(Math.min(next[at] + 1, row[at + 1] + 1, row[at] + Number(letter !== b[at])));
    }
    row = next;
  }
  return row[b.length];
}

/** The name that `typed` is likeliest a slip for, if any. */
export function closest(typed: string, names: readonly string[]): string | undefined {
  const word = typed.toLowerCase();
  if (word.length < 3) return undefined;
  const [nearest] = names.toSorted((a, b) => distance(word, a) - distance(word, b));
  if (distance(word, nearest) <= (word.length > 3 ? 2 : 1)) return nearest;
  return names.find((name) => name.startsWith(word) || word.startsWith(name));
}

function unknownOption(typed: string, flags: Flags): UsageError {
  const meant = closest(typed.replace(/^-+/, ""), Object.keys(flags));
  const cure = typed.startsWith("--allow-") || typed === "-A"
    ? ": it is Deno's, and goes before the script's name"
    : meant && `: did you mean --${meant}?`;
  return new UsageError(`Unknown option ${show(typed)}${cure ?? ""}`);
}

/** Whether `arg` is short options run together, as in `-xt`. */
function isBundle(arg: string, flags: Flags): boolean {
  const [first, second] = [1, 2].map((at) =>
    arg[at] === undefined ? undefined : Object.values(flags).find(({ short }) => short === arg[at])
  );
  return first !== undefined && !first.value && second !== undefined;
}

/** Splits `--name=value` and `-nvalue`, and gives the long name. */
function splitOption(arg: string, flags: Flags): [name: string, value: string | undefined] {
  const [typed, value] = arg.split(/=(.*)/s);
  const isLong = arg.startsWith("--");
  const name = Object.keys(flags).find((name) =>
    isLong ? `--${name}` === typed : flags[name].short === arg[1]
  );
  // `-baud` is a slip for `--baud`, and not `-b aud`.
  if (name === undefined || !isLong && /^-.[a-z]/.test(arg)) throw unknownOption(typed, flags);
  return [name, isLong || typed.length === 2 ? value : arg.slice(2)];
}

function valueOf(name: string, text: string, flags: Flags, source = `--${name}`): unknown {
  const { takes, parse, cure } = flags[name];
  const value = parse(text);
  if (value !== undefined) return value;
  const advice = cure ? `. ${cure(text)}` : "";
  throw new UsageError(`${source} takes ${takes}: got ${show(text)}${advice}`);
}

/** Turns operands such as 9600,8N1 into values. The first `required` may look like that too. */
function takeSettings(
  operands: string[],
  required: number,
  flags: Flags,
  values: Record<string, unknown>,
): void {
  for (let at = operands.length - 1; at >= 0 && operands.length > required; at--) {
    const settings = settingsIn(operands[at]);
    if (!settings) continue;
    const typed = show(operands.splice(at, 1)[0]);
    for (const [name, text] of settings) {
      const value = valueOf(name, text, flags, `In ${typed}, ${name}`);
      if ((values[name] ??= value) !== value) {
        throw new UsageError(`${typed} conflicts with --${name} ${values[name]}`);
      }
    }
  }
}

function surplusOperand(typed: string, flags: Flags): UsageError {
  const cure = "baud" in flags && /^\d/.test(typed)
    ? `: settings are written as ${rateMeantBy(typed) ?? 9600},8N1`
    : "";
  return new UsageError(`Unexpected argument ${show(typed)}${cure}`);
}

/** Reads a command's arguments. Options may come anywhere before `--`, and the last of a name wins. */
export function parseArgs<F extends Flags>(
  args: readonly string[],
  { flags, operands: expected }: Pick<Command<F>, "flags" | "operands">,
): { operands: string[]; values: Values<F> } {
  const operands: string[] = [];
  const values: Record<string, unknown> = {};
  const rest = [...args];
  for (let arg; (arg = rest.shift()) !== undefined;) {
    if (arg === "--") operands.push(...rest.splice(0));
    else if (!/^-./s.test(arg)) operands.push(arg);
    else if (isBundle(arg, flags)) rest.unshift(arg.slice(0, 2), `-${arg.slice(2)}`);
    else {
      const [name, attached] = splitOption(arg, flags);
      const { value, takes } = flags[name];
      if (!value && attached !== undefined) throw new UsageError(`--${name} takes no value`);
      const text = attached ?? (!value ? "" : /^-\D/.test(rest[0]) ? undefined : rest.shift());
      if (text === undefined) throw new UsageError(`--${name} needs ${takes}`);
      values[name] = valueOf(name, text, flags);
    }
  }
  const required = expected.filter((name) => !name.startsWith("[")).length;
  if ("baud" in flags) takeSettings(operands, required, flags, values);
  // An empty operand is a shell variable that was not set, and must not make us pick a port.
  const missing = expected.filter((_, at) => at < required ? !operands[at] : operands[at] === "");
  if (missing.length > 0) {
    throw new UsageError(`Missing ${missing.join(" and ").replace(/[[\]]/g, "")}`);
  }
  if (operands.length > expected.length) throw surplusOperand(operands[expected.length], flags);
  return { operands, values: values as Values<F> };
}
