// A file is made only once all of it has arrived, and never in the place of another.

import { show } from "../../loop/base/checks.ts";
import { requirePermission } from "../errors.ts";
import { fileError } from "../files.ts";

/** With `createNew`, a symbolic link counts as a file that is there, and is not followed. */
function create(path: string, name = path): Deno.FsFile {
  try {
    return Deno.openSync(path, { write: true, createNew: true });
  } catch (error) {
    const exists = error instanceof Deno.errors.AlreadyExists;
    throw fileError(
      `write ${show(name)}`,
      exists ? new Error("it exists already. Move it away, or choose another TARGET") : error,
    );
  }
}

/** Finds out, before a long transfer, whether its file can be made. `name` is for the error. */
export function checkCanCreate(path: string, name = path): void {
  requirePermission({ name: "write", path }, `write ${show(name)}`);
  create(path, name).close();
  Deno.removeSync(path);
}

/** Makes a folder if it is missing, and checks that files can be made in it. */
export function prepareFolder(path: string): void {
  const action = `write to the folder ${show(path)}`;
  requirePermission({ name: "write", path }, action);
  try {
    Deno.mkdirSync(path, { recursive: true });
  } catch (error) {
    const isFile = error instanceof Deno.errors.AlreadyExists;
    throw fileError(action, isFile ? new Error("it is a file, and YMODEM needs a folder") : error);
  }
  checkCanCreate(`${path}/.${crypto.randomUUID()}`, path);
}

/** It is synchronous, so that Ctrl-C cannot end the program halfway through. */
export function save(path: string, bytes: Uint8Array, modified?: Date): void {
  const created = create(path);
  try {
    using file = created;
    for (let at = 0; at < bytes.length;) at += file.writeSync(bytes.subarray(at));
    if (modified) setTime(file, modified);
    // A full disk or a lost share may show only now.
    file.syncSync();
  } catch (error) {
    Deno.removeSync(path);
    throw fileError(`write ${show(path)}`, error);
  }
}

function setTime(file: Deno.FsFile, time: Date): void {
  try {
    file.utimeSync(time, time);
  } catch {
    // Some file systems refuse, and the bytes matter more.
  }
}
