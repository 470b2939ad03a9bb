// The shared suites on a driver that behaves as Microsoft documents, which Wine's does not quite.

import { DirectIo, directIos } from "../../../../../loop/sockets/direct_io.ts";
import { DeviceTransport } from "../../../../../transport/serial/transport.ts";
import { type HandleSubject, loopContract } from "../../../../contract/loop.ts";
import { streamsContract } from "../../../../contract/streams.ts";
import type { Subject } from "../../../../contract/subject.ts";
import { transportContract } from "../../../../contract/transport.ts";
import { KiB } from "../../../../support/bytes.ts";
import { ScriptedPort } from "./scripted_port.ts";

/** A driver that answers everything through the completion port, as KMDF ones do. */
async function plugIn() {
  const port = new ScriptedPort();
  port.kernel.alwaysPends = true;
  const device = await port.openDevice();
  const far = {
    write: (bytes: Uint8Array) => port.write(bytes),
    read: (max: number) => port.read(max),
    hangUp: () => Promise.resolve(port.unplug()),
    async [Symbol.asyncDispose]() {
      await device.close("abandoned");
      port.kernel[Symbol.dispose]();
    },
  };
  return { device, far };
}

const subject: Subject & HandleSubject = {
  name: "scripted COM port",
  kind: "device",
  floodSize: 512 * KiB,
  async connect(protocol) {
    const { device, far } = await plugIn();
    return { transport: new DeviceTransport(device, protocol).start(), far };
  },
  async open() {
    const { device, far } = await plugIn();
    const io = new DirectIo(device.channel);
    directIos.set(device, io);
    return { handle: device, far, close: () => io.release() };
  },
};

loopContract(subject);
transportContract(subject);
streamsContract(subject);
