import { type EventLoop, type ExceptionContext, getEventLoop } from "../../loop/mod.ts";

/** The URL of the loop's exports, quoted for a script to import. */
export const LOOP = JSON.stringify(import.meta.resolve("../../loop/mod.ts"));

/** Declares a test with a loop of its own. It must take what it expects out of `caught`. */
export function loopTest(
  name: string,
  fn: (loop: EventLoop, caught: ExceptionContext[]) => void | Promise<void>,
  ignore = false,
) {
  Deno.test({
    name,
    ignore,
    async fn() {
      const loop = getEventLoop();
      const caught: ExceptionContext[] = [];
      loop.setExceptionHandler((_loop, context) => caught.push(context));
      try {
        await fn(loop, caught);
      } finally {
        loop.close();
      }
      if (caught.length > 0) throw new Error(caught[0].message, { cause: caught[0].exception });
    },
  });
}

/** Resolves after the callbacks that are already waiting. */
export function nextBatch(loop: EventLoop) {
  return new Promise<void>((resolve) => loop.callSoon(resolve));
}
