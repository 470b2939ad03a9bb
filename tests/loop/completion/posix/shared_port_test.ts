import { assertEquals } from "@std/assert";
import { ERRNO } from "../../../../ffi/posix/system.ts";
import { DisconnectedError } from "../../../../loop/base/errors.ts";
import { Descriptor } from "../../../../loop/completion/posix/descriptor.ts";
import { HUNG_UP, type Poller, READABLE } from "../../../../loop/completion/posix/kernel.ts";
import { decode, encode } from "../../../support/bytes.ts";
import { stty } from "../../../support/stty.ts";
import { staysPending } from "../../../support/waiting.ts";
import { openPort, wireTest } from "../../../transport/serial/subject.ts";

Deno.test("input that another program took first is no unplug, and a hang-up is", () => {
  const results = [0, -ERRNO.EAGAIN, 0];
  const syscalls = { read: () => results.shift()!, write: () => 0, failureOf: () => null! };
  const poller = { watch: () => 0 } as unknown as Poller;
  const options = { name: "the port", kind: "device", dispose: () => Promise.resolve() } as const;
  const descriptor = new Descriptor(3, 1, poller, syscalls, options);
  const errors: unknown[] = [];
  descriptor.read(1, (_, error) => errors.push(error?.constructor));
  descriptor.ready(READABLE);
  descriptor.ready(READABLE);
  assertEquals(errors, []);
  descriptor.ready(READABLE | HUNG_UP);
  assertEquals(errors, [DisconnectedError]);
});

wireTest("a port goes on after another program makes empty reads give 0", async () => {
  await using opened = await openPort({ exclusive: false });
  const { port, wire } = opened;
  await stty(wire.path, "min", "0");
  // The last look that a timeout takes is such a read.
  assertEquals(await port.read({ timeout: 5 }).catch((error) => error.name), "TimeoutError");
  assertEquals(await staysPending(port.closed), true);
  await wire.write(encode("x"));
  assertEquals(decode((await port.read())!), "x");
}, "it has no termios");
