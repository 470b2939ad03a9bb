import { sleep } from "./abortable.ts";

const LOOKS_PER_TIMEOUT = 8;

/**
 * Settles as `work` does, unless `progress` gives the same value for `timeoutMs` on end: then it
 * rejects with `stalled()`. Undefined progress means that there is nothing to be stalled on.
 */
export async function failOnStall(
  work: Promise<void>,
  timeoutMs: () => number,
  progress: () => Promise<string | undefined>,
  stalled: () => Error,
): Promise<void> {
  const done = new AbortController();
  const watch = async (): Promise<void> => {
    let last = await progress();
    // Looks are counted, not time: nothing can move while other code holds the thread.
    for (let unchanged = 0; unchanged < LOOKS_PER_TIMEOUT;) {
      await sleep(Math.ceil(timeoutMs() / LOOKS_PER_TIMEOUT), done.signal);
      if (done.signal.aborted) return;
      const now = await progress();
      unchanged = now !== undefined && now === last ? unchanged + 1 : 0;
      last = now;
    }
    throw stalled();
  };
  try {
    await Promise.race([work, watch()]);
  } finally {
    done.abort();
  }
}
