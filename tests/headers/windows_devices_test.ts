// The constants and layouts of port discovery, against MinGW's headers.

import { assertEquals } from "@std/assert";
import * as tree from "../../ffi/windows/device_tree.ts";
import { REGISTRY } from "../../ffi/windows/registry.ts";
import { assertCompiles } from "./compile.ts";
import { layout } from "./layout.ts";

const HEADERS = ["windows.h", "setupapi.h", "cfgmgr32.h"];

Deno.test("windows: the device tree's constants and layouts", () =>
  assertCompiles("windows", HEADERS, {
    ...tree.PNP,
    ...layout("SP_DEVINFO_DATA", tree.DevInfoData),
    ...layout("SP_DEVICE_INTERFACE_DATA", tree.InterfaceData),
    ...layout("SP_DEVICE_INTERFACE_DETAIL_DATA_W", tree.InterfaceDetail),
    ...layout("DEVPROPKEY", tree.DevPropKey),
    ...layout("CM_NOTIFY_FILTER", tree.NotifyFilter),
  }));

Deno.test("windows: the registry's constants", () => {
  const { HKEY_LOCAL_MACHINE, ...numbers } = REGISTRY;
  return assertCompiles("windows", HEADERS, {
    ...numbers,
    "(ULONG_PTR)HKEY_LOCAL_MACHINE": HKEY_LOCAL_MACHINE,
  });
});

// A GUID is data, which no static assertion can read, so the compiler is asked to lay each one out.
Deno.test("windows: GUIDs and property keys have the bytes that a compiler gives them", async () => {
  const expected = new Map<string, Uint8Array>();
  for (const [name, guid] of Object.entries(tree.GUIDS)) expected.set(name, tree.guidBytes(guid));
  for (const name of Object.keys(tree.PROPERTIES) as (keyof typeof tree.PROPERTIES)[]) {
    expected.set(name, tree.propertyKey(name));
  }
  const directory = await Deno.makeTempDir({ prefix: "proactor-headers-" });
  const run = async (tool: string, ...args: string[]) => {
    const options = { args, cwd: directory, stderr: "inherit" } as const;
    assertEquals((await new Deno.Command(`x86_64-w64-mingw32-${tool}`, options).output()).code, 0);
  };
  try {
    const includes = ["initguid.h", "windows.h", "devguid.h", "devpkey.h"];
    const source = includes.map((name) => `#include <${name}>\n`).join("");
    await Deno.writeTextFile(`${directory}/keys.c`, source);
    await run("gcc", "-c", "keys.c");
    for (const [name, bytes] of expected) {
      await run("objcopy", "-O", "binary", `--only-section=.rdata$${name}`, "keys.o", name);
      assertEquals(
        (await Deno.readFile(`${directory}/${name}`)).slice(0, bytes.length),
        bytes,
        name,
      );
    }
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
});
