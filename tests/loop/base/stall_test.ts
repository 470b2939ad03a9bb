import { assertEquals } from "@std/assert";
import { disconnected } from "../../../loop/base/errors.ts";
import { failOnStall } from "../../../loop/base/stall.ts";
import type { SerialDevice } from "../../../transport/serial/devices/device.ts";
import { checkOpenOptions } from "../../../transport/serial/options.ts";
import { DeviceTransport } from "../../../transport/serial/transport.ts";
import { Recorder } from "../../support/recorder.ts";
import { ScriptedChannel } from "../../support/scripted_channel.ts";
import { holdThread } from "../../support/cost.ts";

Deno.test("time for which the thread was held does not count as a stall", async () => {
  const timeoutMs = 16;
  const work = Promise.withResolvers<void>();
  let looks = 0;
  const progress = () => {
    if (++looks === 2) holdThread(2 * timeoutMs);
    if (looks === 3) work.resolve();
    return Promise.resolve("the same");
  };
  await failOnStall(work.promise, () => timeoutMs, progress, () => new Error("stalled"));
  assertEquals(looks, 3);
});

Deno.test("an unplug while closing reports what the driver was last seen to hold", async () => {
  let looks = 0;
  const device = {
    channel: new ScriptedChannel(),
    settings: checkOpenOptions({ baudRate: 9600 }).settings,
    unsent: () => ++looks < 4 ? Promise.resolve(7) : Promise.reject(disconnected("drain")),
    close: () => Promise.resolve(0),
  } satisfies Partial<SerialDevice>;
  const recorder = new Recorder();
  new DeviceTransport(device as unknown as SerialDevice, recorder).start().close();
  assertEquals(Reflect.get((await recorder.lost)!, "bytesUnsent"), 7);
});
