import { setImmediate } from "node:timers/promises";
import { sleep } from "../../loop/base/abortable.ts";
import type { SerialDevice } from "./devices/device.ts";

/** Timers are only this exact. Less is left to the device, or timed by turns of the event loop. */
const TIMER_ERROR_MS = 2;

/** Holds TX in the break state for at least `ms`, or leaves it there if `stop` aborts. */
export async function holdBreak(
  device: SerialDevice,
  ms: number,
  stop: AbortSignal,
): Promise<void> {
  if (device.pulseBreak && ms <= TIMER_ERROR_MS) return await device.pulseBreak(ms);
  await device.setSignals({ break: true });
  const end = performance.now() + ms;
  if (ms > TIMER_ERROR_MS) await sleep(ms - TIMER_ERROR_MS, stop);
  while (performance.now() < end && !stop.aborted) await setImmediate();
  if (!stop.aborted) await device.setSignals({ break: false });
}
