// Selects the values of this POSIX system. Windows gets Linux's, and never uses them.

import * as darwin from "./darwin_constants.ts";
import * as linux from "./linux_constants.ts";

const system = Deno.build.os === "darwin" ? darwin : linux;

export const { C, ERRNO, LIBC, SYMBOL } = system;
