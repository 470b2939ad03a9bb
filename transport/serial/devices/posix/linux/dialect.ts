import { groupIdOf } from "../../../../../ffi/linux/statx.ts";
import { TTY } from "../../../../../ffi/linux/tty.ts";
import type { Dialect } from "../dialect.ts";
import type { Tty } from "../tty.ts";
import { counters } from "./counters.ts";
import { holdersOf, ownerOfLockFile } from "./holders.ts";
import { LinuxQueues } from "./queues.ts";
import { apply } from "./settings.ts";
import { isPty } from "./transmitter.ts";
import { countLineChanges } from "./uart.ts";

/** On a pty the flag proves nothing, because it outlives the program that set it. */
function isReserved(tty: Tty): boolean {
  const flag = new Int32Array(1);
  return tty.ask(TTY.TIOCGEXCL, flag) >= 0 && flag[0] !== 0 && !isPty(tty);
}

/** Terminals on Linux. */
export const linuxDialect: Dialect = {
  hasShortBreaks: true,
  apply,
  isPty,
  isReserved,
  counters,
  countLineChanges,
  queuesOf: (tty, settings) => new LinuxQueues(tty, settings),
  ownerOfLockFile,
  holdersOf,
  groupIdOf,
};
