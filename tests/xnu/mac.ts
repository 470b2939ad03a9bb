// Imported first, this makes a test file's runtime look like a Mac's: Proactor takes all of its macOS
// paths, and `Deno.dlopen` gives it the model in place of libSystem.

import { assertEquals } from "@std/assert";
import { setImmediate } from "node:timers/promises";
import { LIBC } from "../../ffi/posix/darwin_constants.ts";
import { ADDRESSES, devices, errno, files, FUNCTIONS } from "./libsystem.ts";
import { SerialTerminal, type USB_CDC } from "./serial.ts";

/** The tests make links and files, which the model looks up by POSIX paths. */
const ignore = Deno.build.os === "windows";
/** Another process cannot see the model. */
const STARTS_A_PROGRAM = /runScript|startScript|stty\(|Deno\.Command/;

type Call = (...args: unknown[]) => unknown;

function bind(name: string, { result, nonblocking }: Deno.ForeignFunction): Call {
  const call = (FUNCTIONS as unknown as Record<string, Call>)[name] ?? (() => {
    throw new Error(`The model has no ${name}`);
  });
  const failed = (value: unknown) => typeof value === "number" && value < 0;
  if (nonblocking) {
    // errno stays on the helper thread.
    return async (...args) => {
      const value = await setImmediate().then(() => call(...args));
      await setImmediate();
      return failed(value) ? -1 : value;
    };
  }
  return (...args) => {
    const value = call(...args);
    if (value instanceof Promise) throw new Error(`${name} would put the JS thread to sleep`);
    if (!failed(value)) return result === "void" ? undefined : value;
    errno[0] = -(value as number);
    return name === "isatty" ? 0 : -1;
  };
}

/** The frameworks have an empty registry: every object is made, and every iterator is at its end. */
function symbolOf(path: string, key: string, symbol: Deno.ForeignFunction | Deno.ForeignStatic) {
  const name = symbol.name ?? key;
  if ("type" in symbol) return Deno.UnsafePointer.create(ADDRESSES[name] ?? 1n);
  return path === LIBC ? bind(name, symbol) : () => symbol.result === "u64" ? 1n : 0;
}

Object.defineProperty(Deno, "build", { value: { ...Deno.build, os: "darwin" } });

Deno.dlopen = ((path: string, table: Deno.ForeignLibraryInterface) => ({
  symbols: Object.fromEntries(
    Object.entries(table).map(([key, symbol]) => [key, symbolOf(path, key, symbol)]),
  ),
  close() {},
})) as never;

/** Puts the model's name on each test that `declare` makes, and checks it for leaked descriptors. */
export async function onModel(model: string, declare: () => unknown) {
  const { test } = Deno;
  const declareOne = (...args: unknown[]) => {
    const parts = args.map((arg) =>
      typeof arg === "string" ? { name: arg } : typeof arg === "function" ? { fn: arg } : arg
    );
    const definition: Deno.TestDefinition = Object.assign({}, ...parts);
    const isExcluded = STARTS_A_PROGRAM.test(String(definition.fn));
    test({
      ...definition,
      name: `${model}: ${definition.name}${isExcluded ? " (excluded: it starts a program)" : ""}`,
      ignore: ignore || isExcluded || definition.ignore,
      async fn(context) {
        const before = files.size;
        await definition.fn(context);
        assertEquals(files.size, before, "descriptors are left open");
      },
    });
  };
  Deno.test = Object.assign(declareOne, test) as never;
  try {
    await declare();
  } finally {
    Deno.test = test;
  }
}

/** Plugs a board in. Disposing it pulls the plug. */
export function plugIn(driver: typeof USB_CDC) {
  const terminal = new SerialTerminal(driver);
  const path = `/dev/cu.usbmodem${devices.size}`;
  devices.set(path, terminal);
  return { path, terminal, ...terminal.board, [Symbol.asyncDispose]: terminal.board.hangUp };
}
