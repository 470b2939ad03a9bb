import { checkMilliseconds, show, signalOf } from "../../loop/base/checks.ts";
import { ABORT_KEYS, timeoutOf, withTimeout } from "../../loop/base/timeout.ts";
import type { Pacing } from "../core/counted_write.ts";
import type { WriteOptions } from "./types.ts";

/** The keys of WriteOptions that pace it. */
export const PACING_KEYS: readonly string[] = ["byteDelay", "lineDelay"];
const WRITE_KEYS = [...ABORT_KEYS, ...PACING_KEYS];

/** Checks the delays among `options`, and gives them unless there are none. */
export function pacingOf({ byteDelay = 0, lineDelay = 0 }: WriteOptions): Pacing | undefined {
  checkMilliseconds("byteDelay", byteDelay);
  checkMilliseconds("lineDelay", lineDelay);
  return byteDelay + lineDelay > 0 ? { byteDelay, lineDelay } : undefined;
}

/** Checks the second argument of `write`, and says whether it asks for anything. */
export function hasWriteOptions(options: WriteOptions | undefined): options is WriteOptions {
  // `chunks.map(write)` passes an index.
  if (options === undefined || options === null || typeof options === "number") return false;
  // A WritableStream passes one to the `write` of its sink.
  if (options instanceof WritableStreamDefaultController) return false;
  if (typeof options === "function") {
    throw new TypeError("write takes no callback: await port.write(data), then go on");
  }
  if (typeof options === "string") {
    const cure = { hex: "Uint8Array.fromHex(text)", base64: "Uint8Array.fromBase64(text)" };
    const form = Object.hasOwn(cure, options)
      ? `call write(${cure[options as keyof typeof cure]})`
      : 'text is sent as UTF-8, or open it with { encoding: "latin1" }';
    throw new TypeError(`write takes no encoding, and got ${show(options)}: ${form}`);
  }
  const [signal, timeoutMs] = [signalOf(options, WRITE_KEYS), timeoutOf(options)];
  return !!pacingOf(options) || !!signal || timeoutMs !== undefined;
}

/** Runs `send` under a write's signal and timeout. */
export function withWriteOptions(
  options: WriteOptions,
  name: string,
  send: (signal: AbortSignal | undefined, pacing: Pacing | undefined) => Promise<void>,
): Promise<void> {
  const pacing = pacingOf(options);
  return withTimeout(options, `write to ${name}`, (signal) => send(signal, pacing), WRITE_KEYS);
}
