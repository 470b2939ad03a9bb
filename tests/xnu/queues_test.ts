// The bytes inside a macOS driver, which no call counts and only tcdrain waits for.

import { onModel, plugIn } from "./mac.ts";
import { assert, assertEquals, assertLess, assertRejects, assertStringIncludes } from "@std/assert";
import { delay } from "@std/async";
import { setImmediate } from "node:timers/promises";
import { C } from "../../ffi/posix/darwin_constants.ts";
import { DisconnectedError, openSerial, type SerialPortOptions } from "../../mod.ts";
import { assertSameBytes, decode, encode, KiB, pattern, receive } from "../support/bytes.ts";
import { aWhile, eventually, staysPending } from "../support/waiting.ts";
import { handlers } from "./libsystem.ts";
import { UART, USB_CDC } from "./serial.ts";

const { NotSupported, TimedOut } = Deno.errors;

async function connect(driver: typeof USB_CDC, options: Partial<SerialPortOptions> = {}) {
  const board = plugIn(driver);
  const port = await openSerial(board.path, { baudRate: 115200, ...options });
  return { board, port, [Symbol.asyncDispose]: () => port.abort() };
}

function onEveryDriver(driver: typeof USB_CDC) {
  for (const flowControl of ["none", "hardware"] as const) {
    const test = (name: string, fn: () => Promise<void>) =>
      Deno.test(`${name}, with flow control "${flowControl}"`, fn);

    test("close ends at its deadline if the board does not read, and counts", async () => {
      await using link = await connect(driver, { flowControl, closeTimeout: 100 });
      await link.port.write("never read");
      const error = await assertRejects(() => link.port.close(), TimedOut);
      assertEquals([Reflect.get(error, "bytesUnsent"), link.port.transport.bytesWritten], [10, 0]);
      assertEquals(Reflect.get(error, "bytesUncertain"), 10);
      assertStringIncludes(error.message, "may have been sent");
    });

    test("close waits for a board that reads late", async () => {
      await using link = await connect(driver, { flowControl });
      await link.port.write("late");
      const closing = link.port.close();
      assert(await staysPending(closing));
      assertEquals(decode(await receive(link.board, 4)), "late");
      await closing;
      assertEquals(link.port.transport.bytesWritten, 4);
    });

    test("abort ends a close that waits for the board", async () => {
      await using link = await connect(driver, { flowControl, closeTimeout: 3_600_000 });
      await link.port.write("never read");
      assert(await staysPending(link.port.close()));
      await link.port.abort();
      assertEquals(link.board.terminal.opens, 0);
    });

    test("abort ends a close at whichever step it has reached", async () => {
      for (let turns = 0; turns < 12; turns++) {
        await using link = await connect(driver, { flowControl, closeTimeout: 3_600_000 });
        await link.port.write("never read");
        const closing = link.port.close();
        for (let turn = 0; turn < turns; turn++) await (turn < 6 ? undefined : setImmediate());
        await Promise.all([link.port.abort(), closing]);
        assertEquals(link.board.terminal.opens, 0);
      }
    });

    test("an unplug while close waits is a DisconnectedError", async () => {
      await using link = await connect(driver, { flowControl });
      await link.port.write("never read");
      const closing = link.port.close();
      assert(await staysPending(closing));
      await link.board.hangUp();
      await Promise.allSettled([closing]);
      assert(await link.port.closed instanceof DisconnectedError);
    });
  }

  Deno.test("close outlasts closeTimeout while output flows unseen at the baud rate", async () => {
    await using link = await connect(driver, { baudRate: 9600, closeTimeout: 100 });
    // Four seconds' worth, all of which the driver takes at once. It is read far faster.
    const bytes = pattern(4000);
    await link.port.write(bytes);
    const closing = link.port.close();
    await delay(300);
    assertSameBytes(await receive(link.board, bytes.length), bytes);
    await closing;
  });

  Deno.test("drain waits for the board, lets questions by, and can be given up", async () => {
    await using link = await connect(driver);
    const { port, board } = link;
    await port.write("held");
    await assertRejects(() => port.drain({ signal: AbortSignal.timeout(20) }), DOMException);
    const draining = port.drain();
    assertEquals((await port.getSignals()).cts, true);
    assertEquals(await port.getQueueSizes(), { input: 0, output: 0 });
    assert(await staysPending(draining));
    await receive(board, 4);
    await draining;
  });

  Deno.test("a port is usable after a drain that was given up", async () => {
    await using link = await connect(driver);
    const { port, board } = link;
    await port.write("held");
    await assertRejects(() => port.drain({ signal: AbortSignal.timeout(20) }), DOMException);
    await port.configure({ baudRate: 9600 });
    await port.setSignals({ dtr: false });
    assertEquals([board.terminal.line.rate, board.terminal.line.lines], [9600, C.TIOCM_RTS]);
  });

  Deno.test("after an abort, bytesWritten is exact if the driver is empty", async () => {
    await using link = await connect(driver);
    await link.port.write("sent");
    await receive(link.board, 4);
    await link.port.abort();
    assertEquals(link.port.transport.bytesWritten, 4);
  });

  Deno.test("after an abort, bytesWritten never counts what stayed in the driver", async () => {
    await using link = await connect(driver);
    const { port, board } = link;
    await Promise.all([port.write("sent"), port.drain(), receive(board, 4)]);
    await port.write("stuck");
    await port.abort();
    assertEquals(port.transport.bytesWritten, 4);
  });

  Deno.test("discarding input reaches all that the driver has kept", async () => {
    await using link = await connect(driver, { limit: 16 });
    const { port, board } = link;
    await board.write(pattern(driver.bufferSize));
    await eventually(() => !port.transport.isReading());
    await port.discard("input");
    await board.write(encode("fresh\n"));
    assertEquals(await port.readLine(), "fresh");
  });
}

