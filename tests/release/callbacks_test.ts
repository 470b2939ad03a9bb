// In 0.1.0 these methods ignored a further argument, so programs could pass them as callbacks.

import { assertEquals, assertRejects } from "@std/assert";
import { openSerial, startServer } from "../../mod.ts";

Deno.test("write can be the sink of a WritableStream, which passes it a controller", async () => {
  await using port = await openSerial("loop://", { baudRate: 115200 });
  const sink = new WritableStream({ write: port.write.bind(port) });
  await ReadableStream.from(["a", "b\n"]).pipeTo(sink);
  assertEquals(await port.readLine(), "ab");
  await assertRejects(() => port.write("a", { timout: 1 }), TypeError, "timout");
});

Deno.test("waitClosed can follow a promise or an event, and still checks its options", async () => {
  await using server = await startServer(() => {}, { hostname: "127.0.0.1", port: 0 });
  await assertRejects(() => server.waitClosed({ timeout: 1 }), DOMException, "timed out");
  await assertRejects(() => server.waitClosed({ timout: 1 }), TypeError, "timout");
  server.close();
  for (const value of [null, 0, "done", new Error("lost"), new Event("abort")]) {
    assertEquals(await Promise.resolve(value).then(server.waitClosed.bind(server)), undefined);
  }
});
