// The contract suites, through the real Kqueue, ReadinessBackend and Driver. Only the kernel is
// played, by epoll, so these run on Linux. On macOS the ordinary suites use the real one.

import { ERRNO } from "../../../../ffi/posix/system.ts";
import { loopContract } from "../../../contract/loop.ts";
import { streamsContract } from "../../../contract/streams.ts";
import { transportContract } from "../../../contract/transport.ts";
import { kqueueDriver, pipeOn, ptyOn, subjectOf } from "./kqueue_subjects.ts";
import { Xnu } from "./xnu.ts";

const driver = kqueueDriver(new Xnu());

const interrupted = new Xnu();
let waits = 0;
interrupted.faults.collect = () => waits++ % 3 === 0 ? undefined : ERRNO.EINTR;
const interruptedDriver = kqueueDriver(interrupted);

const subjects = [
  subjectOf({ name: "kqueue, serial", kind: "device" }, () => ptyOn(driver)),
  subjectOf({ name: "kqueue, serial, with EINTR", kind: "device" }, () => ptyOn(interruptedDriver)),
  ...(["read", "write"] as const).map((direction) =>
    subjectOf(
      { name: `kqueue, ${direction} pipe`, kind: "stream", direction },
      () => pipeOn(driver, direction),
    )
  ),
];

for (const subject of subjects) {
  loopContract(subject);
  transportContract(subject);
  streamsContract(subject);
}
