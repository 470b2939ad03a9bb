// Selects how this system knows its ports.

import { FFI_ADVICE } from "../../../ffi/library.ts";
import { notSupported } from "../../../loop/base/errors.ts";
import { darwinPorts } from "./darwin/ports.ts";
import { linuxPortsUnder } from "./linux/ports.ts";
import type { PortSource } from "./source.ts";
import { windowsPorts } from "./windows/ports.ts";

const SOURCES: Partial<Record<typeof Deno.build.os, PortSource>> = {
  darwin: darwinPorts,
  linux: linuxPortsUnder(""),
  windows: windowsPorts,
};

async function withSource<T>(verb: string, use: (source: PortSource) => Promise<T>): Promise<T> {
  const action = `${verb} the serial ports`;
  const source = SOURCES[Deno.build.os];
  if (!source) throw notSupported(action, `${Deno.build.os} is not supported`);
  try {
    return await use(source);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotCapable)) throw error;
    throw new Deno.errors.NotCapable(
      `Cannot ${action}: that needs FFI access. ${FFI_ADVICE}`,
      { cause: error },
    );
  }
}

/** The ports of this machine. */
export const systemPorts: PortSource = {
  list: () => withSource("list", (source) => source.list()),
  watch: (sink) => withSource("watch", (source) => source.watch(sink)),
};
