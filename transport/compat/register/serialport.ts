// Each of serialport's binding packages has one file for each system, and only those files load the
// native add-on. They are replaced as they are required, and the rest of the package stays its own.

import { createRequire } from "node:module";
import { show } from "../../../loop/base/checks.ts";
import { DropInBinding } from "./binding.ts";

/** Deno's own cache has a folder for the version, and `node_modules` does not. */
const SYSTEM_FILE =
  /\/@serialport\/bindings(-cpp)?\/(?:\d[^/]*\/)?(?:lib|dist)\/(?:linux|darwin|win32)\.js$/;
const ADD_ON = /\/@serialport\/bindings(?:-cpp)?\/.*\.node$/;

const withSlashes = (path: string): string => path.replaceAll("\\", "/");

/** Makes every `serialport` that this thread loads from now on use Proactor. */
export function replaceNativeBindings(): void {
  // Any absolute path will do. `import.meta.url` would not: from JSR it is no file.
  const { cache, extensions } = createRequire("/");
  const addOn = Object.keys(cache).find((path) => ADD_ON.test(withSlashes(path)));
  if (addOn) {
    throw new Error(
      `Cannot make serialport use Proactor: it has already loaded ${show(addOn)}. ` +
        `Make "@proactor/io/register" the program's first import, or pass it to deno run --preload`,
    );
  }
  // Not `module.registerHooks`: in Deno 2.9.6 a resolve hook breaks some dynamic imports of npm
  // packages, and a load hook breaks every other native add-on.
  const load = extensions[".js"];
  extensions[".js"] = (module, path) => {
    const match = SYSTEM_FILE.exec(withSlashes(path));
    if (!match) return load.call(extensions, module, path);
    const Binding = DropInBinding;
    module.exports = match[1]
      ? { __esModule: true, LinuxBinding: Binding, DarwinBinding: Binding, WindowsBinding: Binding }
      : Binding;
  };
}
