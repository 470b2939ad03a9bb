// The private parts of Deno that are used, tested with 2.9.6. None gets round a permission check,
// and each may be missing.

interface Internals {
  getPeerCertificate?: symbol;
  kExtraStdio?: symbol;
  core?: {
    writeAll?(rid: number, bytes: Uint8Array): Promise<void>;
    unrefOpPromise?(operation: Promise<void>): void;
  };
}

const internals: Internals = Reflect.get(Deno, Reflect.get(Deno, "internal")) ?? {};

/** The certificate that `conn` has verified, in the form that `node:tls` gives. */
export function peerCertificateOf(conn: Deno.Conn): object | undefined {
  const key = internals.getPeerCertificate;
  return (key && Reflect.get(conn, key)?.call(conn, false)) ?? undefined;
}

/** The option of `Deno.Command` that lists a child's descriptors from 3 up. */
export const EXTRA_STDIO: symbol | undefined = internals.kExtraStdio;

/** Writes to a child's input in a way that `unrefWrite` can act on, as its stream does not. */
export function stdinWriterOf(
  child: Deno.ChildProcess,
): ((bytes: Uint8Array) => Promise<void>) | undefined {
  const key = Object.getOwnPropertySymbols(child).find((key) => key.description === "[[stdinRid]]");
  const writeAll = internals.core?.writeAll;
  return key && writeAll && ((bytes) => writeAll(Reflect.get(child, key), bytes));
}

/** Lets the program end while a write from `stdinWriterOf` is pending. */
export function unrefWrite(write: Promise<void>): void {
  internals.core?.unrefOpPromise?.(write);
}
