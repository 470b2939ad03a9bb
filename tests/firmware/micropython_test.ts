// MicroPython's REPL echoes what it is sent, and ends each reply with a prompt and no line ending.

import { assertEquals, assertRejects } from "@std/assert";
import { Commander, DisconnectedError, openSerial } from "../../mod.ts";
import { startMicrobit } from "../rigs/firmware_boards.ts";

const REPL = { eol: "\r", prompt: ">>> ", timeout: 60_000 };

Deno.test("a Commander runs code on MicroPython's REPL", async (t) => {
  await using microbit = await startMicrobit();
  await using port = await openSerial(microbit.path, { baudRate: 115200 });
  // The banner may or may not have been sent before the port was open.
  await port.write("6 * 7\r");
  await port.readMatch(/^42\r\n>>> /m, { timeout: REPL.timeout });
  using python = new Commander(port, { ...REPL, unsolicited: /^EVENT/ });
  const events = python.unsolicited[Symbol.asyncIterator]();

  await t.step("a reply is the output alone, without the echo or the prompt", async () => {
    assertEquals(await python.ask("x = 21"), []);
    assertEquals(await python.ask("x * 2"), ["42"]);
    assertEquals(await python.ask("print('a\\nb\\rc')"), ["a", "b", "c"]);
    assertEquals(await python.ask("print('\\u00b0C')"), ["°C"]);
    assertEquals((await python.ask("1 / 0")).at(-1), "ZeroDivisionError: division by zero");
  });

  await t.step("a result that reads the same as its command is kept", async () => {
    assertEquals(await python.ask("42"), ["42"]);
  });

  await t.step("questions asked at once each get their own answer", async () => {
    const numbers = Array.from({ length: 50 }, (_, index) => index);
    const replies = await Promise.all(numbers.map((n) => python.ask(`${n} ** 2`)));
    assertEquals(replies, numbers.map((n) => [`${n ** 2}`]));
  });

  await t.step("a block is entered through the second prompt", async () => {
    assertEquals(await python.ask("for i in range(300): print(i)", { prompt: "... " }), []);
    assertEquals(await python.ask(""), Array.from({ length: 300 }, (_, index) => `${index}`));
  });

  await t.step("an event in the middle of a reply is set aside", async () => {
    assertEquals(await python.ask("print('1\\nEVENT\\n2')"), ["1", "2"]);
    assertEquals((await events.next()).value, "EVENT");
  });

  await t.step("a late reply is not taken for the next one", async () => {
    await python.ask("from microbit import sleep");
    const late = python.ask("sleep(300); 'late'", { timeout: 100, settle: 2000 });
    const next = python.ask("'next' * 2");
    assertEquals((await assertRejects(() => late, DOMException)).name, "TimeoutError");
    assertEquals(await next, ["'nextnext'"]);
    assertEquals((await events.next()).value, "'late'");
  });

  await t.step("an unplug fails the question that waits", async () => {
    const failure = assertRejects(() => python.ask("sleep(99999)"), DisconnectedError);
    await microbit.unplug();
    await failure;
  });
});
