// Checks for what users pass in. Each error names the option, what it takes and what it got.

/** A longer delay would make a timer fire at once. */
export const LONGEST_DELAY_MS = 2 ** 31 - 1;

/** Renders any value for a message, with control characters escaped so that text stays text. */
export function show(value: unknown): string {
  const text = typeof value === "string"
    ? JSON.stringify(value)
    : Deno.inspect(value, { depth: 1, iterableLimit: 8, breakLength: Infinity });
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Folds case and underscores away, so that `baud_rate` and `baudrate` meet `baudRate`. */
function fold(name: string): string {
  return name.replaceAll(/[_-]/g, "").toLowerCase();
}

/**
 * Refuses anything but an object whose keys are all `known`. `aliases` maps the names that other
 * libraries use, in lower case, to ours.
 */
export function checkKeys(
  options: unknown,
  known: readonly string[],
  aliases: Readonly<Record<string, string>> = {},
): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new TypeError(`Options must be an object with ${known.join(", ")}: got ${show(options)}`);
  }
  if (options instanceof AbortSignal) {
    throw new TypeError("Options must be an object: pass the AbortSignal as { signal }");
  }
  for (const key in options) {
    if (known.includes(key)) continue;
    const meant = known.find((name) => fold(name) === fold(key) || name === aliases[fold(key)]);
    const cure = meant ? `did you mean "${meant}"?` : `the options are ${known.join(", ")}`;
    throw new TypeError(`Unknown option ${show(key)}: ${cure}`);
  }
}

/** Refuses anything but a number from `min` to `max`. */
export function checkNumber(name: string, value: unknown, min: number, max: number): number {
  if (typeof value !== "number") {
    throw new TypeError(`${name} must be a number: got ${show(value)}`);
  }
  if (!(value >= min && value <= max)) {
    const unbounded = max >= Number.MAX_SAFE_INTEGER && !(value > max);
    const range = unbounded ? `at least ${min}` : `from ${min} to ${max}`;
    throw new RangeError(`${name} must be ${range}: got ${value}`);
  }
  return value;
}

/** Refuses anything but a whole number from `min` to `max`. */
export function checkInteger(
  name: string,
  value: unknown,
  min: number,
  max: number = Number.MAX_SAFE_INTEGER,
): number {
  const number = checkNumber(name, value, min, max);
  if (Number.isInteger(number)) return number;
  throw new RangeError(`${name} must be a whole number: got ${number}`);
}

/** Refuses anything but a time that a timer can hold. */
export function checkMilliseconds(name: string, value: unknown): number {
  return checkNumber(name, value, 0, LONGEST_DELAY_MS);
}

/** Refuses anything but one of `choices`. */
export function checkChoice<const T>(name: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  const Class = typeof value === typeof choices[0] ? RangeError : TypeError;
  throw new Class(`${name} must be one of ${choices.map(show).join(", ")}: got ${show(value)}`);
}

/** Refuses anything but true or false. */
export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value === "boolean") return value;
  throw new TypeError(`${name} must be true or false: got ${show(value)}`);
}

/** Refuses anything but text that C can take whole: a NUL would cut it short. */
export function checkText(name: string, value: unknown): string {
  if (typeof value !== "string" || value === "") {
    throw new TypeError(`${name} must be a non-empty string: got ${show(value)}`);
  }
  if (value.includes("\0")) throw new TypeError(`${name} must not contain NUL: got ${show(value)}`);
  return value;
}

/** Whether a port's name is a URL and not a path. */
export function isUrl(name: string): boolean {
  return /^[a-z][a-z\d+.-]+:\/\//i.test(name);
}

/** Refuses anything but a Uint8Array. */
export function checkBytes(name: string, value: unknown): Uint8Array {
  if (value instanceof Uint8Array) return value;
  const cure = typeof value === "string" ? "; encode text with a TextEncoder" : "";
  throw new TypeError(`${name} must be a Uint8Array: got ${show(value)}${cure}`);
}

/** Refuses anything but a function. */
export function checkFunction(name: string, value: unknown): void {
  if (typeof value === "function") return;
  throw new TypeError(`${name} must be a function: got ${show(value)}`);
}

/** Options for a call that can be given up. */
export interface AbortOptions {
  /** Gives the call up when it aborts. */
  signal?: AbortSignal;
  /** Gives the call up after this many milliseconds, with a DOMException named "TimeoutError". */
  timeout?: number;
}

const SIGNAL_ONLY = ["signal"];

/** Checks an options object whose keys are `known`, and gives its signal. */
export function signalOf(
  options: AbortOptions | undefined,
  known: readonly string[] = SIGNAL_ONLY,
): AbortSignal | undefined {
  if (options === undefined) return undefined;
  checkKeys(options, known);
  const { signal } = options;
  if (signal === undefined || signal instanceof AbortSignal) return signal;
  throw new TypeError(`signal must be an AbortSignal: got ${show(signal)}`);
}
