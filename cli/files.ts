import { show } from "../loop/base/checks.ts";
import { toError } from "../loop/base/errors.ts";
import { requirePermission } from "./errors.ts";

const CHUNK_SIZE = 16 * 1024;

/** Says what failed, without the name of Deno's call. */
export function fileError(action: string, cause: unknown): Error {
  // Deno asks for --allow-all before it opens a device, which is seldom what the user wanted.
  const reason = cause instanceof Deno.errors.NotCapable
    ? "it is not an ordinary file"
    : toError(cause).message.replace(/ \(os error \d+\).*/s, "");
  return new Error(`Cannot ${action}: ${reason[0].toLowerCase()}${reason.slice(1)}`, { cause });
}

/** Opens a file that the user named, to read it or to add to it. */
export async function openFile(path: string, access: "read" | "write"): Promise<Deno.FsFile> {
  const action = `${access} ${show(path)}`;
  requirePermission({ name: access, path }, action);
  try {
    // Windows would call this a lack of access.
    if (access === "read" && (await Deno.stat(path)).isDirectory) {
      throw new Error("it is a directory");
    }
    return await Deno.open(
      path,
      access === "read" ? { read: true } : { append: true, create: true },
    );
  } catch (error) {
    throw fileError(action, error);
  }
}

/** The bytes of a file or of standard input, read only when asked for. */
export async function* chunksOf(
  reader: Pick<Deno.FsFile, "read">,
  name: string,
): AsyncGenerator<Uint8Array> {
  const buffer = new Uint8Array(CHUNK_SIZE);
  while (true) {
    const count = await reader.read(buffer).catch((error) => {
      throw fileError(`read ${name}`, error);
    });
    if (count === null) return;
    yield buffer.slice(0, count);
  }
}
