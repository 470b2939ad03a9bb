import { isUnderTest } from "./runtime_end.ts";

type Symbols<S extends Deno.ForeignLibraryInterface> = Deno.DynamicLibrary<S>["symbols"];

/** What to do about a NotCapable from loading a library. */
export const FFI_ADVICE = "Run again with --allow-ffi, with no list of paths and no --deny-ffi";

const LOAD_LIBRARY_SEARCH_SYSTEM32 = 0x800;

const LOADER = {
  // HMODULE LoadLibraryExA(const char *name, HANDLE reserved, DWORD flags)
  LoadLibraryExA: { parameters: ["buffer", "pointer", "u32"], result: "pointer" },
} as const;

/** The DLLs that were loaded from System32. They stay loaded. */
const pinned = new Set(["kernel32.dll", "ntdll.dll"]);

/**
 * Whether Deno hands a bare name to the system as it is. Under any limit on FFI it resolves the name
 * against the working directory instead, which is also when it refuses an empty path.
 */
function keepsBareNames(): boolean {
  try {
    const { state, partial } = Deno.permissions.querySync({ name: "ffi" });
    return state === "granted" && !partial &&
      Deno.permissions.querySync({ name: "ffi", path: "" }).state === "granted";
  } catch {
    return false;
  }
}

/** Windows looks beside the executable before System32, unless the DLL is loaded already. */
function pin(name: string): void {
  const loader = Deno.dlopen("kernel32.dll", LOADER);
  const text = new TextEncoder().encode(`${name}\0`);
  const module = loader.symbols.LoadLibraryExA(text, null, LOAD_LIBRARY_SEARCH_SYSTEM32);
  loader.close();
  if (module === null) throw new Deno.errors.NotFound(`Cannot load ${name}: it is not in System32`);
  pinned.add(name);
}

/**
 * Asks for FFI access as a whole, and throws unless `name` then means the system's own library.
 * `name` is an absolute path, a DLL in System32, or a library that Deno itself is linked with.
 */
function prepareToLoad(name: string): void {
  if (!keepsBareNames()) {
    // Pointers need the whole permission anyway, so one prompt replaces one for each library.
    const granted = Deno.permissions.requestSync({ name: "ffi" }).state === "granted";
    if (!granted || !(name.startsWith("/") || keepsBareNames())) {
      throw new Deno.errors.NotCapable(
        `Cannot load ${name}: that needs FFI access. ${FFI_ADVICE}`,
      );
    }
  }
  if (Deno.build.os === "windows" && !pinned.has(name)) pin(name);
}

/**
 * A native library that is loaded when it is first held, so that importing needs no permission.
 * Loading takes longer than opening a port, so it stays loaded. Only under `deno test` does it go
 * with its last holder, so that the resource sanitizer finds nothing left.
 */
export class Library<const S extends Deno.ForeignLibraryInterface> {
  readonly #path: string;
  readonly #table: S;
  #loaded: Deno.DynamicLibrary<S> | undefined;
  #holders = 0;

  constructor(path: string, table: S) {
    this.#path = path;
    this.#table = table;
  }

  /** The library's functions. The caller, or someone above it, has a hold. */
  get symbols(): Symbols<S> {
    if (this.#holders === 0) throw new Error(`${this.#path} was used without a hold`);
    return this.#loaded!.symbols;
  }

  /** Keeps the library loaded until the result is disposed. */
  hold(): Disposable {
    if (this.#holders === 0) prepareToLoad(this.#path);
    this.#loaded ??= Deno.dlopen(this.#path, this.#table);
    this.#holders++;
    let held = true;
    return {
      [Symbol.dispose]: (): void => {
        if (!held) return;
        held = false;
        if (--this.#holders > 0 || !isUnderTest) return;
        this.#loaded?.close();
        this.#loaded = undefined;
      },
    };
  }
}
