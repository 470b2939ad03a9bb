// Every Linux constant and layout in ffi/, against the headers of both architectures.

import { assertEquals } from "@std/assert";
import { CAPABILITIES, CapData, CapHeader } from "../../ffi/linux/capabilities.ts";
import { EPOLL, EPOLL_EVENT_OF_ARCH } from "../../ffi/linux/epoll.ts";
import { Dirent64, FILES } from "../../ffi/linux/files.ts";
import { C, ERRNO } from "../../ffi/posix/linux_constants.ts";
import * as interrupt from "../../ffi/linux/interrupt.ts";
import { NOTIFY, SockaddrNl } from "../../ffi/linux/notify.ts";
import { STATX, Statx } from "../../ffi/linux/statx.ts";
import { IoFile } from "../../ffi/linux/thread_exit.ts";
import * as tty from "../../ffi/linux/tty.ts";
import { assertCompiles } from "./compile.ts";
import { layout } from "./layout.ts";

/** The kernel's own terminal headers, which cannot be included beside libc's. */
const KERNEL_TTY = ["asm/termios.h", "linux/serial.h", "linux/major.h"];
const FILE_HEADERS = ["fcntl.h", "sys/file.h", "sys/stat.h", "unistd.h", "limits.h", "dirent.h"];

const TARGETS = [["linux-x64", "x86_64"], ["linux-arm64", "aarch64"]] as const;

for (const [target, arch] of TARGETS) {
  Deno.test(`${target}: error codes`, () => assertCompiles(target, ["errno.h"], ERRNO));

  Deno.test(`${target}: the POSIX constants, as libc has them`, () =>
    assertCompiles(target, [...FILE_HEADERS, "termios.h", "sys/ioctl.h"], C));

  Deno.test(`${target}: the kernel's terminal interface`, () => {
    // termios2 goes straight to the kernel, so libc's word on its flags is not enough.
    const shared = Object.entries(C).filter(([name]) => !/^(O|F|FD|LOCK)_/.test(name));
    return assertCompiles(target, KERNEL_TTY, {
      ...Object.fromEntries(shared),
      ...tty.TTY,
      [`${tty.UNUSED_CONTROL_FLAG} & (CBAUD | CIBAUD | CMSPAR | CRTSCTS | 0xfff)`]: 0,
      ...Object.fromEntries([...tty.CODE_OF_RATE].map(([rate, code]) => [`B${rate}`, code])),
      ...layout("struct termios2", tty.Termios2),
      ...layout("struct serial_icounter_struct", tty.SerialIcounter),
      ...layout("struct serial_rs485", tty.SerialRs485),
      ...layout("struct serial_struct", tty.SerialStruct),
    });
  });

  Deno.test(`${target}: epoll`, () =>
    assertCompiles(target, ["sys/epoll.h"], {
      ...EPOLL,
      ...layout("struct epoll_event", EPOLL_EVENT_OF_ARCH[arch]),
    }));

  Deno.test(`${target}: files and groups`, () =>
    assertCompiles(target, [...FILE_HEADERS, "grp.h", "stdio.h"], {
      ...FILES,
      ...STATX,
      ...layout("struct dirent64", Dirent64),
      ...layout("struct statx", Statx),
      "offsetof(struct group, gr_name)": 0,
      "offsetof(FILE, _fileno)": IoFile.offsets._fileno,
    }));

  Deno.test(`${target}: signals and timers`, () =>
    assertCompiles(target, ["signal.h", "time.h", "pthread.h"], {
      ...interrupt.SIGNALS,
      ...layout("struct sigaction", interrupt.Sigaction),
      ...layout("struct sigevent", interrupt.Sigevent),
      ...layout("struct itimerspec", interrupt.Itimerspec),
      [`${interrupt.INTERRUPT_SIGNAL} > __SIGRTMIN && ${interrupt.INTERRUPT_SIGNAL} < NSIG`]: 1,
      "sizeof(timer_t)": 8,
      "sizeof(pthread_t)": 8,
    }));

  Deno.test(`${target}: capabilities`, () =>
    assertCompiles(target, ["linux/capability.h"], {
      ...CAPABILITIES,
      ...layout("struct __user_cap_header_struct", CapHeader),
      ...layout("struct __user_cap_data_struct", CapData),
    }));

  Deno.test(`${target}: inotify and netlink`, () =>
    assertCompiles(target, ["sys/inotify.h", "sys/socket.h", "linux/netlink.h"], {
      ...NOTIFY,
      ...layout("struct sockaddr_nl", SockaddrNl),
    }));
}

Deno.test("no table or layout in ffi/linux/ goes unchecked", async () => {
  const sibling = (name: string) => Deno.readTextFileSync(new URL(name, import.meta.url));
  const names = [...Deno.readDirSync(import.meta.dirname!)].map(({ name }) => name);
  const sources = names.map(sibling).filter((text) => text.includes("ffi/linux/")).join();
  const directory = new URL("../../ffi/linux/", import.meta.url);
  const missing = [];
  for await (const { name: file } of Deno.readDir(directory)) {
    const exported = await import(new URL(file, directory).href);
    for (const [name, value] of Object.entries<object>(exported)) {
      const isTable = value.constructor === Object &&
        Object.values(value).some((field) => typeof field === "number");
      // EpollEvent is one of EPOLL_EVENT_OF_ARCH.
      if (isTable && !new RegExp(`\\b${name}\\b`).test(sources)) missing.push(name);
    }
  }
  assertEquals(missing, []);
});
