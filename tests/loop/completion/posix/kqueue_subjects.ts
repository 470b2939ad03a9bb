import { holdLibc } from "../../../../ffi/posix/errno.ts";
import { libc, toCString } from "../../../../ffi/posix/libc.ts";
import { C } from "../../../../ffi/posix/system.ts";
import type { Channel } from "../../../../loop/completion/channel.ts";
import { Driver } from "../../../../loop/completion/driver.ts";
import { ReadinessBackend } from "../../../../loop/completion/posix/backend.ts";
import { posixDriver } from "../../../../loop/completion/posix/driver.ts";
import { Kqueue } from "../../../../loop/completion/posix/kqueue.ts";
import { DirectIo, directIos } from "../../../../loop/sockets/direct_io.ts";
import { StreamTransport } from "../../../../transport/core/stream_transport.ts";
import type { HandleSubject } from "../../../contract/loop.ts";
import type { FarEnd, Subject } from "../../../contract/subject.ts";
import { openWire } from "../../../rigs/pty.ts";
import { KiB } from "../../../support/bytes.ts";
import { makePipe, notOnLinux, type Xnu } from "./xnu.ts";

interface Link {
  channel: Channel;
  far: FarEnd;
}

/** The driver that macOS gets, on a played kernel. */
export function kqueueDriver(xnu: Xnu) {
  return new Driver(() => new ReadinessBackend(new Kqueue(xnu.load), xnu.syscalls));
}

/** Takes `fd` over. */
function attach(driver: Driver<number>, fd: number, kind: Subject["kind"]) {
  using owned = new DisposableStack();
  owned.use(holdLibc());
  owned.adopt(fd, libc.symbols.close);
  const dispose = () => Promise.resolve(kept.dispose());
  const channel = driver.attach(fd, { name: `the ${kind}`, kind, dispose });
  const kept = owned.move();
  return channel;
}

function farEndOf(channel: Channel): FarEnd {
  const io = new DirectIo(channel);
  const hangUp = () => io.release().then(() => channel.close());
  return {
    write: (bytes) => io.sendall(bytes),
    read: (max) => io.recv(max),
    hangUp,
    [Symbol.asyncDispose]: hangUp,
  };
}

/** A pty whose near end is on `driver`. */
export async function ptyOn(driver: Driver<number>): Promise<Link> {
  await using unused = new AsyncDisposableStack();
  const wire = unused.use(await openWire());
  const flags = C.O_RDWR | C.O_NOCTTY | C.O_NONBLOCK | C.O_CLOEXEC;
  const channel = attach(driver, libc.symbols.open(toCString(wire.path), flags), "device");
  unused.move();
  return { channel, far: { ...wire, hangUp: wire.unplug } };
}

/** A pipe, of which the end that goes `direction` is on `driver`. */
export function pipeOn(driver: Driver<number>, direction: "read" | "write"): Promise<Link> {
  const [near, far] = direction === "read" ? makePipe() : makePipe().reverse();
  return Promise.resolve({
    channel: attach(driver, near, "stream"),
    far: farEndOf(attach(posixDriver, far, "stream")),
  });
}

export function subjectOf(
  facts: Pick<Subject, "name" | "kind" | "direction">,
  open: () => Promise<Link>,
): Subject & HandleSubject {
  return {
    ...facts,
    floodSize: 512 * KiB,
    ignore: notOnLinux,
    async connect(protocol) {
      const { channel, far } = await open();
      const { direction } = facts;
      return { transport: new StreamTransport(channel, protocol, { direction }).start(), far };
    },
    async open() {
      const { channel, far } = await open();
      const [handle, io] = [{}, new DirectIo(channel)];
      directIos.set(handle, io);
      return { handle, close: () => io.release().then(() => channel.close()), far };
    },
  };
}
