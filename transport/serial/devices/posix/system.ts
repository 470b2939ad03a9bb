// Selects the dialect of this POSIX system.

import { darwinDialect } from "./darwin/dialect.ts";
import type { Dialect } from "./dialect.ts";
import { linuxDialect } from "./linux/dialect.ts";

export const dialect: Dialect = Deno.build.os === "darwin" ? darwinDialect : linuxDialect;
