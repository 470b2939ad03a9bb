import { Library } from "../library.ts";
import { LIBC } from "./system.ts";

const SIG_IGN = 1n;
/** Room for any system's `struct sigaction`, whose first field is the handler. */
const SIGACTION_WORDS = 32;

const library = new Library(LIBC, {
  // int sigaction(int signal, const struct sigaction *action, struct sigaction *before)
  sigaction: { parameters: ["i32", "buffer", "buffer"], result: "i32" },
});

/** Whether this process ignores the signal with that number. It changes nothing. */
export function hasIgnoreAction(signal: number): boolean {
  using _hold = library.hold();
  const action = new BigUint64Array(SIGACTION_WORDS);
  return library.symbols.sigaction(signal, null, action) === 0 && action[0] === SIG_IGN;
}