await onModel("XNU USB CDC model", () => {
  onEveryDriver(USB_CDC);

  Deno.test("the driver cannot discard output, and that is said", async () => {
    await using link = await connect(USB_CDC);
    await link.port.write("stuck");
    await assertRejects(() => link.port.discard("output"), NotSupported, "abort");
    assertEquals(decode(await receive(link.board, 5)), "stuck");
    await link.port.discard("output");
    assertEquals(link.port.transport.bytesWritten, 5);
  });

  Deno.test("discarding input ends though the board never stops talking", async () => {
    await using link = await connect(USB_CDC, { limit: 16 });
    const flood = link.board.write(new Uint8Array(8192 * KiB));
    await eventually(() => !link.port.transport.isReading());
    await link.port.discard("input");
    await Promise.all([link.board.hangUp(), flood]);
  });

  Deno.test("a program's own signal handlers are left alone, and close still ends", async () => {
    const before = [...handlers];
    const theirs = Uint8Array.of(0x99, ...new Uint8Array(15));
    for (let signal = 1; signal < 32; signal++) handlers.set(signal, theirs);
    try {
      await using link = await connect(USB_CDC);
      await link.port.write("never read");
      await link.port.close();
      assertEquals(new Set(handlers.values()), new Set([theirs]));
    } finally {
      handlers.clear();
      for (const [signal, action] of before) handlers.set(signal, action);
    }
  });
});

await onModel("XNU UART model", () => {
  onEveryDriver(UART);

  Deno.test("discarding output empties the driver, and ends a drain", async () => {
    await using link = await connect(UART);
    const { port, board } = link;
    await port.write("stuck");
    const draining = port.drain();
    assert(await staysPending(draining));
    await Promise.all([port.discard("output"), draining, port.write("later")]);
    assertEquals(decode(await receive(board, 5)), "later");
  });

  Deno.test("flow control stays on through questions, drains and a close that waits", async () => {
    await using link = await connect(UART, { flowControl: "hardware", baudRate: 9600 });
    const { port, board } = link;
    const watching = port.watchSignals().next();
    const start = performance.now();
    await port.write(pattern(96));
    await Promise.all([port.drain(), port.getSignals()]);
    assertLess(99, performance.now() - start, "drain allows for the time on the wire");
    const closing = port.close();
    for (let looks = 0; looks < 3; looks++) await aWhile();
    assertEquals(board.terminal.flow.hardware, C.CRTSCTS);
    await receive(board, 96);
    await Promise.all([closing, watching]);
  });

  Deno.test("a drain never has an odd custom rate taken for an external clock", async () => {
    await using link = await connect(UART, { baudRate: 10417 });
    await link.port.write(pattern(100));
    const draining = link.port.drain();
    await aWhile();
    await Promise.all([link.port.getSignals(), draining]);
    assertEquals(link.board.terminal.line.externalClock, false);
  });
});
