// Every macOS constant, layout and libSystem binding in ffi/, against the SDK of both architectures.
//
// The SDK that Zig ships has no frameworks, so `IOKIT`, `CF` and the functions of IOKit and
// CoreFoundation are not checked here. They follow Apple's published IOKitLib.h, IOKitKeys.h,
// IOSerialKeys.h, CFString.h and CFNumber.h. `IOSS` is worked out from its definition in ioss.h.

import { assertEquals } from "@std/assert";
import { stub } from "@std/testing/mock";
import { dirname, join } from "node:path";
import { Sigaction, SIGNALS, threads } from "../../ffi/darwin/drain.ts";
import { Kevent, KQUEUE, kqueue, Timespec } from "../../ffi/darwin/kqueue.ts";
import { MACH, mach } from "../../ffi/darwin/mach.ts";
import { IOSS, STANDARD_RATES, Termios, TTY, Unsigned } from "../../ffi/darwin/tty.ts";
import { C, ERRNO, LIBC, SYMBOL } from "../../ffi/posix/darwin_constants.ts";
import { DarwinStat, FILE_OF_OS } from "../../ffi/posix/files.ts";
import { libc } from "../../ffi/posix/libc.ts";
import { SYMBOL as HOST_SYMBOL } from "../../ffi/posix/system.ts";
import { assertCompiles } from "./compile.ts";

function layout(type: string, { size, offsets }: { size: number; offsets: object }) {
  const fields = Object.entries(offsets).map(([name, at]) => [`offsetof(${type}, ${name})`, at]);
  return { [`sizeof(${type})`]: size, ...Object.fromEntries(fields) };
}

/** The symbols that libSystem exports on an architecture, from the SDK's list of them. */
function exportsOf(arch: string, version: number) {
  const directory = join(dirname(Deno.env.get("PROACTOR_ZIG")!), "lib/libc/darwin");
  const text = Deno.readTextFileSync(join(directory, `libSystem.${version}.tbd`));
  assertEquals(text.match(/install-name: +'(.*)'/)?.[1], LIBC);
  const sections = text.matchAll(/- targets: +\[([^\]]*)\]\s+symbols: +\[([^\]]*)\]/g);
  return new Set(
    sections.filter(([, targets]) => targets.includes(`${arch}-macos`))
      .flatMap(([, , symbols]) => symbols.split(/[\s,']+/)),
  );
}

/** The names that would be looked up in libSystem. */
function boundNames() {
  const names: string[] = [];
  using _dlopen = stub(Deno, "dlopen", (_path, table) => {
    names.push(...Object.entries(table).map(([key, { name }]) => name ?? key));
    return { symbols: {}, close() {} } as never;
  });
  for (const library of [libc, kqueue, mach, threads]) library.hold()[Symbol.dispose]();
  const renamed = Object.entries(HOST_SYMBOL) as [keyof typeof SYMBOL, string][];
  const onMac = new Map(renamed.map(([key, name]) => [name, SYMBOL[key]]));
  return names.map((name) => onMac.get(name) ?? name);
}

for (const [target, arch] of [["darwin-x64", "x86_64"], ["darwin-arm64", "arm64"]] as const) {
  Deno.test(`${target}: error codes`, () => assertCompiles(target, ["errno.h"], ERRNO));

  Deno.test(`${target}: the POSIX constants`, () =>
    assertCompiles(target, ["fcntl.h", "termios.h", "sys/ioctl.h", "grp.h", "errno.h"], {
      ...C,
      "offsetof(struct group, gr_name)": 0,
      EWOULDBLOCK: ERRNO.EAGAIN,
    }));

  Deno.test(`${target}: files`, () =>
    assertCompiles(target, ["fcntl.h", "sys/stat.h"], {
      ...FILE_OF_OS.darwin,
      ...layout("struct stat", DarwinStat),
    }));

  Deno.test(`${target}: terminals`, () =>
    assertCompiles(target, ["termios.h", "sys/ioctl.h"], {
      ...TTY,
      ...Object.fromEntries([...STANDARD_RATES].map((rate) => [`B${rate}`, rate])),
      ...layout("struct termios", Termios),
      "NCCS": Termios.create().c_cc.length,
      "sizeof(speed_t)": Unsigned.size,
      "_IOW('T', 0, unsigned long)": IOSS.IOSSDATALAT,
      "_IOW('T', 2, speed_t)": IOSS.IOSSIOSPEED,
    }));

  Deno.test(`${target}: kqueue`, () =>
    assertCompiles(target, ["sys/event.h", "time.h"], {
      ...KQUEUE,
      ...layout("struct kevent", Kevent),
      ...layout("struct timespec", Timespec),
    }));

  Deno.test(`${target}: signals`, () =>
    assertCompiles(target, ["signal.h", "pthread.h"], {
      ...SIGNALS,
      ...layout("struct sigaction", Sigaction),
      "sizeof(sigset_t)": 4,
      "sizeof(pthread_t)": 8,
      "sigmask(SIGURG)": 1 << SIGNALS.SIGURG - 1,
    }));

  Deno.test(`${target}: Mach`, () =>
    assertCompiles(target, ["mach/mach.h"], {
      ...MACH,
      "sizeof(mach_port_t)": 4,
      "sizeof(kern_return_t)": 4,
      "sizeof(boolean_t)": 4,
    }));

  Deno.test(`${target}: libSystem has every function that is bound, from macOS 11 to 13`, () => {
    const names = [...boundNames(), arch === "x86_64" ? "fstat$INODE64" : "fstat"];
    assertEquals(["__ioctl", "kevent", "mach_msg"].filter((name) => !names.includes(name)), []);
    for (const version of [11, 12, 13]) {
      const exported = exportsOf(arch, version);
      const missing = [...names, "pipe2"].filter((name) => !exported.has(`_${name}`));
      assertEquals(missing, ["pipe2"], "pipe2 is the control");
    }
  });
}
