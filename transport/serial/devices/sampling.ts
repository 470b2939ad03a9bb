// Watching by sampling, for systems whose own wait for a line change cannot be cancelled. It runs
// only while someone watches, and the driver's counters catch what happens between two samples.

import { sleep } from "../../../loop/base/abortable.ts";
import { toError } from "../../../loop/base/errors.ts";
import type { EventSink, StopWatching } from "../../../loop/base/event_queue.ts";
import type { ErrorCounts, InputSignals, LineError, SignalChange } from "../types.ts";

const SAMPLE_INTERVAL_MS = 10;

export const INPUT_LINES = ["cts", "dsr", "dcd", "ri"] as const;
export const LINE_ERRORS = ["parity", "framing", "overrun", "break"] as const;

/** The input lines, and how often each has changed, where that is counted. */
export interface LineSample {
  levels: InputSignals;
  changes?: Record<keyof InputSignals, number>;
}

async function sample<S, E>(
  sink: EventSink<E>,
  take: () => Promise<S>,
  compare: (before: S, now: S) => E[],
): Promise<StopWatching> {
  const stop = new AbortController();
  let before = await take();
  const run = async (): Promise<void> => {
    while (true) {
      await sleep(SAMPLE_INTERVAL_MS, stop.signal);
      if (stop.signal.aborted) return;
      const now = await take();
      for (const event of compare(before, now)) sink.emit(event);
      before = now;
    }
  };
  const running = run().catch((error) => sink.fail(toError(error)));
  return () => {
    stop.abort();
    return running;
  };
}

/** Reports each difference between two samples of the input lines. */
export function sampleSignals(
  sink: EventSink<SignalChange>,
  take: () => Promise<LineSample>,
): Promise<StopWatching> {
  return sample(sink, take, (before, now) => {
    const changed = INPUT_LINES.filter((line) =>
      now.levels[line] !== before.levels[line] ||
      // The counts are missing from a sample taken just as the device goes.
      (now.changes && before.changes && now.changes[line] !== before.changes[line])
    );
    return changed.length > 0 ? [{ ...now.levels, changed }] : [];
  });
}

/** Reports each rise in the error counts. */
export function sampleLineErrors(
  sink: EventSink<LineError>,
  take: () => Promise<ErrorCounts>,
): Promise<StopWatching> {
  return sample(sink, take, (before, now) =>
    LINE_ERRORS
      .map((type) => ({ type, count: now[type] - before[type] }))
      .filter(({ count }) => count > 0));
}
