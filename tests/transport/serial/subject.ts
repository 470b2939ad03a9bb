import { createSerialConnection, openSerialHandle } from "../../../transport/serial/connect.ts";
import { openSerial, type SerialPortOptions } from "../../../transport/serial/port.ts";
import type { HandleSubject } from "../../contract/loop.ts";
import type { Subject } from "../../contract/subject.ts";
import { hasWires, isWindows, openWire } from "../../rigs/pty.ts";
import { KiB } from "../../support/bytes.ts";

export const OPTIONS = { baudRate: 115200 };

/** A serial port over a pty. */
export const serialSubject: Subject & HandleSubject = {
  name: "serial",
  kind: "device",
  floodSize: 512 * KiB,
  ignore: !hasWires,
  async connect(protocol) {
    const wire = await openWire();
    const { transport } = await createSerialConnection(() => protocol, wire.path, OPTIONS);
    return { transport, far: { ...wire, hangUp: wire.unplug } };
  },
  async open() {
    const wire = await openWire();
    const handle = await openSerialHandle(wire.path, OPTIONS);
    return { handle, close: () => handle.close(), far: { ...wire, hangUp: wire.unplug } };
  },
};

/** A SerialPort over a pty. Disposing the result ends both. */
export async function openPort(options: Partial<SerialPortOptions> = {}) {
  const wire = await openWire();
  const port = await openSerial(wire.path, { ...OPTIONS, ...options });
  return {
    port,
    wire,
    [Symbol.asyncDispose]: () => port.abort().then(() => wire[Symbol.asyncDispose]()),
  };
}

/** Declares a test that needs a wire. With `notOnWindows`, the reason why it cannot run there. */
export function wireTest(name: string, fn: () => Promise<void>, notOnWindows?: string) {
  const excluded = isWindows && notOnWindows !== undefined;
  Deno.test({
    name: excluded ? `${name} (excluded: ${notOnWindows})` : name,
    ignore: !hasWires || excluded,
    fn,
  });
}
