// The original APIs close a port at once, so their users open it again without waiting. Our close
// sends the last output first, and holds the port until then.

import { openSerial, type SerialPort } from "../serial/port.ts";
import type { SerialOptions } from "../serial/types.ts";

/** Each close in progress, and its port's path. */
const closes = new Map<Promise<unknown>, string>();

/** Makes `openAfterCloses` wait until `closing` has settled. */
export function trackClose<T>(path: string, closing: Promise<T>): Promise<T> {
  closes.set(closing, path);
  return closing.finally(() => closes.delete(closing));
}

/** Like `openSerial`, but waits for a tracked close that holds the port. */
export async function openAfterCloses(path: string, options: SerialOptions): Promise<SerialPort> {
  const earlier = [...closes.keys()];
  await Promise.allSettled(earlier.filter((closing) => closes.get(closing) === path));
  try {
    return await openSerial(path, options);
  } catch (error) {
    if (!(error instanceof Deno.errors.Busy) || earlier.length === 0) throw error;
    // The port may be closing under another name, such as a link in /dev/serial/by-id.
    await Promise.allSettled(earlier);
    return await openSerial(path, options);
  }
}
