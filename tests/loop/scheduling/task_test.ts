import { assert, assertEquals, assertFalse, assertRejects, assertThrows } from "@std/assert";
import { delay } from "@std/async";
import type { TaskFactory } from "../../../loop/mod.ts";
import { eventually } from "../../support/waiting.ts";
import { loopTest, nextBatch } from "../fresh_loop.ts";

const sleeps = (signal: AbortSignal) => delay(60_000, { signal });

loopTest("a task starts in its turn and gives its result", async (loop) => {
  const calls: string[] = [];
  loop.callSoon(() => calls.push("before"));
  const task = loop.createTask(function count() {
    return calls.push("task");
  });
  assertEquals([task.name, task.done(), calls], ["count", false, []]);
  assertEquals(await task.finally(() => calls.push("finally")), 2);
  assertEquals([task.done(), task.cancel(), task.cancelled()], [true, false, false]);
});

loopTest("cancel, an outer signal and close each cancel a task, quietly", async (loop) => {
  const outer = new AbortController();
  const tasks = [{}, { signal: outer.signal }, {}].map((options) =>
    loop.createTask(sleeps, options)
  );
  await nextBatch(loop);
  assert(tasks[0].cancel("first"));
  outer.abort("second");
  await eventually(() => tasks[0].done() && tasks[1].done());
  await nextBatch(loop);
  loop.close();
  await Promise.all(tasks.map((task) => assertRejects(() => task)));
  assert(tasks.every((task) => task.cancelled()));
  assertEquals(tasks.slice(0, 2).map(({ signal }) => signal.reason), ["first", "second"]);
});

loopTest("a task that is cancelled before its start never runs", async (loop) => {
  let runs = 0;
  const tasks = [{}, { signal: AbortSignal.abort() }].map((options) =>
    loop.createTask(() => runs++, options)
  );
  tasks[0].cancel();
  await nextBatch(loop);
  for (const task of tasks) await assertRejects(() => task, DOMException);
  assertEquals(runs, 0);
});

loopTest("a task may outlast its cancel", async (loop) => {
  const task = loop.createTask((signal) => sleeps(signal).catch(() => "tidied up"));
  await nextBatch(loop);
  task.cancel();
  assertEquals(await task, "tidied up");
  assertFalse(task.cancelled());
});

loopTest("only a failure that nothing awaits reaches the handler", async (loop, caught) => {
  const fail = () => Promise.reject(new RangeError());
  await assertRejects(() => loop.createTask(fail), RangeError);
  const task = loop.createTask(fail, { name: "forgotten" });
  await eventually(() => caught.length > 0);
  assertEquals(caught.splice(0).map((context) => [context.message, context.task === task]), [
    ["The task forgotten failed, and nothing awaits it", true],
  ]);
  await assertRejects(() => task, RangeError);
});

loopTest("a task factory makes every task until it is unset", async (loop) => {
  const factory: TaskFactory = (loop, work, options) =>
    loop.createTask(work, { ...options, name: "made" });
  loop.setTaskFactory(factory);
  assertEquals(loop.getTaskFactory(), factory);
  const made = loop.createTask(() => 1);
  loop.setTaskFactory(null);
  assertEquals([made.name, await made, loop.createTask(sleeps).name], ["made", 1, "sleeps"]);
});

loopTest("a promise, which cannot be cancelled, is refused with the cure", (loop) => {
  assertThrows(() => loop.createTask(Promise.resolve() as never), TypeError, "(signal) =>");
  assertThrows(() => loop.createTask(sleeps, { title: "" } as never), TypeError, '"title"');
});

loopTest("a task's timeout cancels it with a TimeoutError", async (loop) => {
  const untilAborted = (signal: AbortSignal) =>
    new Promise((_, reject) => signal.onabort = () => reject(signal.reason));
  const task = loop.createTask(untilAborted, { name: "poll", timeout: 5 });
  await assertRejects(() => task, DOMException, "the task poll: timed out after 5 ms");
  assertEquals(task.cancelled(), true);
  assertEquals(await loop.createTask(() => "in time", { timeout: 600_000 }), "in time");
  assertThrows(() => loop.createTask(untilAborted, { timeout: -1 }), RangeError, "timeout");
});
