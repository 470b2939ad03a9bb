// The shared suites on each driver model. The far end obeys flow control here.

import { DirectIo, directIos } from "../../../../../loop/sockets/direct_io.ts";
import { DeviceTransport } from "../../../../../transport/serial/transport.ts";
import { type HandleSubject, loopContract } from "../../../../contract/loop.ts";
import { streamsContract } from "../../../../contract/streams.ts";
import type { Subject } from "../../../../contract/subject.ts";
import { transportContract } from "../../../../contract/transport.ts";
import { KiB } from "../../../../support/bytes.ts";
import { ScriptedPort } from "./scripted_port.ts";
import { MODELS, type Traits } from "./traits.ts";

async function plugIn(traits: Traits) {
  const port = new ScriptedPort(traits);
  const device = await port.openDevice({ baudRate: 12_000_000 });
  const far = {
    write: (bytes: Uint8Array) => port.write(bytes),
    read: (max: number) => port.read(max),
    taken: () => port.taken,
    hangUp: () => Promise.resolve(port.unplug()),
    async [Symbol.asyncDispose]() {
      using _port = port;
      await device.close("abandoned");
    },
  };
  return { device, far };
}

for (const traits of Object.values(MODELS)) {
  const subject: Subject & HandleSubject = {
    name: `${traits.name} model`,
    kind: "device",
    floodSize: 256 * KiB,
    async connect(protocol) {
      const { device, far } = await plugIn(traits);
      return { transport: new DeviceTransport(device, protocol).start(), far };
    },
    async open() {
      const { device, far } = await plugIn(traits);
      const io = new DirectIo(device.channel);
      directIos.set(device, io);
      return { handle: device, far, close: () => io.release() };
    },
  };
  loopContract(subject);
  transportContract(subject);
  streamsContract(subject);
}
