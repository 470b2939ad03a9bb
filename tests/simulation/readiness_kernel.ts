import { ERRNO } from "../../ffi/posix/system.ts";
import { Driver } from "../../loop/completion/driver.ts";
import { ReadinessBackend } from "../../loop/completion/posix/backend.ts";
import {
  HUNG_UP,
  type Poller,
  READABLE,
  type Syscalls,
  WRITABLE,
} from "../../loop/completion/posix/kernel.ts";
import type { Check, FakeKernel, Line } from "./line.ts";
import type { Random } from "./random.ts";

/** Linux's tty, and XNU's, which is writable only once its queue has fallen to the low-water mark. */
const TTYS = [{ longestRead: 4095, lowWater: Infinity }, { longestRead: 1020, lowWater: 256 }];

/** A kernel in the manner of epoll and kqueue. Like them, it reuses the lowest free descriptor. */
export function readinessKernel(random: Random, check: Check): FakeKernel {
  const lines: (Line | undefined)[] = [];
  const lowWater: number[] = [];
  const pollers = new Set<FakePoller>();

  function lineAt(fd: number) {
    check(lines[fd], `descriptor ${fd} was used after its close`);
    return lines[fd]!;
  }

  const interruption = () => random.fault(0.1) && -random.pick([ERRNO.EINTR, ERRNO.EAGAIN]);

  const syscalls: Syscalls = {
    read(fd, buffer, size) {
      const line = lineAt(fd);
      // No kernel says "try again" of a descriptor that has hung up.
      const interrupted = line.end === "gone" ? random.fault(0.1) && -ERRNO.EINTR : interruption();
      if (interrupted) return interrupted;
      if (line.unread > 0) return line.read(buffer, size);
      if (line.end !== "gone") return line.end ? 0 : -ERRNO.EAGAIN;
      return line.kind === "device"
        ? random.pick([0, -ERRNO.EIO, -ERRNO.ENXIO])
        : -ERRNO.ECONNRESET;
    },
    write(fd, bytes, size) {
      const line = lineAt(fd);
      if (line.end === "gone") return line.kind === "device" ? -ERRNO.EIO : -ERRNO.EPIPE;
      return interruption() || line.write(bytes.subarray(0, size)) || -ERRNO.EAGAIN;
    },
    failureOf: (result) => ({
      code: Object.entries(ERRNO).find(([, value]) => value === -result)![0],
      description: "simulated",
    }),
  };

  class FakePoller implements Poller {
    #watched = new Map<number, { token: number; interest: number }>();
    #batch: { token: number; readiness: number }[] = [];
    #wait: { resolve(count: number): void; collected: boolean } | undefined;
    #woken = false;

    watch(fd: number, token: number, before: number, after: number) {
      lineAt(fd);
      check(before === (this.#watched.get(fd)?.interest ?? 0), "the back end misremembers a watch");
      if (after === 0) this.#watched.delete(fd);
      else this.#watched.set(fd, { token, interest: after });
      return 0;
    }

    poll() {
      check(!this.#wait, "a poll overlapped a wait");
      return this.#collect();
    }

    wait() {
      check(!this.#wait, "two waits overlapped");
      return new Promise<number>((resolve) => this.#wait = { resolve, collected: false });
    }

    /** A wait collects at one step and returns at a later one, so its batch can go stale. */
    step() {
      const wait = this.#wait;
      if (!wait) return;
      wait.collected ||= this.#collect() > 0 || random.fault(0.02);
      if (!wait.collected || random.fault(0.4)) return;
      this.#wait = undefined;
      wait.resolve(this.#batch.length);
    }

    tokenAt = (index: number) => this.#batch[index].token;
    readinessAt = (index: number) => this.#batch[index].readiness;

    wake() {
      this.#woken = true;
    }

    close() {
      check(!this.#wait && this.#watched.size === 0, "a poller was closed while in use");
      pollers.delete(this);
    }

    #collect() {
      this.#batch = [...this.#watched].map(([fd, { token, interest }]) => {
        const line = lineAt(fd);
        const ready = (line.unread > 0 || line.end || random.fault(0.05) ? READABLE : 0) |
          (line.room > 0 && line.queued <= lowWater[fd] || random.fault(0.05) ? WRITABLE : 0);
        return { token, readiness: ready & interest | (line.end === "gone" ? HUNG_UP : 0) };
      }).filter(({ readiness }) => readiness !== 0);
      if (this.#woken) this.#batch.push({ token: 0, readiness: READABLE });
      return this.#batch.length;
    }
  }

  const driver = new Driver(() => {
    const poller = new FakePoller();
    pollers.add(poller);
    return new ReadinessBackend(poller, syscalls);
  });

  return {
    open(line) {
      const fd = lines.includes(undefined) ? lines.indexOf(undefined) : lines.length;
      lines[fd] = line;
      const tty = line.kind === "device"
        ? random.pick(TTYS)
        : { longestRead: Infinity, lowWater: Infinity };
      line.longestRead = tty.longestRead;
      lowWater[fd] = tty.lowWater;
      const dispose = () => {
        lineAt(fd).closed = true;
        return Promise.resolve(lines[fd] = undefined);
      };
      return driver.attach(fd, { name: `descriptor ${fd}`, kind: line.kind, dispose });
    },
    step: () => pollers.forEach((poller) => poller.step()),
    leaks: () => [
      ...lines.filter(Boolean).map(() => "a descriptor"),
      ...[...pollers].map(() => "a poller"),
    ],
  };
}
