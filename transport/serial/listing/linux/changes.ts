// Two sources, as either may be missing or blind: a sandbox can have no netlink, and a container's
// /dev does not change when a device goes.

import { KERNEL_UEVENT_GROUP, NOTIFY, notify, SockaddrNl } from "../../../../ffi/linux/notify.ts";
import { closeAtThreadExit } from "../../../../ffi/linux/thread_exit.ts";
import { failureOf, holdLibc, orErrno } from "../../../../ffi/posix/errno.ts";
import { libc, toCString } from "../../../../ffi/posix/libc.ts";
import { ERRNO } from "../../../../ffi/posix/linux_constants.ts";
import { osError } from "../../../../loop/base/errors.ts";
import type { EventSink, StopWatching } from "../../../../loop/base/event_queue.ts";
import { posixDriver } from "../../../../loop/completion/posix/driver.ts";

const NAME = "the serial ports";
/** Holds any one uevent or inotify event. */
const LONGEST_MESSAGE = 8192;

/** Gives a descriptor for changes to the nodes and to udev's progress, or minus errno. */
function openInotify(root: string): number {
  const { inotify_init1, inotify_add_watch } = notify.symbols;
  const fd = orErrno(inotify_init1(NOTIFY.IN_NONBLOCK | NOTIFY.IN_CLOEXEC));
  if (fd < 0) return fd;
  const mask = NOTIFY.IN_CREATE | NOTIFY.IN_DELETE | NOTIFY.IN_MOVED_FROM | NOTIFY.IN_MOVED_TO;
  const [nodes] = ["/dev", "/run/udev", "/run/udev/data"]
    .map((directory) => toCString(root + directory))
    .map((directory) => orErrno(inotify_add_watch(fd, directory, mask)));
  return keepIf(nodes, fd);
}

/** Gives a descriptor for the kernel's uevents, or minus errno. */
function openNetlink(): number {
  const { socket, bind } = notify.symbols;
  const type = NOTIFY.SOCK_DGRAM | NOTIFY.SOCK_NONBLOCK | NOTIFY.SOCK_CLOEXEC;
  const fd = orErrno(socket(NOTIFY.AF_NETLINK, type, NOTIFY.NETLINK_KOBJECT_UEVENT));
  if (fd < 0) return fd;
  const address = SockaddrNl.create();
  address.nl_family = NOTIFY.AF_NETLINK;
  address.nl_groups = KERNEL_UEVENT_GROUP;
  return keepIf(orErrno(bind(fd, address.bytes, SockaddrNl.size)), fd);
}

/** Gives `fd`, or closes it and gives `result` if that is a failure. */
function keepIf(result: number, fd: number): number {
  if (result >= 0) return fd;
  libc.symbols.close(fd);
  return result;
}

function isAboutTty(uevent: Uint8Array): boolean {
  return new TextDecoder().decode(uevent).includes("\0SUBSYSTEM=tty\0");
}

/** Takes `fd` over, and emits for each of its messages that `matters`. */
function listen(
  fd: number,
  matters: (message: Uint8Array) => boolean,
  sink: EventSink<void>,
): AsyncDisposable {
  using unattached = new DisposableStack();
  unattached.adopt(fd, libc.symbols.close);
  const atThreadExit = unattached.use(closeAtThreadExit(fd));
  const channel = posixDriver.attach(fd, {
    name: NAME,
    kind: "stream",
    dispose: async () => {
      atThreadExit?.[Symbol.dispose]();
      // Closing either kind waits for the kernel to let go of it, which takes milliseconds.
      await libc.symbols.closeOffThread(fd);
    },
  });
  unattached.move();
  const message = new Uint8Array(LONGEST_MESSAGE);
  let stopped = false;
  // The channel only says when to read: it would join messages, and end at an overflow.
  const onReady = (_: unknown, error: Error | null): void => {
    if (stopped) return;
    if (error) return sink.fail(error);
    const result = orErrno(libc.symbols.read(fd, message, message.length));
    if (result < 0 && ![ERRNO.EAGAIN, ERRNO.EINTR, ERRNO.ENOBUFS].includes(-result)) {
      return sink.fail(osError(`watch ${NAME}`, failureOf(result)));
    }
    channel.read(0, onReady);
    if (result === -ERRNO.ENOBUFS || (result > 0 && matters(message.subarray(0, result)))) {
      sink.emit();
    }
  };
  channel.read(0, onReady);
  return {
    [Symbol.asyncDispose]: (): Promise<void> => {
      stopped = true;
      return channel.close();
    },
  };
}

/** Emits whenever a port of the system under `root` may have come, gone or been set up. */
export async function watchDevices(root: string, sink: EventSink<void>): Promise<StopWatching> {
  await using owned = new AsyncDisposableStack();
  owned.use(holdLibc());
  using _hold = notify.hold();
  const inotify = openInotify(root);
  if (inotify >= 0) owned.use(listen(inotify, () => true, sink));
  const netlink = openNetlink();
  if (netlink >= 0) owned.use(listen(netlink, isAboutTty, sink));
  if (inotify < 0 && netlink < 0) throw osError(`watch ${NAME}`, failureOf(inotify));
  const kept = owned.move();
  return () => kept.disposeAsync();
}
