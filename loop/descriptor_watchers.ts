import { holdLibc } from "../ffi/posix/errno.ts";
import { NO_BYTES } from "./base/byte_queue.ts";
import { checkInteger } from "./base/checks.ts";
import { notSupported } from "./base/errors.ts";
import { reportException } from "./base/exceptions.ts";
import type { Channel } from "./completion/channel.ts";
import { duplicate, own, watchIfPossible } from "./completion/posix/user_descriptors.ts";
import { type Callback, runCallback } from "./scheduling/callbacks.ts";

function watch(fd: number): Channel {
  const name = `descriptor ${fd}`;
  const action = `watch ${name}`;
  if (Deno.build.os === "windows") {
    throw notSupported(action, "Windows reports completions, not readiness. Use a transport");
  }
  using owned = new DisposableStack();
  owned.use(holdLibc());
  const channel = watchIfPossible(own(duplicate(fd, action), owned), name, () => kept.dispose());
  if (channel === undefined) throw notSupported(action, "like a regular file, it is always ready");
  const kept = owned.move();
  return channel;
}

/** The descriptors that are watched for reading, or those for writing. */
export class Watchers {
  readonly #direction: "read" | "write";
  readonly #channels = new Map<number, Channel>();

  constructor(direction: "read" | "write") {
    this.#direction = direction;
  }

  add(fd: number, callback: Callback, args: readonly unknown[]): void {
    const channel = watch(checkInteger("fd", fd, 0, 2 ** 31 - 1));
    this.remove(fd);
    this.#channels.set(fd, channel);
    const isCurrent = (): boolean => this.#channels.get(fd) === channel;
    const ready = (_moved: unknown, exception: Error | null): void => {
      if (!isCurrent()) return;
      if (exception) {
        this.remove(fd);
        return reportException({ message: `Stopped watching descriptor ${fd}`, exception });
      }
      runCallback(callback, args);
      if (isCurrent()) wait();
    };
    // An operation of no bytes completes on readiness.
    const wait = (): void =>
      this.#direction === "read" ? channel.read(0, ready) : channel.write(NO_BYTES, ready);
    wait();
  }

  remove(fd: number): boolean {
    this.#channels.get(checkInteger("fd", fd, 0))?.close();
    return this.#channels.delete(fd);
  }

  clear(): void {
    for (const fd of this.#channels.keys()) this.remove(fd);
  }
}
