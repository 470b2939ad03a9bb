import { isSignalIgnored } from "../loop/base/signals.ts";
import { Interrupted } from "./errors.ts";

/** The signals that end a program, by the numbers that shells add to 128. */
const SIGNALS: Partial<Record<Deno.Signal, number>> = Deno.build.os === "windows"
  ? { SIGINT: 2, SIGBREAK: 21 }
  : { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGALRM: 14, SIGTERM: 15 };

/** How long tidying up may take. It never ends if nobody reads the output. */
const CLEANUP_TIMEOUT_MS = 3000;

/** Whether the program was started to outlive this signal, as by `nohup`. */
function isToBeIgnored(number: number): boolean {
  // Where that cannot be asked, having no terminal is taken for nohup, which never leaves one.
  return isSignalIgnored(number) ??
    (number === SIGNALS.SIGHUP && !Deno.stdout.isTerminal() && !Deno.stderr.isTerminal());
}

/** Aborts with an `Interrupted` at the first signal. A second one exits at once. */
export function watchSignals(): AbortSignal {
  const controller = new AbortController();
  // Asked first: with one listener for any signal, Deno takes over SIGHUP and SIGINT as well.
  const ignored = Object.values(SIGNALS).filter(isToBeIgnored);
  for (const [name, number] of Object.entries(SIGNALS)) {
    const exitCode = 128 + number;
    Deno.addSignalListener(name as Deno.Signal, () => {
      if (ignored.includes(number)) return;
      if (controller.signal.aborted) Deno.exit(exitCode);
      setTimeout(() => Deno.exit(exitCode), CLEANUP_TIMEOUT_MS);
      controller.abort(new Interrupted(exitCode));
    });
  }
  return controller.signal;
}
