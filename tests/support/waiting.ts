/** On the global timer, which a simulated clock can replace. */
const delay = (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms));

/** Waits for a state that no event announces. */
export async function eventually(condition: () => boolean | Promise<boolean>, timeoutMs = 60_000) {
  const end = performance.now() + timeoutMs;
  while (!await condition()) {
    if (performance.now() > end) throw new Error(`Never came true: ${condition}`);
    await delay(2);
  }
}

/** Gives what is under way its chance. It goes in steps, so that one stall cannot use it all up. */
export async function aWhile() {
  for (let step = 0; step < 8; step++) await delay(5);
}

/** Whether `promise` is still unsettled after a while. */
export async function staysPending(promise: Promise<unknown>) {
  let pending = true;
  promise.then(() => pending = false, () => pending = false);
  await aWhile();
  return pending;
}
