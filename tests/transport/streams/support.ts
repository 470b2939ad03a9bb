import { assertEquals, assertRejects } from "@std/assert";
import { openSerial, type SerialPort, type SerialPortOptions } from "../../../mod.ts";
import { createVirtualPair } from "../../../transport/testing/mod.ts";

/** A port, and the device at the other end of its virtual cable. */
export async function linked(options: Partial<SerialPortOptions> = {}, paced = false) {
  const pair = createVirtualPair({ paced });
  const port = await openSerial(pair.paths[0], { baudRate: 9600, ...options });
  const device = await openSerial(pair.paths[1], { baudRate: 9600, lineEnding: "any" });
  return {
    pair,
    port,
    device,
    async [Symbol.asyncDispose]() {
      await Promise.all([port.abort(), device.abort()]);
      pair[Symbol.dispose]();
    },
  };
}

/** Has the device send what `replyTo` gives for each line, until it is closed. */
export async function answer(
  device: SerialPort,
  replyTo: (line: string) => string | undefined | Promise<string | undefined>,
) {
  for await (const line of device.lines()) await device.write(await replyTo(line) ?? "");
}

export async function assertTimesOut(call: () => Promise<unknown>, message = "timed out") {
  const error = await assertRejects(call, DOMException, message);
  assertEquals(error.name, "TimeoutError");
  return error;
}
