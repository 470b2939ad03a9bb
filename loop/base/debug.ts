const VARIABLE = "PROACTOR_DEBUG";
const SLOW_CALLBACK_MS = 100;

/** This thread's debug mode. */
export const debug = { enabled: false, slowCallbackMs: SLOW_CALLBACK_MS };

/** Gives debug mode its defaults. The environment is read only if that is allowed already. */
export function resetDebug(): void {
  const { state } = Deno.permissions.querySync({ name: "env", variable: VARIABLE });
  debug.enabled = state === "granted" && Boolean(Deno.env.get(VARIABLE));
  debug.slowCallbackMs = SLOW_CALLBACK_MS;
}

resetDebug();

/** Marks the start of a user's callback. Outside debug mode the clock is not read. */
export function startTiming(): number {
  return debug.enabled ? performance.now() : -1;
}

/** Warns if the callback that began at `start` held the thread for too long. */
export function endTiming(start: number, callbackName: string): void {
  if (start < 0) return;
  const tookMs = performance.now() - start;
  if (tookMs < debug.slowCallbackMs) return;
  console.warn("%s", `Slow callback: ${callbackName} took ${tookMs.toFixed(0)} ms`);
}
