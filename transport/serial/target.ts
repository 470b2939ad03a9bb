import { isUrl } from "../../loop/base/checks.ts";
import type { SerialDevice } from "./devices/device.ts";
import { openLocalDevice } from "./devices/local.ts";
import { openUrl } from "./devices/url.ts";
import { checkTarget, pick } from "./listing/filter.ts";
import { adviceFor, listPorts } from "./listing/list.ts";
import type { OpenOptions } from "./options.ts";
import type { SerialTarget } from "./types.ts";

async function openPath(path: string, options: OpenOptions): Promise<SerialDevice> {
  try {
    return await openLocalDevice(path, options);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
    const ports = await listPorts().catch(() => undefined);
    if (!ports) throw error;
    // A new error, because the old message is also in the old one's stack.
    const message = `${error.message}. ${adviceFor(path, ports)}`;
    throw Object.assign(new Deno.errors.NotFound(message), error);
  }
}

/** Opens whatever `target` names. `signal` lets an opening that can stop early do so. */
export async function openTarget(
  target: SerialTarget,
  options: OpenOptions,
  signal?: AbortSignal,
): Promise<SerialDevice> {
  const checked = checkTarget(target);
  if (typeof checked === "string" && isUrl(checked)) return await openUrl(checked, options, signal);
  signal?.throwIfAborted();
  if (typeof checked === "string") return await openPath(checked, options);
  const path = pick(await listPorts(), checked);
  // Opening raises DTR, which resets some boards.
  signal?.throwIfAborted();
  return await openPath(path, options);
}
