// The traits of an adapter that can be seen on any system, with TX wired to RX.

import type { SerialPort } from "../../mod.ts";

export const BAUD_RATE = 115200;
/** Twice what the largest chip holds. */
export const BURST = 8192;
/** An ESP8266's boot log, and MIDI. */
export const ODD_RATES = [74880, 31250];

/** What it shows that the system had sent all of a burst, as far as it knew, after `ms`. */
export function paceOf(ms: number) {
  const carried = ms * BAUD_RATE / 10_000;
  const paced = carried > BURST / 4;
  return paced ? { paced, chipBuffer: Math.max(0, Math.round(BURST - carried)) } : { paced };
}

/** For Linux and macOS, whose drivers differ less in how they are called. */
export async function posixTraits(port: SerialPort) {
  const rounds: Record<number, number> = {};
  for (const baudRate of [...ODD_RATES, BAUD_RATE]) {
    const got = await port.configure({ baudRate }).then(
      () => port.settings.baudRate,
      (error) => Number(/would use (\d+)/.exec(error.message)?.[1] ?? baudRate),
    );
    if (got !== baudRate) rounds[baudRate] = got;
  }
  const signal = AbortSignal.timeout(10_000);
  const start = performance.now();
  const sent = async () => {
    await port.write(new Uint8Array(BURST).fill(0x55), { signal });
    while ((await port.getQueueSizes()).output > 0) signal.throwIfAborted();
    return performance.now() - start;
  };
  const [ms] = await Promise.all([sent(), port.readExactly(BURST, { signal })]);
  return { ...paceOf(ms), rounds };
}

/** One line a trait, as it would be written in a model. */
export function showTraits(traits: object) {
  const show = (value: unknown): string =>
    typeof value === "object"
      ? `{${Object.entries(value!).map(([key, its]) => ` ${key}: ${show(its)}`).join(",")} }`
      : typeof value === "number" && value >= 2 ** 31
      ? `0x${value.toString(16).toUpperCase()}`
      : JSON.stringify(value);
  return Object.entries(traits).sort().map(([name, value]) => `  ${name}: ${show(value)},`);
}
