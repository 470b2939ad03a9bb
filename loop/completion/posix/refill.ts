// A Linux terminal holds 4 KiB, and a kernel worker refills it. A read or poll of an empty one sleeps
// until that worker has run, even if it is non-blocking. Asking for the size of its queue does not.

import { BusyPoll } from "../busy_poll.ts";
import type { Syscalls } from "./kernel.ts";

/** Makes `Syscalls.awaitRefill` out of `queued`, which gives a count or minus errno. */
export function refillPoller(queued: (fd: number) => number): Syscalls["awaitRefill"] {
  const busy = new BusyPoll();
  return (fd, wanted) => {
    if (!busy.isWorthTrying()) return;
    busy.run(() => {
      const count = queued(fd);
      // The read that follows reports a failure.
      return count < 0 || count >= wanted ? 1 : 0;
    });
  };
}
